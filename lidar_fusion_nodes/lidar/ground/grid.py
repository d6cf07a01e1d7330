"""Ground as a slope-limited surface through the lowest points of open polar cells."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.ground.polar import PolarGrid
from lidar_fusion_nodes.lidar.settings import GroundSettings


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    grid = PolarGrid(columns, kind, plane, settings)
    lowest = grid.lowest_without_reflections()
    floor = grid.floor_under(lowest)
    occupied = grid.occupied_above(floor)
    grid.keep_open_ground(lowest, floor, occupied)
    surface = grid.surface_through(lowest, floor)
    return grid.classify(surface, occupied, kind)

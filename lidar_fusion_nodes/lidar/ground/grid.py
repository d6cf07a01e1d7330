"""Ground as a slope-limited surface through the lowest points of open polar cells."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _polar
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.ground.polar import RADII_M, PolarGrid
from lidar_fusion_nodes.lidar.settings import GroundSettings


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    grid = PolarGrid(columns, kind, plane, settings)
    low = grid.lowest()
    floor = grid.floor_under(low)
    standing = grid.standing_on(floor)
    _polar.keep_open_ground(low, floor, standing, RADII_M)
    return grid.classify(grid.surface_through(low, floor), standing, kind)

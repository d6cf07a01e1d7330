"""Ground as a slope-limited surface under the lowest point of each polar cell."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _polar
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.ground.polar import RADII_M, PolarGrid
from lidar_fusion_nodes.lidar.settings import GroundSettings


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    slope, band = math.tan(math.radians(settings.max_slope_deg)), settings.max_height_m
    _filtering.rotate(*columns, levelling(plane[:3]))
    grid = PolarGrid(columns)
    low = grid.lowest(kind)
    floor = grid.layer('floor')
    _polar.without_pits(low, RADII_M, -plane.d, slope, 0.3, floor)
    sound = floor == low
    floor[0] = -plane.d
    _polar.envelope(floor, RADII_M, slope)
    standing = grid.layer('standing', np.uint8)
    _polar.mark_standing(grid.z, grid.cell, kind, floor.ravel(), 0.25, 2.0, standing.ravel())
    is_open = sound & (low <= floor + 0.1) & (standing == 0)
    surface = np.minimum(grid.interpolate(low, is_open, -plane.d), floor + 0.1)
    limit = np.where(standing, surface + band / 2, floor + band)
    return grid.classify(surface, limit, kind)

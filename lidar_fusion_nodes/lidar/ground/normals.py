"""Ground as the largest patch of points whose normals point up, and the patches that fit it."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _normals
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.ground.polar import PolarGrid
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import GroundSettings

_MIN_LIKELIHOOD = 0.85  # a sure normal passes if it leans by less than 32 degrees
_MAX_MISFIT_BANDS = (
    1.5  # times ground.max_height_m: a pavement fits the road, a car's roof does not
)
_NO_PATCH = 0


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    grid = PolarGrid(columns, kind, plane, settings)
    patch = _level_patches(columns, kind, grid.viewpoint_m, grid.slope)
    floor = grid.floor_under(grid.lowest_without_reflections())

    sizes = np.bincount(patch, minlength=1)
    sizes[_NO_PATCH] = 0
    in_largest = (patch == sizes.argmax()) & (patch != _NO_PATCH)
    surface = grid.surface_through(grid.lowest(in_largest), floor)

    total_misfit_m = np.bincount(patch, np.abs(grid.heights_above(surface)), len(sizes))
    fits = total_misfit_m < _MAX_MISFIT_BANDS * settings.max_height_m * sizes
    surface = grid.surface_through(grid.lowest(fits[patch]), floor)
    return grid.classify(surface, grid.occupied_above(surface), kind)


def _level_patches(columns: Columns, kind: Array, viewpoint_m: float, slope: float) -> Array:
    """For each point, a positive number shared by its patch of likely ground, or _NO_PATCH."""
    count = len(kind)
    image = scratch('image', _normals.IMAGE_SHAPE, np.int32)
    neighbours = scratch('neighbours', (count, _normals.NEIGHBOUR_COUNT), np.int32)
    likelihood, patch = scratch('likelihood', count), np.empty(count, np.int32)
    _normals.project(*columns, kind, viewpoint_m, image)
    _normals.ground_likelihood(*columns, viewpoint_m, image, neighbours, likelihood)
    _normals.join_patches(*columns, neighbours, likelihood, _MIN_LIKELIHOOD, slope, patch)
    return patch

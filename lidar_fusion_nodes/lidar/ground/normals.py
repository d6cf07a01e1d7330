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
# A cloud in a base frame has its origin on the ground, and from there the ground is seen edge on.
_MIN_VIEWPOINT_M = 0.3
_ASSUMED_VIEWPOINT_M = 1.5  # for such a cloud: about a car's roof
_NO_PATCH = 0


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    grid = PolarGrid(columns, kind, plane, settings)
    patch = _level_patches(columns, kind, _viewpoint_m(plane), grid.slope)
    floor = grid.floor_under(grid.lowest_without_reflections())

    sizes = np.bincount(patch, minlength=1)
    sizes[_NO_PATCH] = 0
    in_largest = (patch == sizes.argmax()) & (patch != _NO_PATCH)
    surface = grid.surface_through(grid.lowest(in_largest), floor)

    total_misfit_m = np.bincount(patch, np.abs(grid.heights_above(surface)), len(sizes))
    fits = total_misfit_m < _MAX_MISFIT_BANDS * settings.max_height_m * sizes
    surface = grid.surface_through(grid.lowest(fits[patch]), floor)
    return grid.classify(surface, grid.occupied_above(surface), kind)


def _viewpoint_m(plane: Plane) -> float:
    """The height above the ground from which the range image is taken."""
    height_m = plane.sensor_height_m
    return height_m if height_m > _MIN_VIEWPOINT_M else _ASSUMED_VIEWPOINT_M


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

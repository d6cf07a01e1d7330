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

_MIN_LIKELIHOOD = 0.85
_MIN_EYE_M = 0.3  # a cloud in a base frame has its origin on the ground, which sees it edge on


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    grid = PolarGrid(columns, kind, plane, settings)
    patch = _level_patches(columns, kind, plane.d if plane.d > _MIN_EYE_M else 1.5, grid.slope)
    floor = grid.floor_under(grid.lowest())

    def surface_of(chosen: Array) -> Array:
        return grid.surface_through(grid.lowest(chosen), floor)

    sizes = np.bincount(patch, minlength=2)
    sizes[0] = 0
    surface = surface_of(patch == max(sizes.argmax(), 1))
    misfit = np.bincount(patch, np.abs(grid.z - surface.ravel()[grid.cell]), len(sizes))
    surface = surface_of((misfit < 1.5 * settings.max_height_m * sizes)[patch])
    return grid.classify(surface, grid.standing_on(surface), kind)


def _level_patches(columns: Columns, kind: Array, eye_m: float, slope: float) -> Array:
    """For each point, a number shared by its patch of likely ground, or 0."""
    count = len(kind)
    image = scratch('image', _normals.IMAGE_SHAPE, np.int32)
    neighbours = scratch('neighbours', (count, 4), np.int32)
    likelihood, patch = scratch('likelihood', count), np.empty(count, np.int32)
    _normals.project(*columns, kind, eye_m, image)
    _normals.ground_likelihood(*columns, eye_m, image, neighbours, likelihood)
    _normals.join_patches(*columns, neighbours, likelihood, _MIN_LIKELIHOOD, slope, patch)
    return patch

"""The height of the ground, outward from the sensor in each direction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road.cells import least_by_cell, sector_of
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points

SECTORS = 360
_CELL_M, _CELLS = 0.05, 560  # the nearest cell's depth; the last lies 150 m out
_DOUBLING_M = 10.0  # the range at which cells are twice as deep
SECTOR_KEY_M = 1e4  # times the sector, keeps each sector's ranges and heights apart in one array
_BASELINE_M = 1.0  # over which the ground's gradient is measured
# Any gentler gradient may be a slope, and a ray that meets the ground at less may not return.
MIN_GRADIENT = 1 / 15


class Profile(NamedTuple):
    """The lowest points, outward along each sector in turn. Each starts under the sensor."""

    sector: Array
    range_m: Array
    height_m: Array  # above the floor

    @property
    def has_next(self) -> Array:
        return np.append(self.range_m[1:] > 0, False)


def profile_of(scene: LevelScene, obstacles: Points, reach: int) -> Profile:
    """Obstacles belong to it, since the far side of a ditch or a stairwell is one."""
    lowest = np.full(SECTORS * _CELLS, np.inf, np.float32)
    for points in (scene.ground, obstacles):
        ring = np.log1p(points.range_m / _DOUBLING_M) * (_DOUBLING_M / _CELL_M)
        ring = (ring + 0.5).astype(np.int32)
        cell = np.where(ring < _CELLS, sector_of(points.azimuth, SECTORS) * _CELLS + ring, -1)
        np.minimum(lowest, least_by_cell(cell, scene.above_floor(points), len(lowest)), out=lowest)
    lowest = around(lowest.reshape(SECTORS, _CELLS), reach).min(axis=0).ravel()
    lowest[::_CELLS] = 0
    cells = np.flatnonzero(lowest < np.inf)
    sector, ring = np.divmod(cells, _CELLS)
    range_m = _DOUBLING_M * np.expm1(ring * _CELL_M / _DOUBLING_M)
    return Profile(sector, range_m, lowest[cells].astype(float))


def gradients(profile: Profile) -> tuple[Array, Array]:
    """The ground's gradient up to each point, and onward from the next. It is 0 if unknown."""
    sector, range_m, height_m = profile
    key, own = sector * SECTOR_KEY_M + range_m, np.arange(len(sector))

    def gradient_to(other: Array) -> Array:
        other = other.clip(0, len(key) - 1)
        other = np.where(sector[other] == sector, other, own)
        run_m = range_m[other] - range_m
        return (height_m[other] - height_m) / np.where(run_m == 0, 1, run_m)

    before = gradient_to(np.searchsorted(key, key - _BASELINE_M, 'right') - 1)
    return before, np.roll(gradient_to(np.searchsorted(key, key + _BASELINE_M)), -1)


def around(by_sector: Array, reach: int) -> Array:
    """Stacks each sector's values with those of `reach` neighbours on each side."""
    return np.array([np.roll(by_sector, shift, axis=0) for shift in range(-reach, reach + 1)])

"""Where the ground ends: at a step down, a steep descent, or an edge with no returns beyond."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road.cells import least_by_cell, sector_of
from lidar_fusion_nodes.semantics.road.field_of_view import is_in_view
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points

SECTORS = 360
_CELL_M, _CELLS = 0.05, 560  # the nearest cell's depth; the last lies 150 m out
_DOUBLING_M = 10.0  # the range at which cells are twice as deep
_SECTOR_KEY_M = 1e4  # times the sector, keeps each sector's ranges and heights apart in one array
_OBSTACLE_MARGIN_M = 0.15  # an edge this near an obstacle is the obstacle's own
_SPARSE_POINTS, _POOLED_SECTORS = 10, 2  # a sector with less ground borrows from each side
_BASELINE_M = 1.0  # over which the ground's gradient is measured
_STEEPENING = 1.5  # by which a descent may be steeper between two returns than beside them
# Any gentler gradient may be a slope, and a ray that meets the ground at less may not return.
_MIN_GRADIENT = 1 / 15
_MISSING_BEAMS = 2
_MIN_VOID_M = 1.5  # a shorter one is a puddle, or the shadow of a part of the vehicle
_MIN_VOID_WIDTH = 1.2  # times the sensor's height, since a larger vehicle casts wider shadows
_MAX_VOID_RANGE_M = 20.0  # farther off, dark asphalt sends nothing back
_DEPRESSIONS = np.radians(np.arange(0, 90, 0.5))  # at which the gaps between beams are measured
_WOBBLE_STEPS = 3  # of those, by which a beam's depression varies around the vehicle
_MIN_WIDTH_SECTORS = 3  # a drop shows in at least this many, and a reflection in fewer


class Limits(NamedTuple):
    max_gradient: float  # of ground that can be driven on
    void_range_m: float  # out to which missing returns mean missing ground


class _Profile(NamedTuple):
    """The lowest points, outward along each sector in turn. Each starts under the sensor."""

    sector: Array
    range_m: Array
    height_m: Array  # above the floor

    @property
    def has_next(self) -> Array:
        return np.append(self.range_m[1:] > 0, False)


def find_drops(scene: LevelScene, obstacles: Points, min_drop_m: float, limits: Limits) -> Array:
    """For each of SECTORS, the range of the last ground before a drop, or infinity."""
    counts = np.bincount(sector_of(scene.ground.azimuth, SECTORS))
    reach = _POOLED_SECTORS if np.median(counts[counts > 0]) < _SPARSE_POINTS else 0
    profile = _profile_of(scene, obstacles, reach)
    blocked_m = least_by_cell(sector_of(obstacles.azimuth, SECTORS), obstacles.range_m, SECTORS)
    blocked_m = _around(blocked_m, reach).min(axis=0)
    is_open = profile.range_m < blocked_m[profile.sector] - _OBSTACLE_MARGIN_M
    before, after = _gradients(profile)
    # Level ground would show again beyond its last return, so there a slope may be going on.
    after[np.roll(is_open & ~profile.has_next, -1)] = -limits.max_gradient
    is_edge = _steps_down(profile, np.minimum(before, after), min_drop_m)
    is_edge |= _descends_steeply(profile, min_drop_m, limits.max_gradient)
    is_void = _ends_in_void(profile, before, scene, limits.void_range_m) & is_open
    voids = least_by_cell(profile.sector[is_void], profile.range_m[is_void], SECTORS)

    # An edge in the blind circle is put where the first ray passes under the floor's level.
    edges = np.flatnonzero(is_edge & is_open)
    ranges = profile.range_m[edges]
    first = edges[ranges == 0] + 1
    depth_m = np.maximum(-profile.height_m[first], 0)
    ranges[ranges == 0] = profile.range_m[first] / (1 + depth_m / scene.viewpoint_m)
    nearest = least_by_cell(profile.sector[edges], ranges, SECTORS)
    nearest = np.minimum(nearest, _wide_ones(voids, nearest, scene.viewpoint_m))
    return np.median(_around(nearest, _MIN_WIDTH_SECTORS - 1), axis=0)


def _around(by_sector: Array, reach: int) -> Array:
    """Stacks each sector's values with those of `reach` neighbours on each side."""
    return np.array([np.roll(by_sector, shift, axis=0) for shift in range(-reach, reach + 1)])


def _wide_ones(voids: Array, steps: Array, viewpoint_m: float) -> Array:
    """Of the sectors' voids, those in a run of edges that is wider than a roof rack's shadow."""
    edges = np.minimum(voids, steps)
    is_edge = np.isfinite(edges)
    run = np.cumsum(~is_edge)
    run[run == run[-1]] = 0  # the last run goes on in the first
    widths_m = np.bincount(run, np.where(is_edge, edges, 0)) * math.tau / SECTORS
    return np.where(widths_m[run] > _MIN_VOID_WIDTH * viewpoint_m, voids, np.inf)


def _profile_of(scene: LevelScene, obstacles: Points, reach: int) -> _Profile:
    """Obstacles belong to it, since the far side of a ditch or a stairwell is one."""
    lowest = np.full(SECTORS * _CELLS, np.inf, np.float32)
    for points in (scene.ground, obstacles):
        ring = np.log1p(points.range_m / _DOUBLING_M) * (_DOUBLING_M / _CELL_M)
        ring = (ring + 0.5).astype(np.int32)
        cell = np.where(ring < _CELLS, sector_of(points.azimuth, SECTORS) * _CELLS + ring, -1)
        np.minimum(lowest, least_by_cell(cell, scene.above_floor(points), len(lowest)), out=lowest)
    lowest = _around(lowest.reshape(SECTORS, _CELLS), reach).min(axis=0).ravel()
    lowest[::_CELLS] = 0
    cells = np.flatnonzero(lowest < np.inf)
    sector, ring = np.divmod(cells, _CELLS)
    range_m = _DOUBLING_M * np.expm1(ring * _CELL_M / _DOUBLING_M)
    return _Profile(sector, range_m, lowest[cells].astype(float))


def _gradients(profile: _Profile) -> tuple[Array, Array]:
    """The ground's gradient up to each point, and onward from the next. It is 0 if unknown."""
    sector, range_m, height_m = profile
    key, own = sector * _SECTOR_KEY_M + range_m, np.arange(len(sector))

    def gradient_to(other: Array) -> Array:
        other = other.clip(0, len(key) - 1)
        other = np.where(sector[other] == sector, other, own)
        run_m = range_m[other] - range_m
        return (height_m[other] - height_m) / np.where(run_m == 0, 1, run_m)

    before = gradient_to(np.searchsorted(key, key - _BASELINE_M, 'right') - 1)
    return before, np.roll(gradient_to(np.searchsorted(key, key + _BASELINE_M)), -1)


def _steps_down(profile: _Profile, gradient: Array, min_drop_m: float) -> Array:
    """The next point lies lower than the slope on either side of the gap explains."""
    gap_m, fall_m = np.diff(profile.range_m, append=0), -np.diff(profile.height_m, append=0)
    unexplained_m = fall_m + _STEEPENING * np.minimum(gradient, 0) * gap_m
    return profile.has_next & (unexplained_m > min_drop_m) & (fall_m > _MIN_GRADIENT * gap_m)


def _descends_steeply(profile: _Profile, min_drop_m: float, max_gradient: float) -> Array:
    """Some later point lies under the steepest slope that leads down from here."""
    raised = profile.height_m + max_gradient * profile.range_m + profile.sector * _SECTOR_KEY_M
    highest = np.maximum.accumulate(raised)
    top = np.maximum.accumulate(np.where(raised == highest, np.arange(len(raised)), 0))
    is_edge = np.zeros(len(raised), bool)
    is_edge[top[raised < highest - min_drop_m]] = True
    return is_edge


def _ends_in_void(
    profile: _Profile, gradient: Array, scene: LevelScene, void_range_m: float
) -> Array:
    """The next beams should have met the ground, and they met nothing."""
    sector, range_m, height_m = profile
    below_m = scene.viewpoint_m - height_m
    depression = np.arctan2(below_m, range_m)
    # Rays pass under a car, so the next ray up need not be the next point out.
    apart = sector * math.tau
    steepest = np.maximum.accumulate((depression - apart)[::-1])[::-1] + apart
    gap = np.where(profile.has_next, depression - np.roll(steepest, -1), np.inf)
    length_m = np.where(profile.has_next, np.diff(range_m, append=0), np.inf)
    usual = _usual_gaps(depression, gap, range_m > 0)
    is_void = (range_m > 0) & (length_m > _MIN_VOID_M) & (gap > (_MISSING_BEAMS + 0.5) * usual)

    at = np.flatnonzero(is_void)
    ray_gradient = np.tan(np.maximum(depression[at] - _MISSING_BEAMS * usual[at], 0))
    closing = ray_gradient + np.minimum(gradient[at], 0)
    clearance_m = below_m[at] - ray_gradient * range_m[at]
    hit_m = range_m[at] + clearance_m / np.maximum(closing, _MIN_GRADIENT)
    is_void[at] = (closing > _MIN_GRADIENT) & (hit_m < min(void_range_m, _MAX_VOID_RANGE_M))
    if is_void.any():
        azimuth = sector[at] * math.tau / SECTORS - math.pi
        z = scene.viewpoint_m - scene.floor.sensor_height_m - ray_gradient * hit_m
        hits = np.column_stack([hit_m * np.cos(azimuth), hit_m * np.sin(azimuth), z])
        is_void[at] &= is_in_view(scene, hits)
    return is_void


def _usual_gaps(depression: Array, gap: Array, is_return: Array) -> Array:
    """For each point, the angle between the sensor's beams at its depression.

    That is the median, over the sectors, of the gap that spans the depression.
    """
    known = np.flatnonzero(is_return & (gap > 0) & (gap < np.inf))
    known = known[np.argsort(gap[known])]
    step = _DEPRESSIONS[1]
    low, high = (
        np.ceil(angle / step).clip(0, len(_DEPRESSIONS)).astype(int)
        for angle in (depression[known] - gap[known], depression[known])
    )
    spans = high - low
    if not spans.any():
        return np.full(len(gap), np.inf)
    starts = np.cumsum(spans) - spans
    spanned = (np.arange(spans.sum()) + np.repeat(low - starts, spans)).astype(np.uint8)
    gaps = np.repeat(gap[known], spans)[np.argsort(spanned, kind='stable')]
    counts = np.bincount(spanned)
    measured = np.flatnonzero(counts)
    medians = gaps[(np.cumsum(counts) - (counts + 1) // 2)[measured]]
    usual = np.interp(np.arange(len(_DEPRESSIONS)), measured, medians)
    padded = np.pad(usual, _WOBBLE_STEPS, 'edge')
    usual = np.lib.stride_tricks.sliding_window_view(padded, 2 * _WOBBLE_STEPS + 1).max(axis=1)
    return usual[(depression / step).clip(0, len(usual) - 1).astype(int)]

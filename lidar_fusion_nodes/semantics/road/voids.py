"""Edges with nothing beyond: where beams should have met the ground, and sent nothing back."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.road import FIRST_ANGLE_RAD
from lidar_fusion_nodes.semantics.road.field_of_view import is_in_view
from lidar_fusion_nodes.semantics.road.profile import MIN_GRADIENT, SECTORS, Profile
from lidar_fusion_nodes.semantics.road.scene import LevelScene

_MISSING_BEAMS = 2
_MIN_VOID_M = 1.5  # a shorter one is a puddle, or the shadow of a part of the vehicle
_MIN_VOID_WIDTH = 1.2  # times the sensor's height, since a larger vehicle casts wider shadows
_MAX_VOID_RANGE_M = 20.0  # farther off, dark asphalt sends nothing back
_DEPRESSIONS = np.radians(np.arange(0, 90, 0.5))  # at which the gaps between beams are measured
_WOBBLE_STEPS = 3  # of those, by which a beam's depression varies around the vehicle


def ends_in_void(
    profile: Profile, gradient: Array, scene: LevelScene, void_range_m: float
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
    hit_m = range_m[at] + clearance_m / np.maximum(closing, MIN_GRADIENT)
    is_void[at] = (closing > MIN_GRADIENT) & (hit_m < min(void_range_m, _MAX_VOID_RANGE_M))
    if is_void.any():
        azimuth = FIRST_ANGLE_RAD + sector[at] * math.tau / SECTORS
        z = scene.viewpoint_m - scene.floor.sensor_height_m - ray_gradient * hit_m
        hits = np.column_stack([hit_m * np.cos(azimuth), hit_m * np.sin(azimuth), z])
        is_void[at] &= is_in_view(scene, hits)
    return is_void


def wide_voids(voids: Array, steps: Array, viewpoint_m: float) -> Array:
    """Of the sectors' voids, those in a run of edges that is wider than a roof rack's shadow."""
    edges = np.minimum(voids, steps)
    is_edge = np.isfinite(edges)
    run = np.cumsum(~is_edge)
    run[run == run[-1]] = 0  # the last run goes on in the first
    widths_m = np.bincount(run, np.where(is_edge, edges, 0)) * math.tau / SECTORS
    return np.where(widths_m[run] > _MIN_VOID_WIDTH * viewpoint_m, voids, np.inf)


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

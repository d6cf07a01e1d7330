"""Where the ground ends: at a step down, a steep descent, or an edge with no returns beyond."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road.cells import least_by_cell, sector_of
from lidar_fusion_nodes.semantics.road.profile import (
    MIN_GRADIENT,
    SECTOR_KEY_M,
    SECTORS,
    Profile,
    around,
    gradients,
    profile_of,
)
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points
from lidar_fusion_nodes.semantics.road.voids import ends_in_void, wide_voids

_OBSTACLE_MARGIN_M = 0.15  # an edge this near an obstacle is the obstacle's own
_SPARSE_POINTS, _POOLED_SECTORS = 10, 2  # a sector with less ground borrows from each side
_STEEPENING = 1.5  # by which a descent may be steeper between two returns than beside them
_MIN_WIDTH_SECTORS = 3  # a drop shows in at least this many, and a reflection in fewer


class Limits(NamedTuple):
    max_gradient: float  # of ground that can be driven on
    void_range_m: float  # out to which missing returns mean missing ground


def find_drops(scene: LevelScene, obstacles: Points, min_drop_m: float, limits: Limits) -> Array:
    """For each of SECTORS, the range of the last ground before a drop, or infinity."""
    counts = np.bincount(sector_of(scene.ground.azimuth, SECTORS))
    reach = _POOLED_SECTORS if np.median(counts[counts > 0]) < _SPARSE_POINTS else 0
    profile = profile_of(scene, obstacles, reach)
    blocked_m = least_by_cell(sector_of(obstacles.azimuth, SECTORS), obstacles.range_m, SECTORS)
    blocked_m = around(blocked_m, reach).min(axis=0)
    is_open = profile.range_m < blocked_m[profile.sector] - _OBSTACLE_MARGIN_M
    before, after = gradients(profile)
    # Level ground would show again beyond its last return, so there a slope may be going on.
    after[np.roll(is_open & ~profile.has_next, -1)] = -limits.max_gradient
    is_edge = _steps_down(profile, np.minimum(before, after), min_drop_m)
    is_edge |= _descends_steeply(profile, min_drop_m, limits.max_gradient)
    is_void = ends_in_void(profile, before, scene, limits.void_range_m) & is_open
    voids = least_by_cell(profile.sector[is_void], profile.range_m[is_void], SECTORS)

    # An edge in the blind circle is put where the first ray passes under the floor's level.
    edges = np.flatnonzero(is_edge & is_open)
    ranges = profile.range_m[edges]
    first = edges[ranges == 0] + 1
    depth_m = np.maximum(-profile.height_m[first], 0)
    ranges[ranges == 0] = profile.range_m[first] / (1 + depth_m / scene.viewpoint_m)
    nearest = least_by_cell(profile.sector[edges], ranges, SECTORS)
    nearest = np.minimum(nearest, wide_voids(voids, nearest, scene.viewpoint_m))
    return np.median(around(nearest, _MIN_WIDTH_SECTORS - 1), axis=0)


def _steps_down(profile: Profile, gradient: Array, min_drop_m: float) -> Array:
    """The next point lies lower than the slope on either side of the gap explains."""
    gap_m, fall_m = np.diff(profile.range_m, append=0), -np.diff(profile.height_m, append=0)
    unexplained_m = fall_m + _STEEPENING * np.minimum(gradient, 0) * gap_m
    return profile.has_next & (unexplained_m > min_drop_m) & (fall_m > MIN_GRADIENT * gap_m)


def _descends_steeply(profile: Profile, min_drop_m: float, max_gradient: float) -> Array:
    """Some later point lies under the steepest slope that leads down from here."""
    raised = profile.height_m + max_gradient * profile.range_m + profile.sector * SECTOR_KEY_M
    highest = np.maximum.accumulate(raised)
    top = np.maximum.accumulate(np.where(raised == highest, np.arange(len(raised)), 0))
    is_edge = np.zeros(len(raised), bool)
    is_edge[top[raised < highest - min_drop_m]] = True
    return is_edge

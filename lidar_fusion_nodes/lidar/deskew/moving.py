"""Moving points to the stamp, given their times and the lidar's motion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import float32_xyz_at, with_xyz
from lidar_fusion_nodes.lidar.deskew._sweep import moved_rows, time_range
from lidar_fusion_nodes.lidar.deskew.motion import Motion, twists_at
from lidar_fusion_nodes.lidar.deskew.packing import Rows, point_rows
from lidar_fusion_nodes.lidar.deskew.times import LONGEST_STATED_SWEEP_S
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit

SAME_TIME_S = 1e-9  # in less than this, nothing moves measurably


def deskew_points(
    points: ArrayLike,
    times_s: ArrayLike,
    linear: ArrayLike,
    angular: ArrayLike = (0.0, 0.0, 0.0),
    lidar_from_base: Array | None = None,
) -> Array:
    """A copy of (N, 3 or more) points, each where the lidar would have seen it at time 0.

    `times_s` are seconds from the stamp. `linear` (m/s) and `angular` (rad/s) are the lidar's
    velocity along its own axes, or the base's if `lidar_from_base` is given. Missing returns, and
    points with no finite time, stay as they are.
    """
    points, times = np.asarray(points), np.asarray(times_s, float)
    if points.ndim != 2 or points.shape[1] < 3 or times.shape != (len(points),):
        raise InputError(
            f'points must be (N, 3 or more) and times_s (N,), not {points.shape} and {times.shape}'
        )
    check_limit(len(points), MAX_POINTS, 'points')
    motion = _constant_motion(linear, angular, lidar_from_base)
    rows = point_rows(points, times)
    first_s, last_s = time_range(*rows)
    farthest_s = max(-first_s, last_s)
    if farthest_s > LONGEST_STATED_SWEEP_S:
        raise InputError(f'times_s must be seconds from the stamp, but one is {farthest_s:g} away')
    if farthest_s <= SAME_TIME_S:
        return points.astype(np.result_type(points, np.float32))
    at_stamp, unit_s = 0.0, 1.0
    moved = moved_rows(*rows, at_stamp, unit_s, first_s, last_s, *motion).view(np.float32)
    if np.result_type(points, np.float32) == np.float32:
        return moved
    return np.hstack([moved[:, :3], points[:, 3:]])


def moved_cloud(
    cloud: Array,
    rows: Rows,
    span_s: tuple[float, float],
    motion: Motion,
    at_stamp: float = 0.0,
    unit_s: float = 1.0,
) -> Array:
    """A copy in which only x, y and z differ. `rows` are its `cloud_rows`, timed over `span_s`."""
    moved = moved_rows(*rows, at_stamp, unit_s, *span_s, *motion)
    if float32_xyz_at(cloud) is None:
        return with_xyz(cloud, moved.view(np.float32))
    return moved.reshape(-1).view(cloud.dtype)


def _constant_motion(
    linear: ArrayLike, angular: ArrayLike, lidar_from_base: Array | None
) -> Motion:
    parts = [np.asarray(part, float) for part in (linear, angular)]
    if any(part.shape != (3,) or not np.isfinite(part).all() for part in parts):
        raise InputError('linear and angular must each be three finite numbers')
    twists = np.concatenate(parts)[None]
    if lidar_from_base is not None:
        mounting = np.asarray(lidar_from_base, float)
        if mounting.shape not in ((4, 4), (3, 4)) or not np.isfinite(mounting).all():
            raise InputError('lidar_from_base must be a 4 x 4 transform of finite numbers')
        twists = twists_at(mounting, twists)
    return Motion(np.zeros(1), twists)

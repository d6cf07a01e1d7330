"""Moving points to the stamp, given their times and the lidar's motion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import with_xyz, xyz_of
from lidar_fusion_nodes.lidar.deskew._sweep import moved_rows, time_range
from lidar_fusion_nodes.lidar.deskew.motion import Motion, twists_at
from lidar_fusion_nodes.lidar.deskew.packing import Rows, own_rows, packed_rows
from lidar_fusion_nodes.lidar.deskew.times import LONGEST_STATED_SWEEP_S, UNITS_S, TimeField
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit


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
    moved, times = np.asarray(points), np.asarray(times_s, float)
    if moved.ndim != 2 or moved.shape[1] < 3 or times.shape != (len(moved),):
        raise InputError(
            f'points must be (N, 3 or more) and times_s (N,), not {moved.shape} and {times.shape}'
        )
    check_limit(len(moved), MAX_POINTS, 'points')
    parts = [np.asarray(part, float) for part in (linear, angular)]
    if any(part.shape != (3,) or not np.isfinite(part).all() for part in parts):
        raise InputError('linear and angular must each be three finite numbers')
    twists = np.concatenate(parts)[None]
    if lidar_from_base is not None:
        twists = twists_at(np.asarray(lidar_from_base, float), twists)
    moved = moved.astype(np.result_type(moved, np.float32))
    rows = packed_rows(moved, times)
    first_s, last_s = time_range(*rows)
    farthest_s = max(-first_s, last_s)
    if farthest_s > LONGEST_STATED_SWEEP_S:
        raise InputError(f'times_s must be seconds from the stamp, but one is {farthest_s:g} away')
    if farthest_s > 1e-9:
        moved[:, :3] = moved_points(rows, first_s, last_s, Motion(np.zeros(1), twists))
    return moved


def moved_points(rows: Rows, first_s: float, last_s: float, motion: Motion) -> Array:
    """(N, 3) coordinates from `packed_rows` whose times are seconds from the stamp."""
    return moved_rows(*rows, 0.0, 1.0, first_s, last_s, *motion).view(np.float32)[:, :3]


def moved_cloud(cloud: Array, times: TimeField, motion: Motion) -> Array:
    """A copy of the cloud in which only x, y and z differ."""
    rows = own_rows(cloud, times.name)
    if rows is None:
        rows = packed_rows(xyz_of(cloud), times.seconds(cloud))
        return with_xyz(cloud, moved_points(rows, times.first_s, times.last_s, motion))
    unit_s = UNITS_S[times.unit]
    moved = moved_rows(*rows, times.at_stamp, unit_s, times.first_s, times.last_s, *motion)
    return moved.reshape(-1).view(cloud.dtype)

"""Rigid transforms as 4 x 4 matrices, named by their frames: `a_from_c = a_from_b @ b_from_c`.

Quaternions are x, y, z, w. SciPy's Rotation is not used here: importing it costs every node 40 MB.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

Z_UP = (0.0, 0.0, 1.0)
# REP 103's two frames of a camera. Optical: z forward, y down. Body: x forward, z up.
OPTICAL_FROM_BODY = np.array([[0.0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
_IDENTITY = np.eye(4)  # a copy is faster than a new one


def rigid(rotation: ArrayLike | None = None, translation: ArrayLike = (0, 0, 0)) -> Array:
    transform = _IDENTITY.copy()
    if rotation is not None:
        transform[:3, :3] = rotation
    transform[:3, 3] = translation
    return transform


def invert(transform: Array) -> Array:
    back = transform[:3, :3].T
    return rigid(back, -back @ transform[:3, 3])


def apply(transform: Array, points: Array) -> Array:
    """Move (..., 3) points."""
    return points @ transform[:3, :3].T + transform[:3, 3]


def about_z(yaw: float) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def directions_of(azimuths: Array, elevations: Array) -> Array:
    """(N, 3) unit vectors. An azimuth counts anticlockwise from x, and an elevation upward."""
    flat = np.cos(elevations)
    return np.stack([flat * np.cos(azimuths), flat * np.sin(azimuths), np.sin(elevations)], axis=-1)


def rotation_of(quaternion: ArrayLike) -> Array:
    """The 3 x 3 matrix of a quaternion of any length but zero."""
    x, y, z, w = np.asarray(quaternion, float).tolist()
    length_squared = x * x + y * y + z * z + w * w
    if not 1e-12 < length_squared < math.inf:
        raise InputError(f'the quaternion ({x:g}, {y:g}, {z:g}, {w:g}) is no rotation')
    s = 2 / length_squared
    return np.array([
        [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
        [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
        [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
    ])  # fmt: skip


def quaternion_of(rotation: Array) -> Array:
    """The unit quaternion, with w >= 0, of a rotation or of a transform's rotation."""
    (a, b, c), (d, e, f), (g, h, i) = rotation[:3, :3].tolist()
    # Each row is the quaternion times one of its components; the largest is the most exact.
    rows = np.array([
        [1 + a - e - i, b + d, c + g, h - f],
        [b + d, 1 - a + e - i, f + h, c - g],
        [c + g, f + h, 1 - a - e + i, d - b],
        [h - f, c - g, d - b, 1 + a + e + i],
    ])  # fmt: skip
    row = rows[rows.diagonal().argmax()]
    return row / math.copysign(math.sqrt(row @ row), row[3])


def interpolate(start: Array, end: Array, share: float) -> Array:
    """The transform `share` of the way from `start` to `end`; past 1 it extrapolates."""
    turn = quaternion_of(start[:3, :3].T @ end[:3, :3])
    sine = math.sqrt(turn[:3] @ turn[:3])
    half = math.atan2(sine, turn[3]) * share
    partial = [*(turn[:3] * (math.sin(half) / sine if sine else 0.0)), math.cos(half)]
    translation = start[:3, 3] + share * (end[:3, 3] - start[:3, 3])
    return rigid(start[:3, :3] @ rotation_of(partial), translation)


def levelling(up: ArrayLike) -> Array:
    """`level_from_frame`: the smallest rotation that turns the direction `up` onto +z."""
    direction = np.asarray(up, float)
    x, y, z = (direction / math.hypot(*direction.tolist())).tolist()
    if z < -1 + 1e-9:
        return np.diag([1.0, -1.0, -1.0])
    return rotation_of((y, -x, 0.0, 1 + z))


def checked_rigid(matrix: ArrayLike, what: str) -> Array:
    """A 3 x 4 or 4 x 4 matrix from a file as a transform; refuse one that scales or mirrors."""
    values = np.asarray(matrix, float)
    if values.shape not in ((3, 4), (4, 4)) or not np.isfinite(values).all():
        raise InputError(f'{what} must be three or four rows of four finite numbers')
    rotation = values[:3, :3]
    if np.abs(rotation @ rotation.T - np.eye(3)).max() > 0.02 or np.linalg.det(rotation) < 0:
        raise InputError(f'{what} is not rigid: its first three columns are no rotation')
    if len(values) == 4 and np.abs(values[3] - (0, 0, 0, 1)).max() > 1e-6:
        raise InputError(f'{what} must end in the row 0 0 0 1; is it transposed?')
    return rigid(rotation, values[:3, 3])

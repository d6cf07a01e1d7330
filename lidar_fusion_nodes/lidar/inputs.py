"""Checks of what callers give the lidar stages. The kernels trust whatever has passed them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import checked_rigid, rigid
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit

_UP_LENGTHS = 1e-100, 1e100  # between these, a vector can be squared to normalise it


def as_points(points: ArrayLike) -> Array:
    """(N, 3 or more) numbers as the (N, 3) aligned float32 of the kernels; a view if possible."""
    array = _as_array(points, 'points')
    if array.ndim != 2 or array.shape[1] < 3 or array.dtype.kind not in 'fiu':
        raise InputError(
            f'points must be an (N, 3 or more) array of numbers, not {array.shape} of {array.dtype}'
        )
    check_limit(len(array), MAX_POINTS, 'points')
    if array.dtype == np.float32 and array.flags.aligned:
        return array[:, :3]
    with np.errstate(over='ignore', invalid='ignore'):
        return np.stack([array[:, axis] for axis in range(3)]).astype(np.float32, copy=False).T


def as_labels(labels: ArrayLike, count: int) -> Array:
    """One whole number for each of `count` points, of any width."""
    array = _as_array(labels, 'labels')
    if array.shape != (count,) or (count and array.dtype.kind not in 'iu'):
        raise InputError(f'labels must be {count} whole numbers, not {array.shape} {array.dtype}')
    return array if count else np.zeros(0, np.int32)


def as_heights(above_ground: ArrayLike, count: int) -> Array:
    """One contiguous, aligned float32 for each of `count` points."""
    array = _as_array(above_ground, 'above_ground')
    if array.shape != (count,) or array.dtype.kind not in 'fiu':
        raise InputError(
            f'heights above ground must be {count} numbers, not {array.shape} {array.dtype}'
        )
    return np.require(array, np.float32, ['C_CONTIGUOUS', 'ALIGNED'])


def as_up(up: ArrayLike) -> tuple[float, float, float]:
    """A direction. Levelling by anything else would turn every coordinate into NaN."""
    array = _as_array(up, 'up')
    if array.shape == (3,) and array.dtype.kind in 'fiu':
        x, y, z = array.astype(float).tolist()
        shortest, longest = _UP_LENGTHS
        if shortest < math.hypot(x, y, z) < longest:
            return x, y, z
    raise InputError(f'up must be a direction: three finite numbers, not all zero; it is {up!r}')


def as_mounting(base_from_lidar: ArrayLike) -> Array:
    """A rigid transform, or a bare rotation, as a 4 x 4. One that scales would leave the grids."""
    array = _as_array(base_from_lidar, 'base_from_lidar')
    if array.dtype.kind not in 'fiu':
        raise InputError(f'base_from_lidar must be a matrix of numbers, not of {array.dtype}')
    return checked_rigid(rigid(array) if array.shape == (3, 3) else array, 'base_from_lidar')


def _as_array(values: ArrayLike, what: str) -> Array:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError(f'{what} must be an array with rows of one length') from error

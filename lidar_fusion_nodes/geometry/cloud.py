"""A cloud is a one-dimensional structured array with at least the fields x, y and z.

Its dtype keeps the sender's offsets, padding and byte order, so rows pass through untouched.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

INTENSITY_FIELDS = ('intensity', 'reflectivity')  # the first that a cloud has is used
_FLOAT32 = np.dtype(np.float32)


def field_names(cloud: Array) -> tuple[str, ...]:
    return cloud.dtype.names or ()


def float32_xyz_at(cloud: Array) -> int | None:
    """The offset of x, if x, y and z are native float32 side by side."""
    fields = cloud.dtype.fields
    if not fields or any(axis not in fields or fields[axis][0].shape for axis in 'xyz'):
        has = ', '.join(field_names(cloud)) or 'none'
        raise InputError(f'a cloud needs the fields x, y and z, but has: {has}')
    start = fields['x'][1]
    packed = all(fields[axis][:2] == (_FLOAT32, start + 4 * i) for i, axis in enumerate('xyz'))
    return start if packed else None


def xyz_of(cloud: Array) -> Array:
    """(N, 3) float32 coordinates: a view where the layout allows, else a copy."""
    if float32_xyz_at(cloud) is not None:
        return np.lib.stride_tricks.as_strided(cloud['x'], (len(cloud), 3), (cloud.strides[0], 4))
    points = np.empty((len(cloud), 3), np.float32)
    with np.errstate(over='ignore', invalid='ignore'):
        for i, axis in enumerate('xyz'):
            points[:, i] = cloud[axis]
    return points


def intensity_of(cloud: Array) -> Array | None:
    """(N,) in the driver's own scale, or None if the cloud has none."""
    names = (name for name in INTENSITY_FIELDS if name in field_names(cloud))
    return next((cloud[name] for name in names if not cloud.dtype[name].shape), None)


def make_cloud(points: Array, **extra: Array) -> Array:
    """A packed cloud from (N, 3) coordinates and further (N,) columns, which keep their types."""
    columns = {axis: points[:, i].astype(np.float32) for i, axis in enumerate('xyz')} | extra
    cloud = np.empty(len(points), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        cloud[name] = column
    return cloud


def rows_of(cloud: Array) -> Array:
    """(N, point_step) bytes. Index or copy these: NumPy's own copy of a cloud loses its padding."""
    whole = np.ascontiguousarray(cloud.view(f'V{cloud.itemsize}'))
    return whole.view(np.uint8).reshape(len(cloud), cloud.itemsize)


def with_xyz(cloud: Array, points: Array) -> Array:
    """A copy of the cloud with other coordinates."""
    moved = rows_of(cloud).copy().reshape(-1).view(cloud.dtype)
    for i, axis in enumerate('xyz'):
        moved[axis] = points[:, i]
    return moved

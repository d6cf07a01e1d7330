"""Points and their times as the rows that the kernels read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud, rows_of, xyz_of
from lidar_fusion_nodes.lidar.deskew._sweep import TIME_TYPES


class Rows(NamedTuple):
    data: Array  # (N, step) bytes
    xyz_at: int
    time_at: int
    time_type: int  # index in TIME_TYPES


def own_rows(cloud: Array, time_field: str) -> Rows | None:
    """The cloud's own bytes, if the kernels can read them, as they can every known driver's."""
    fields = cloud.dtype.fields
    if not fields or any(name not in fields for name in ('x', 'y', 'z', time_field)):
        return None
    xyz_at, (time_type, time_at) = fields['x'][1], fields[time_field][:2]
    packed = all(fields[axis][:2] == (np.float32, xyz_at + 4 * i) for i, axis in enumerate('xyz'))
    if not packed or time_type not in TIME_TYPES:
        return None
    return Rows(rows_of(cloud), xyz_at, time_at, TIME_TYPES.index(time_type))


def packed_rows(points: Array, times: Array) -> Rows:
    with np.errstate(over='ignore', invalid='ignore'):
        cloud = make_cloud(points, time=times.astype(np.float64))
    return Rows(rows_of(cloud), 0, 12, TIME_TYPES.index(cloud.dtype['time']))


def timed_rows(cloud: Array, time_field: str) -> Rows:
    return own_rows(cloud, time_field) or packed_rows(xyz_of(cloud), cloud[time_field])

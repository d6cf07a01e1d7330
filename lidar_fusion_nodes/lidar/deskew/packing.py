"""Points and their times as the rows that the kernels read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import float32_xyz_at, rows_of, xyz_of
from lidar_fusion_nodes.lidar.deskew._sweep import TIME_TYPES


class Rows(NamedTuple):
    data: Array  # (N, step) bytes, with x, y and z as float32 side by side
    xyz_at: int  # the offset of x in a row
    times: Array  # (N, 4 or 8) bytes, which may lie within `data`
    time_type: int  # index in TIME_TYPES


def cloud_rows(cloud: Array, times: Array) -> Rows:
    """The cloud's own bytes if the kernels can read them, as they can every known driver's."""
    xyz_at = float32_xyz_at(cloud)
    if xyz_at is None:
        return point_rows(xyz_of(cloud), times)
    return Rows(rows_of(cloud), xyz_at, *_time_bytes(times))


def point_rows(points: Array, times: Array) -> Rows:
    """Of (N, 3 or more) points; no copy is made of a plain float32 array."""
    with np.errstate(over='ignore', invalid='ignore'):
        return Rows(np.ascontiguousarray(points, np.float32).view(np.uint8), 0, *_time_bytes(times))


def _time_bytes(times: Array) -> tuple[Array, int]:
    """A view of each time's bytes, and their type. Other types of time are copied to float64."""
    if times.dtype not in TIME_TYPES:
        times = times.astype(np.float64)
    return times.view((np.uint8, (times.itemsize,))), TIME_TYPES.index(times.dtype)

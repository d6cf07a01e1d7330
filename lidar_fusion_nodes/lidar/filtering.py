"""Drop invalid and unwanted points, and lay the rest out as columns for the kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import FilterSettings
from lidar_fusion_nodes.limits import MAX_POINTS, MAX_RANGE_M, check_limit
from lidar_fusion_nodes.tally import Tally


class Columns(NamedTuple):
    """Coordinates in scratch memory, valid until this thread's next call of `columns_of`."""

    x: Array
    y: Array
    z: Array


def as_points(points: ArrayLike) -> Array:
    """(N, 3 or more) numbers as the (N, 3) aligned float32 of the kernels; a view if possible."""
    array = np.asarray(points)
    if array.ndim != 2 or array.shape[1] < 3 or array.dtype.kind not in 'fiu':
        raise InputError(
            f'points must be an (N, 3 or more) array of numbers, not {array.shape} of {array.dtype}'
        )
    check_limit(len(array), MAX_POINTS, 'points')
    if array.dtype == np.float32 and array.flags.aligned:
        return array[:, :3]
    with np.errstate(over='ignore', invalid='ignore'):
        return np.stack([array[:, axis] for axis in range(3)]).astype(np.float32, copy=False).T


def columns_of(points: Array) -> Columns:
    columns = Columns(*scratch('columns', (3, len(points))))
    _filtering.to_columns(points, *columns)
    return columns


def filter_points(
    points: Array, settings: FilterSettings, base_from_lidar: Array | None, tally: Tally
) -> tuple[Columns, Array]:
    """Finite columns around the sensor along the base's axes, and DROPPED or OBSTACLE for each."""
    columns, kind = columns_of(points), np.empty(len(points), np.uint8)
    counts = _filtering.keep_range(*columns, settings.min_range_m, settings.max_range_m, kind)
    for reason, count in zip(('invalid', 'too_near', 'too_far'), counts, strict=True):
        tally.add(f'points_{reason}', count)
    if base_from_lidar is not None:
        _filtering.rotate(*columns, base_from_lidar)
    for reason, box, drop_inside in (
        ('points_outside_region', settings.region_m, False),
        ('points_on_body', settings.body_m, True),
    ):
        if box:
            sensor = np.zeros(3) if base_from_lidar is None else base_from_lidar[:3, 3]
            around_sensor = np.array(box) - np.repeat(sensor, 2)
            tally.add(reason, _filtering.drop_by_box(*columns, around_sensor, drop_inside, kind))
    if settings.voxel_m:
        table = scratch('voxels', 2 << len(points).bit_length(), np.uint64)
        table[:] = 0
        thinned = _filtering.thin_to_voxels(*columns, settings.voxel_m, table, kind)
        tally.add('points_thinned', thinned)
    return columns, kind


def finite_columns(points: Array, up: tuple[float, float, float]) -> tuple[Columns, Array]:
    """Levelled columns, with invalid and absurdly far points zeroed and marked DROPPED."""
    columns, kind = columns_of(points), scratch('kind', len(points), np.uint8)
    _filtering.keep_range(*columns, 0, MAX_RANGE_M, kind)
    if up != Z_UP:
        _filtering.rotate(*columns, levelling(up))
    return columns, kind

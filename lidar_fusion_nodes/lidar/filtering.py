"""Drop invalid and unwanted points, and lay the rest out as columns for the kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.inputs import as_mounting, as_points
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import FilterSettings
from lidar_fusion_nodes.limits import MAX_RANGE_M
from lidar_fusion_nodes.tally import Tally


class Columns(NamedTuple):
    """Contiguous float32 coordinates, in metres around the sensor.

    Those that this module returns are finite and within MAX_RANGE_M, which keeps the kernels' grid
    indices in bounds. They are scratch memory, valid until this thread filters another scan.
    """

    x: Array
    y: Array
    z: Array


def filter_points(
    points: ArrayLike, settings: FilterSettings, base_from_lidar: Array | None, tally: Tally
) -> tuple[Columns, Array]:
    """Columns around the sensor along the base's axes, and DROPPED or OBSTACLE for each point."""
    columns = _columns_of(as_points(points))
    kind = np.empty(len(columns.x), np.uint8)
    invalid, too_near, too_far = _filtering.keep_range(
        *columns, settings.min_range_m, settings.max_range_m, kind
    )
    tally.add('points_invalid', invalid)
    tally.add('points_too_near', too_near)
    tally.add('points_too_far', too_far)

    sensor = np.zeros(3)
    if base_from_lidar is not None:
        base_from_lidar = as_mounting(base_from_lidar)
        _filtering.rotate(*columns, base_from_lidar[:3, :3])
        sensor = base_from_lidar[:3, 3]
    if settings.region_m:
        region = _corners_around(sensor, settings.region_m)
        dropped = _filtering.drop_by_box(*columns, *region, kind, drop_inside=False)
        tally.add('points_outside_region', dropped)
    if settings.body_m:
        body = _corners_around(sensor, settings.body_m)
        tally.add('points_on_body', _filtering.drop_by_box(*columns, *body, kind, drop_inside=True))
    if settings.voxel_m:
        tally.add('points_thinned', _thin_to_voxels(columns, settings.voxel_m, kind))
    return columns, kind


def levelled_columns(points: Array, up: tuple[float, float, float]) -> tuple[Columns, Array]:
    """Columns with `up` along z. Invalid and absurdly far points are zeroed and marked DROPPED."""
    columns, kind = _columns_of(points), scratch('kind', len(points), np.uint8)
    _filtering.keep_range(*columns, 0, MAX_RANGE_M, kind)
    if up != Z_UP:
        _filtering.rotate(*columns, levelling(up))
    return columns, kind


def _columns_of(points: Array) -> Columns:
    columns = Columns(*scratch('columns', (3, len(points))))
    _filtering.to_columns(points, *columns)
    return columns


def _corners_around(sensor: Array, box_m: tuple[float, ...]) -> tuple[Array, Array]:
    """The low and the high corner of a box from the settings, as seen from the sensor."""
    low, high = np.reshape(box_m, (3, 2)).T
    return low - sensor, high - sensor


def _thin_to_voxels(columns: Columns, edge_m: float, kind: Array) -> int:
    slots = 2 << len(kind).bit_length()  # a power of two that leaves the table over half empty
    return _filtering.thin_to_voxels(*columns, edge_m, scratch('voxels', slots, np.uint64), kind)

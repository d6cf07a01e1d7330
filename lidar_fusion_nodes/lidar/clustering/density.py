"""Exact DBSCAN, and exact Euclidean clusters: DBSCAN in which every point is a core."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.clustering import _density
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.records.split import DROPPED, NOISE

_ROUNDING_MARGIN = 1.0001  # keeps a voxel's diagonal just under the radius


def dbscan(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    return _clusters(columns, kind, settings.tolerance_m, settings.min_points, min_size=1)


def euclidean(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    return _clusters(columns, kind, settings.tolerance_m, 1, min_size=settings.min_points)


def _clusters(
    columns: Columns, kind: Array, radius_m: float, core_points: int, min_size: int
) -> Array:
    voxels, rows = _sort_into_voxels(columns, np.flatnonzero(kind != DROPPED), radius_m)
    is_core, group = np.empty(len(rows), np.uint8), np.empty(len(rows), np.int32)
    voxels.mark_cores(core_points, is_core)
    voxels.group_points(is_core, scratch('parent', len(rows), np.int32), group)
    labels = np.full(len(kind), NOISE, np.int32)
    labels[rows] = _number_large_groups(group, min_size)
    return labels


def _sort_into_voxels(
    columns: Columns, rows: Array, radius_m: float
) -> tuple[_density.Voxels, Array]:
    """The voxels of the points in `rows`, and those rows in the voxels' order."""
    voxels_per_m = math.sqrt(3) / radius_m * _ROUNDING_MARGIN
    origin = 1 << (_density.KEY_AXIS_BITS - 1)  # makes every index positive
    keys = np.zeros(len(rows), np.int64)
    for column in columns:
        index = column[rows].astype(float) * voxels_per_m + origin
        keys = keys << _density.KEY_AXIS_BITS | index.astype(np.int64)
    order = np.argsort(keys)
    keys, rows = keys[order], rows[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    voxels = _density.Voxels(
        points=np.stack([column[rows] for column in columns], axis=1),
        keys=np.r_[keys[starts], np.iinfo(np.int64).max],
        start=np.r_[starts, len(keys)].astype(np.int32),
        radius_m=radius_m,
    )
    return voxels, rows


def _number_large_groups(group: Array, min_size: int) -> Array:
    """Labels from 0 for the groups of `min_size` points or more, and NOISE for the rest."""
    bins = group - NOISE  # bin 0 is the noise
    is_large = np.bincount(bins, minlength=1) >= min_size
    is_large[0] = False
    return np.where(is_large, np.cumsum(is_large) - 1, NOISE)[bins]

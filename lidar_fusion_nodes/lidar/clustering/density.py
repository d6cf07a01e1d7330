"""Exact DBSCAN, and exact Euclidean clusters: DBSCAN in which every point is a core."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.clustering import _density
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.settings import ClusterSettings


def dbscan(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    return _clusters(columns, kind, settings.tolerance_m, settings.min_points, 1)


def euclidean(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    return _clusters(columns, kind, settings.tolerance_m, 1, settings.min_points)


def _clusters(
    columns: Columns, kind: Array, radius_m: float, core_points: int, min_size: int
) -> Array:
    kept = np.flatnonzero(kind)
    keys = np.zeros(len(kept), np.int64)
    per_m = math.sqrt(3) / radius_m * 1.0001  # a voxel's diagonal is just under the radius
    for column in columns:
        index = column[kept].astype(float) * per_m + (1 << _density.AXIS_BITS - 1)
        keys = keys << _density.AXIS_BITS | index.astype(np.int64)
    order = np.argsort(keys)
    keys, kept = keys[order], kept[order]
    start = np.r_[np.flatnonzero(np.diff(keys, prepend=-1)), len(keys)].astype(np.int32)
    voxels = (
        np.stack([column[kept] for column in columns], axis=1),
        np.r_[keys[start[:-1]], np.iinfo(np.int64).max],
        start,
    )
    core, group = np.empty(len(kept), np.uint8), np.empty(len(kept), np.int32)
    _density.mark_cores(*voxels, radius_m, core_points, core)
    _density.connect(*voxels, radius_m, core, np.empty(len(start), np.int32), group)

    large = np.bincount(group + 1, minlength=1) >= min_size
    large[0] = False
    labels = np.full(len(kind), -1, np.int32)
    labels[kept] = np.where(large, np.cumsum(large) - 1, -1)[group + 1]
    return labels

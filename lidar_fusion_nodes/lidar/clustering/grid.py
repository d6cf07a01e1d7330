"""Clusters as connected cells of a ground plan."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.clustering import _grid
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import ClusterSettings

P = dict(cell=0.3, widen=20.0, level=0.15, rad=0.012, reach=2.3)


def cluster(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    count = len(kind)
    cell, level = scratch('located', (2, count), np.int32)
    _grid.locate(
        *columns, settings.tolerance_m * P['cell'], P['widen'], P['level'], P['rad'], cell, level
    )
    offsets = np.array(
        [
            u * 1024 + v
            for u in range(8)
            for v in range(-7, 8)
            if (u, v) > (0, 0) and u * u + v * v <= P['reach'] ** 2
        ],
        np.int32,
    )
    labels = np.empty(count, np.int32)
    _grid.connect(
        cell,
        level,
        kind,
        offsets,
        settings.min_points,
        scratch('plan', _grid.PLAN_CELLS, np.int32),
        scratch('work', (4, count + 1), np.int32),
        scratch('masks', (1, count + 1), np.uint64),
        labels,
    )
    return labels

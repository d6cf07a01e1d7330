"""Clusters as connected cells of a ground plan. Heights keep a crown from the car under it."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.clustering import _grid
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import ClusterSettings

# Neighbours are up to two cells apart, so at 10 m the widest gap bridged is about the tolerance.
_CELL_PER_TOLERANCE = 0.23
_WIDEN_M = 13.0  # past this range, cells grow with its square root
_LEVEL_RAD = 0.012  # three levels span the 2 degrees between the beams of a 16-beam lidar
_MAX_EDGE = 4096  # cells along the plan; a finer tolerance than fits is coarsened


def cluster(columns: Columns, kind: Array, settings: ClusterSettings) -> Array:
    count = len(kind)
    cell_m, edge = _plan_size(columns, settings.tolerance_m * _CELL_PER_TOLERANCE)
    plan = scratch('plan', edge * edge, np.int32)
    cell, level, place, following, parent = scratch('nodes', (5, count + 2), np.int32)
    cell, level, heights = cell[:count], level[:count], scratch('heights', count + 2, np.uint64)
    labels = np.empty(count, np.int32)

    level_m = settings.tolerance_m / 2
    _grid.locate(*columns, cell_m, _WIDEN_M, level_m, _LEVEL_RAD, edge, cell, level)
    cells = _grid.occupy(cell, level, kind, plan, place, heights)
    nodes = _grid.connect(cells, edge, plan, place, heights, following, parent)
    sizes = place[: nodes + 1]
    _grid.label(cell, level, heights, following, parent, settings.min_points, sizes, labels)
    return labels


def _plan_size(columns: Columns, cell_m: float) -> tuple[float, int]:
    range_m = _grid.farthest(columns.x, columns.y)
    width_m = 2 * range_m / math.sqrt(math.hypot(1, range_m / _WIDEN_M))
    cell_m = max(cell_m, width_m / _MAX_EDGE)
    # Coarse steps reuse the same pages scan after scan; the odd 16 spreads rows over the cache.
    return cell_m, math.ceil(width_m / cell_m / 512) * 512 + 16

"""Clusters as connected cells of a bird's-eye grid. Heights keep a crown from the car under it.

An occupied cell is a pillar. Its points fill height levels, and each unbroken run of filled levels
is a span. Spans of nearby pillars that share a level belong to one cluster.
"""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.box_fitting import OVERHEAD_M
from lidar_fusion_nodes.lidar.clustering import _airborne, _grid, _splitting
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.scratch import borrow_zeros, return_zeros, scratch
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.tally import Tally

# Neighbours are up to two cells apart, so at 10 m the widest gap bridged is about the tolerance.
_CELL_PER_TOLERANCE = 0.23
_LEVEL_PER_TOLERANCE = 0.5  # points up to two levels apart touch
_GROWTH_RANGE_M = 13.0  # past this range, cells grow with its square root
_LEVEL_RAD = 0.012  # three levels span the 2 degrees between the beams of a 16-beam lidar
_MAX_EDGE = 4096  # cells along the grid, which bounds its memory; a finer tolerance is coarsened
_EDGE_STEP = 512  # cells; with few distinct sizes, scan after scan uses the same pages
_EDGE_PADDING = 16  # cells; rows that are a power of two apart would compete for the same cache set
_MEMBER = np.dtype(_splitting.MEMBER)


def cluster(
    columns: Columns,
    kind: Array,
    settings: ClusterSettings,
    above_ground: Array | None = None,
    tally: Tally | None = None,
) -> Array:
    count = len(kind)
    cell, level, edge, cell_m = _locate(columns, settings.tolerance_m)
    # There are no more spans than points. Number 0 means none, and the last is written ahead.
    capacity = count + 2
    pillar_cell, next_span, parent = scratch('spans', (3, capacity), np.int32)
    levels = scratch('levels', capacity, np.uint64)

    grid = borrow_zeros('cluster_grid', edge * edge)
    pillar = cell  # each point's pillar overwrites its cell
    pillars = _grid.fill_pillars(pillar, level, kind, grid, pillar_cell, levels)
    spans = _grid.split_into_spans(pillars, levels, next_span)
    _grid.join_spans(pillars, pillar_cell, grid, edge, levels, next_span, parent[:spans])
    _grid.clear_grid(pillars, pillar_cell, grid)
    return_zeros('cluster_grid', grid)

    labels, sizes = np.empty(count, np.int32), scratch('span_sizes', spans, np.int32)
    _grid.find_spans(pillar, level, levels, next_span, labels, sizes)
    root, centres = parent[:spans], scratch('span_centres', (2, spans))
    if settings.drop_airborne or settings.split_hollow:
        x, y = centres
        _grid.locate_spans(pillars, pillar_cell, next_span, edge, cell_m, _GROWTH_RANGE_M, x, y)
    if settings.drop_airborne:
        dropped = _drop_airborne(columns, labels, centres, levels, sizes, root)
        if tally is not None:
            tally.add('points_airborne', dropped)
    if settings.split_hollow:
        _split_hollow(labels, above_ground, centres, root)
    _grid.label_clusters(root, sizes, settings.min_points, labels)
    return labels


def _drop_airborne(
    columns: Columns, span_of_point: Array, centres: Array, levels: Array, sizes: Array, root: Array
) -> int:
    """Take rain and dust out of the clusters of `root`. Returns how many points that is."""
    suspects, work = scratch('span_counts', (2, len(root)), np.int32)
    specks, gathered = scratch('specks', centres.shape), scratch('suspects', (4, len(columns.x)))
    count = _airborne.find_suspects(centres[0], centres[1], root, sizes, suspects, work, specks)
    may_be_thinned = _airborne.looks_thinned(centres[0], centres[1], levels, sizes)
    return _airborne.drop_airborne(
        *columns, span_of_point, specks, count, may_be_thinned, suspects, work, gathered, root
    )


def _split_hollow(
    span_of_point: Array, above_ground: Array | None, centres: Array, root: Array
) -> None:
    stands = scratch('span_stands', len(root), np.uint8)
    if above_ground is None:
        stands.fill(True)
    else:
        _grid.mark_standing(span_of_point, above_ground, OVERHEAD_M, stands)
    ends, members = (
        scratch('span_counts', len(root), np.int32),
        scratch('members', len(root), _MEMBER),
    )
    _splitting.split_clusters(centres[0], centres[1], stands, ends, members, root)


def _locate(columns: Columns, tolerance_m: float) -> tuple[Array, Array, int, float]:
    """Each point's cell and level, the cells along the grid's edge, and the nearest cell's size."""
    range_m = _grid.farthest(columns.x, columns.y)
    width_m = 2 * range_m / _grid.cell_growth(range_m, _GROWTH_RANGE_M)
    cell_m = max(tolerance_m * _CELL_PER_TOLERANCE, width_m / _MAX_EDGE)
    edge = math.ceil(width_m / cell_m / _EDGE_STEP) * _EDGE_STEP + _EDGE_PADDING

    cell, level = scratch('cell_and_level', (2, len(columns.x)), np.int32)
    level_m = tolerance_m * _LEVEL_PER_TOLERANCE
    _grid.locate(*columns, cell_m, _GROWTH_RANGE_M, level_m, _LEVEL_RAD, edge, cell, level)
    return cell, level, edge, cell_m

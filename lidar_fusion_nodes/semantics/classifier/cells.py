"""Groups of rows, and the sparse grid that makes groups of what lies close together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.semantics.classifier import _cells

_BITS = _cells.KEY_AXIS_BITS


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of N members. Its numbers come from kernels, never from a caller's input."""

    of: Array  # (N,) int32: each member's group
    count: int

    @classmethod
    def by_key(cls, keys: Array) -> Groups:
        return _by_key(keys)[0]

    def sums(self, rows: Array) -> Array:
        """(N, K) floats to (count, K)."""
        sums = np.zeros((self.count, rows.shape[1]), rows.dtype)
        _cells.add_rows(_one_each(rows, len(self.of)), self.of, sums)
        return sums

    def bounds(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of each group's float32 values."""
        low, high = (np.full(self.count, start, np.float32) for start in (np.inf, -np.inf))
        _cells.widen_bounds(_one_each(values, len(self.of)), self.of, low, high)
        return low, high

    def then(self, coarser: Groups) -> Groups:
        """The members by the groups that their groups are in."""
        return Groups(coarser.of.take(self.of), coarser.count)


class Grid:
    """The occupied cells of a grid, from each member's x, y and z: indices from 0 to 2**15."""

    def __init__(self, x: Array, y: Array, z: Array | int = 0) -> None:
        unsorted, keys = _by_key(keys_of(x, y, z))
        order = np.argsort(keys)
        rank = np.empty(len(keys), np.int32)
        rank[order] = np.arange(len(keys), dtype=np.int32)
        self.cells = unsorted.then(Groups(rank, len(keys)))
        self._keys = keys[order]
        ended = np.append(self._keys, [np.iinfo(np.int64).max] * _cells.STACK_HEIGHT)
        pairs = scratch('cell_pairs', (2, _cells.LATER_NEIGHBOURS * len(keys)), np.int32)
        self.first, self.second = pairs[:, : _cells.find_pairs(ended, *pairs)].copy()

    def indices(self) -> tuple[Array, Array, Array]:
        """Each cell's x, y and z."""
        keys, mask = self._keys, (1 << _BITS) - 1
        return keys >> 2 * _BITS, keys >> _BITS & mask, keys & mask

    def around(self, rows: Array) -> Array:
        """Each cell's row plus those of the cells that touch it."""
        sums = rows.copy()
        _cells.add_neighbours(_one_each(rows, self.cells.count), self.first, self.second, sums)
        return sums

    def bounds_around(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Each cell's bounds, widened by those of the cells that touch it."""
        wide_low, wide_high = _one_each(low, self.cells.count).copy(), high.copy()
        for source, target in ((self.first, self.second), (self.second, self.first)):
            for values in (low, _one_each(high, self.cells.count)):
                _cells.widen_bounds(values.take(source), target, wide_low, wide_high)
        return wide_low, wide_high

    def components(self, kinds: Array | None = None) -> Groups:
        """The cells by connected component. With `kinds`, only cells of one kind connect."""
        first, second = self.first, self.second
        if kinds is not None:
            chosen = np.flatnonzero(kinds.take(first) == kinds.take(second))
            first, second = first.take(chosen), second.take(chosen)
        component = np.empty(self.cells.count, np.int32)
        count = _cells.number_components(first, second, component)
        return Groups(component, count)


def keys_of(x: Array, y: Array, z: Array | int) -> Array:
    """One number for each cell, in the order of x, then y, then z."""
    keys = x.astype(np.int64)
    for index in (y, z):
        keys <<= _BITS
        keys += index
    return keys


def _by_key(keys: Array) -> tuple[Groups, Array]:
    table = scratch('cell_table', 2 << len(keys).bit_length(), np.int32)
    table.fill(-1)
    group, distinct = np.empty(len(keys), np.int32), scratch('cell_keys', len(keys), np.int64)
    count = _cells.number_cells(np.ascontiguousarray(keys, np.int64), table, group, distinct)
    return Groups(group, count), distinct[:count].copy()


def _one_each(values: Array, count: int) -> Array:
    if len(values) != count:
        raise ValueError(f'{len(values)} values for {count} members')
    return np.ascontiguousarray(values)

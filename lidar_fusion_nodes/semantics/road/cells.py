"""Values gathered in dense grids, of sectors or of squares, which can be filtered as images."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.road import FIRST_ANGLE_RAD
from lidar_fusion_nodes.semantics.road import _cells


def least_by_cell(cell: Array, values: Array, count: int) -> Array:
    """(count,) float32, which is infinite for an empty cell."""
    least = np.full(count, np.inf, np.float32)
    _cells.keep_least(
        np.ascontiguousarray(cell, np.int32), np.ascontiguousarray(values, np.float32), least
    )
    return least


def sector_of(azimuth: Array, count: int) -> Array:
    """The nearest of `count` even directions, of which the first is FIRST_ANGLE_RAD."""
    sector = ((azimuth - FIRST_ANGLE_RAD) * (count / math.tau) + 0.5).astype(np.int32)
    sector[sector >= count] = 0
    return sector


class SquareGrid:
    """Covers the points that it is made from, with a margin."""

    def __init__(self, x: Array, y: Array, cell_m: float, margin_m: float = 0.0) -> None:
        # The corner is a whole number of cells from the sensor, wherever the farthest point is.
        self._first = [math.floor((axis.min() - margin_m) / cell_m) - 1 for axis in (x, y)]
        last = [math.floor((axis.max() + margin_m) / cell_m) + 1 for axis in (x, y)]
        self._cell_m = cell_m
        self.shape = last[0] - self._first[0] + 1, last[1] - self._first[1] + 1
        self.size = math.prod(self.shape)
        self.cell = self.cell_of(x, y)

    def cell_of(self, x: Array, y: Array) -> Array:
        """Points outside the grid get the nearest cell of its rim, which holds none of its own."""
        row, column = (
            (np.floor(axis / self._cell_m) - first).clip(0, count - 1).astype(np.int32)
            for axis, first, count in zip((x, y), self._first, self.shape, strict=True)
        )
        return row * np.int32(self.shape[1]) + column

    def sums(self, values: Array | None = None) -> Array:
        """An image of the sum of its own points' values, or of their number."""
        return np.bincount(self.cell, values, self.size).astype(np.float32).reshape(self.shape)

    def at_points(self, image: Array) -> Array:
        return image.ravel()[self.cell]

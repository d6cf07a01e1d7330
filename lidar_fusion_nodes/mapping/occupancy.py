"""A finished occupancy map, laid out as nav_msgs/OccupancyGrid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array

UNKNOWN, FREE, OCCUPIED = -1, 0, 100


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    cells: Array  # (rows, columns) int8; rows rise with y, columns with x
    resolution_m: float
    origin_m: tuple[float, float]  # the outer corner of cell (0, 0)

    def index_of(self, points: ArrayLike) -> tuple[Array, Array]:
        """Rows and columns of (N, 2 or more) points; they may lie outside the map."""
        places = (np.asarray(points, float)[:, :2] - self.origin_m) / self.resolution_m
        columns, rows = np.floor(places).astype(np.int64).T
        return rows, columns

    def at(self, points: ArrayLike) -> Array:
        """The cell under each point; UNKNOWN outside the map."""
        rows, columns = self.index_of(points)
        height, width = self.cells.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        values = np.full(len(rows), UNKNOWN, np.int8)
        values[inside] = self.cells[rows[inside], columns[inside]]
        return values

    def centers(self, value: int) -> Array:
        """(K, 2) positions of the cells that hold `value`."""
        return (np.argwhere(self.cells == value)[:, ::-1] + 0.5) * self.resolution_m + self.origin_m

    def cropped(self) -> OccupancyMap:
        """Without the border of unknown cells, unless all are unknown."""
        known = self.cells != UNKNOWN
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        if not len(rows):
            return self
        x, y = (np.array([columns[0], rows[0]]) * self.resolution_m + self.origin_m).tolist()
        cells = self.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
        return OccupancyMap(cells, self.resolution_m, (x, y))

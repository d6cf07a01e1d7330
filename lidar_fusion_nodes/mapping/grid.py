"""Cells on a fixed lattice, in an array that grows or rolls to follow the vehicle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_GRID_CELLS

SPARE_CELLS = 64  # added when the array moves or grows, so that it seldom has to


class Area(NamedTuple):
    """Columns from `left` up to `right`, rows from `bottom` up to `top`."""

    left: int
    bottom: int
    right: int
    top: int

    @classmethod
    def around(cls, column: int, row: int, side: int) -> Area:
        left, bottom = column - side // 2, row - side // 2
        return cls(left, bottom, left + side, bottom + side)

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.top - self.bottom, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def joined(self, other: Area) -> Area:
        return Area(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def shared(self, other: Area) -> Area:
        return Area(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def widened(self, cells: int) -> Area:
        return Area(self.left - cells, self.bottom - cells, self.right + cells, self.top + cells)


class Grid:
    """Four bytes a cell; zero is a cell never seen."""

    def __init__(self, area: Area) -> None:
        self.used = self._held = _within_limit(area)
        self._cells = np.zeros(area.shape, np.uint32)

    def view(self, area: Area) -> Array:
        left, bottom = area.left - self._held.left, area.bottom - self._held.bottom
        return self._cells[bottom : bottom + area.shape[0], left : left + area.shape[1]]

    def grow_over(self, area: Area) -> None:
        used = _within_limit(self.used.joined(area))
        if self._held.joined(used) != self._held:
            spare = max(SPARE_CELLS, min(used.shape) // 4)
            self._hold(self._held.joined(area.widened(spare)), used)
        self.used = used

    def roll_to(self, area: Area) -> None:
        """Forget what lies well outside `area`."""
        if self._held.joined(_within_limit(area)) != self._held:
            self._hold(area.widened(SPARE_CELLS), area)
        self.used = area

    def _hold(self, roomy: Area, needed: Area) -> None:
        held = roomy if roomy.size <= MAX_GRID_CELLS else needed
        kept = held.shared(self.used)
        old = self.view(kept) if kept.size else None
        self._held, self._cells = held, np.zeros(held.shape, np.uint32)
        if old is not None:
            self.view(kept)[:] = old


def _within_limit(area: Area) -> Area:
    if area.size > MAX_GRID_CELLS:
        raise InputError(
            f'the map would be {area.shape[1]:,} by {area.shape[0]:,} cells, and the limit is '
            f'{MAX_GRID_CELLS:,}: check the poses, raise map.resolution_m or set map.window_m'
        )
    return area

"""Cells on a fixed lattice, in an array that grows or rolls to follow the vehicle."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_GRID_CELLS

SPARE_CELLS = 64  # added when the array moves or grows, so that it seldom has to
SPARE_SHARE = 0.25  # of its shorter side: what a large array grows by instead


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

    def contains(self, other: Area) -> bool:
        return self.joined(other) == self

    def shared(self, other: Area) -> Area:
        return Area(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def widened(self, cells: int) -> Area:
        return Area(self.left - cells, self.bottom - cells, self.right + cells, self.top + cells)


@dataclass(frozen=True, eq=False)
class Grid:
    """Four bytes a cell; zero is a cell never seen.

    Growing or rolling gives a new Grid, so a call that is interrupted leaves the old one whole.
    """

    cells: Array
    held: Area  # all of `cells`
    used: Area  # the part of `held` that belongs to the map
    window: Area | None = None  # the part of `used` that is shown, if the grid rolls

    @classmethod
    def empty(cls, area: Area) -> Grid:
        return cls(np.zeros(_within_limit(area).shape, np.uint32), area, area)

    def view(self, area: Area) -> Array:
        left, bottom = area.left - self.held.left, area.bottom - self.held.bottom
        return self.cells[bottom : bottom + area.shape[0], left : left + area.shape[1]]

    def grown_over(self, area: Area) -> Grid:
        used = _within_limit(self.used.joined(area))
        if self.held.contains(used):
            return replace(self, used=used, window=None)
        spare = max(SPARE_CELLS, int(SPARE_SHARE * min(used.shape)))
        return self._copied(self.held.joined(area.widened(spare)), used)

    def rolled_to(self, area: Area, window: Area) -> Grid:
        """Forget what lies well outside both."""
        used = _within_limit(area.joined(window))
        grid = self if self.held.contains(used) else self._copied(used.widened(SPARE_CELLS), used)
        return replace(grid, used=used, window=window)

    def _copied(self, roomy: Area, used: Area) -> Grid:
        held = roomy if roomy.size <= MAX_GRID_CELLS else used
        copy = Grid(np.zeros(held.shape, np.uint32), held, used)
        kept = held.shared(self.used)
        if kept.size:
            copy.view(kept)[:] = self.view(kept)
        return copy


def _within_limit(area: Area) -> Area:
    if area.size > MAX_GRID_CELLS:
        raise InputError(
            f'the map would be {area.shape[1]:,} by {area.shape[0]:,} cells, and the limit is '
            f'{MAX_GRID_CELLS:,}: check the poses, raise map.resolution_m or set map.window_m'
        )
    return area

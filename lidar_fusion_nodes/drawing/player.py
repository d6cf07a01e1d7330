"""Stepping back and forth through results that can be computed only in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import Generic, TypeVar

T = TypeVar('T')
REMEMBERED = 50


class Player(Generic[T]):
    """Stands on the first item, of which there must be one. It can go back REMEMBERED - 1 items."""

    def __init__(self, items: Iterable[T]) -> None:
        self._items = iter(items)
        self._recent = deque([next(self._items)], maxlen=REMEMBERED)
        self._newest = self.number = 0

    @property
    def current(self) -> T:
        return self._recent[self.number - self._newest - 1]

    def step(self, by: int) -> bool:
        """Move as far as there are items; false if that was nowhere."""
        start = self.number
        while self._newest < start + by and (item := next(self._items, None)) is not None:
            self._recent.append(item)
            self._newest += 1
        oldest = self._newest + 1 - len(self._recent)
        self.number = min(max(start + by, oldest), self._newest)
        return self.number != start

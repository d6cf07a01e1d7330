"""Group the clouds of several lidars by turn, without waiting for one that has died."""

from __future__ import annotations

from typing import Generic, TypeVar

from lidar_fusion_nodes.limits import JUMP_NS

T = TypeVar('T')
DEAD_AFTER_NS = 1_000_000_000
_SAME_TURN = 0.8  # of the wait, which is about one turn


class Gatherer(Generic[T]):
    """Groups one cloud from each lidar. It reads no clock: callers pass the time."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._heard_ns: list[int] = []
        self._group: dict[int, T] = {}
        self._since_ns = self._stamp_ns = 0

    def add(self, lidar: int, stamp_ns: int, cloud: T, now_ns: int, wait_s: float) -> dict[int, T]:
        """Returns the open group if this cloud belongs to the next one: no cloud is dropped."""
        # Without the stamps, one lost cloud would pair two turns from then on.
        next_turn = _SAME_TURN * wait_s * 1e9 < stamp_ns - self._stamp_ns < JUMP_NS
        closed = self.flush() if lidar in self._group or next_turn else {}
        self._heard_ns = self._heard_ns or [now_ns] * self._count
        self._heard_ns[lidar] = now_ns
        if not self._group:
            self._since_ns, self._stamp_ns = now_ns, stamp_ns
        self._group[lidar] = cloud
        return closed

    def release(self, now_ns: int, wait_s: float) -> dict[int, T]:
        """The group, once every living lidar is in it or the wait is over; else nothing."""
        living = (i for i, at_ns in enumerate(self._heard_ns) if now_ns - at_ns < DEAD_AFTER_NS)
        if now_ns - self._since_ns >= wait_s * 1e9 or all(i in self._group for i in living):
            return self.flush()
        return {}

    def flush(self) -> dict[int, T]:
        group, self._group = self._group, {}
        return group

"""Tell a repeated or overtaken scan from time that has started again."""

from __future__ import annotations

from typing import Generic, TypeVar

from lidar_fusion_nodes.sync.time_jumps import is_jump
from lidar_fusion_nodes.tally import Tally

T = TypeVar('T')
_PAUSE_NS = 1_000_000_000  # after this long a silence, any stamp is a fresh start


class ScanOrder(Generic[T]):
    """Admits each stamp once, and none older than a scan that has already left."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._admitted_at_ns = 0
        self.reset()

    def reset(self) -> None:
        self.last_left_ns: int | None = None
        self._suspect: tuple[int, T] | None = None

    def admit(
        self, stamp_ns: int, scan: T, now_ns: int, waiting: list[int]
    ) -> tuple[bool, list[tuple[int, T]]]:
        """Whether time jumped back, and the scans to take. `waiting` are the stamps still held."""
        stale = self.last_left_ns is not None and stamp_ns <= self.last_left_ns
        newest_ns = max([*waiting, self.last_left_ns or 0])
        suspect, self._suspect = self._suspect, None
        taken, jumped = [(stamp_ns, scan)], False
        if not stamp_ns:
            pass  # unstamped scans keep the order they came in
        elif is_jump(stamp_ns, newest_ns) or (stale and now_ns - self._admitted_at_ns > _PAUSE_NS):
            jumped = True
        elif stamp_ns in waiting or stamp_ns == self.last_left_ns:
            taken = []
            self._tally.add('scans_duplicate', warning='a scan came twice; is it published twice?')
        if suspect and stale and suspect[0] < stamp_ns:  # two old scans in a row: a short loop
            taken, jumped, suspect = [suspect, (stamp_ns, scan)], True, None
        elif taken and stale and stamp_ns and not jumped:
            taken, self._suspect = [], (stamp_ns, scan)
        if suspect:
            self._tally.add('scans_out_of_order', warning='a scan came after a newer one had left')
        if taken:
            self._admitted_at_ns = now_ns
        return jumped, taken

"""Detections that come after their scan has left, and the scans that are kept for them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from lidar_fusion_nodes.limits import MAX_LATE_NS, MAX_LATE_SCANS

T = TypeVar('T')
_MISSES_KEPT = 128  # for each camera; only their times, to tell how late an array is


class LateAnswer(NamedTuple):
    """An array's scan, which left without it."""

    stamp_ns: int  # the scan's
    delay_ns: int  # from the scan's arrival to the array's
    usable: bool  # the later stages still keep the scan
    first: bool  # else it replaces an answer that was farther in time


@dataclass
class _Miss:
    stamp_ns: int
    arrived_ns: int
    crossing_ns: int  # from the stamp
    gap_ns: int | None = None  # to the nearest array that has come since


class MissedScans:
    """The scans that left without some camera's answer."""

    def __init__(self) -> None:
        self._misses: defaultdict[str, deque[_Miss]] = defaultdict(
            lambda: deque(maxlen=_MISSES_KEPT)
        )
        self._newest_ns = 0

    def clear(self) -> None:
        self._misses.clear()

    def add_scan(self, stamp_ns: int, arrived_ns: int, silent: Mapping[str, int]) -> None:
        """`silent` has the cameras that did not answer, and when the sweep crossed their views."""
        self._newest_ns = stamp_ns
        for name, crossing_ns in silent.items() if stamp_ns else ():
            self._misses[name].append(_Miss(stamp_ns, arrived_ns, crossing_ns))

    def answer(
        self, name: str, stamp_ns: int, now_ns: int, tolerance_ns: int, due_ns: Callable[[int], int]
    ) -> LateAnswer | None:
        """The missed scan nearest to this array, unless that has had a nearer array already.

        `due_ns` tells from a scan's crossing how long after its stamp the image is due.
        """

        def gap_of(miss: _Miss) -> int:
            return abs(miss.stamp_ns + due_ns(miss.crossing_ns) - stamp_ns)

        miss = min(self._misses[name], key=gap_of, default=None)
        if miss is None or not stamp_ns:
            return None
        gap_ns, best_ns = gap_of(miss), miss.gap_ns
        if gap_ns > tolerance_ns or (best_ns is not None and gap_ns >= best_ns):
            return None
        miss.gap_ns = gap_ns
        usable = self._newest_ns - miss.stamp_ns <= MAX_LATE_NS
        return LateAnswer(miss.stamp_ns, now_ns - miss.arrived_ns, usable, best_ns is None)


class ScanWindow(Generic[T]):
    """What a stage keeps of the scans for which a late answer may still come, oldest first."""

    def __init__(self) -> None:
        self.kept: dict[int, T] = {}  # by stamp
        self.newest_ns = 0

    def advance(self, stamp_ns: int, value: T | None = None) -> None:
        """Take each scan in turn, with no value if there is nothing to keep of it."""
        if stamp_ns <= self.newest_ns:  # time has started again, or there are no stamps
            self.kept.clear()
        self.newest_ns = stamp_ns
        if value is not None and stamp_ns:
            self.kept[stamp_ns] = value
        while self.kept and (
            stamp_ns - next(iter(self.kept)) > MAX_LATE_NS or len(self.kept) > MAX_LATE_SCANS
        ):
            del self.kept[next(iter(self.kept))]

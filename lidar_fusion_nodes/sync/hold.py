"""The hold timer: boxes wait for the cameras, but not for long.

It reads no clock. Callers pass the time, so a node and an offline run follow the same rule.
"""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from lidar_fusion_nodes.records.timing import CameraTiming
from lidar_fusion_nodes.sync.late import MissedScans
from lidar_fusion_nodes.sync.offsets import CameraOffset
from lidar_fusion_nodes.sync.pairing_watch import PairingWatch
from lidar_fusion_nodes.sync.rule import HoldRule
from lidar_fusion_nodes.sync.scan_order import ScanOrder
from lidar_fusion_nodes.tally import Tally

S = TypeVar('S')
D = TypeVar('D')
MAX_HELD = 128  # scans, and each camera's arrays
_KEEP_NS = 3_000_000_000  # how long beyond the hold detections wait for a slow lidar
_FIRST_REACH_NS = 125_000_000  # for a first scan: half the period of a lidar as slow as 4 Hz


@dataclass
class Released(Generic[S, D]):
    stamp_ns: int
    scan: S
    answers: dict[str, D | None]  # None for a silent camera
    after_jump: bool  # time started again with this scan
    timing: dict[str, CameraTiming] = field(default_factory=dict)


@dataclass
class _Timed(Generic[S]):
    stamp_ns: int
    arrived_ns: int
    value: S
    after_jump: bool = False
    crossings_ns: Mapping[str, int] = field(default_factory=dict)  # of a scan, by camera


@dataclass
class _Camera(Generic[D]):
    heard_ns: int  # when its last array came, or the wait for its first began
    arrays: deque[_Timed[D]] = field(default_factory=lambda: deque(maxlen=MAX_HELD))
    last_stamp_ns: int = 0
    period_ns: int = 0
    offset: CameraOffset = field(default_factory=CameraOffset)


class HoldTimer(Generic[S, D]):
    """Scans leave in stamp order, once each. Call `release` after each input and as time passes."""

    def __init__(self, rule: HoldRule, tally: Tally) -> None:
        self.watch = PairingWatch(rule, tally)
        self._missed = MissedScans()
        self._tally = tally
        self._order: ScanOrder[tuple[S, Mapping[str, int]]] = ScanOrder(tally)
        self._held: list[_Timed[S]] = []
        self._cameras: dict[str, _Camera[D]] = {}
        self._due: list[Released[S, D]] = []
        self._left_arrived_ns = 0

    @property
    def rule(self) -> HoldRule:
        return self.watch.rule

    @rule.setter
    def rule(self, rule: HoldRule) -> None:
        self.watch.rule = rule

    def __len__(self) -> int:
        return len(self._held)

    def add_scan(
        self, stamp_ns: int, scan: S, now_ns: int, crossings_ns: Mapping[str, int] | None = None
    ) -> None:
        """`crossings_ns` says how long after the stamp the sweep crossed each camera's view."""
        waiting = [held.stamp_ns for held in self._held]
        jumped, scans = self._order.admit(stamp_ns, (scan, crossings_ns or {}), now_ns, waiting)
        if jumped:
            self._tally.add('time_jumps')
            self._due = self.restart()
        for index, (stamp, (value, crossings)) in enumerate(scans):
            held = _Timed(stamp, now_ns, value, jumped and not index, crossings)
            for name in self.rule.offsets_s if stamp else ():
                self._camera(name, now_ns).offset.add_scan(stamp, crossings.get(name, 0))
            at = bisect.bisect(self._held, stamp, key=lambda other: other.stamp_ns)
            self._held.insert(at if stamp else len(self._held), held)

    def add_detections(self, name: str, stamp_ns: int, detections: D, now_ns: int) -> int | None:
        """If they are late but still of use, returns the stamp of the scan that they are for."""
        camera = self._camera(name, now_ns)
        stamp_ns = self.rule.shifted(name, stamp_ns)
        if stamp_ns > camera.last_stamp_ns > 0:
            camera.period_ns = stamp_ns - camera.last_stamp_ns
        camera.last_stamp_ns, camera.heard_ns = stamp_ns, now_ns
        while camera.arrays and now_ns - camera.arrays[0].arrived_ns > _KEEP_NS + self._hold_ns:
            camera.arrays.popleft()
        # Kept even when late, as it may be the first of a bag that has looped.
        camera.arrays.append(_Timed(stamp_ns, now_ns, detections))
        self.watch.add_detections(name, stamp_ns, now_ns)
        if stamp_ns:
            camera.offset.add_image(stamp_ns)
        late = self._missed.answer(name, stamp_ns, now_ns, self._tolerance_ns, self._due_ns(name))
        if late is None:
            return None
        self.watch.add_late(name, late)
        return late.stamp_ns if late.usable else None

    def deadline_ns(self) -> int | None:
        """When the next hold ends, if a scan is held."""
        return min((held.arrived_ns + self._hold_ns for held in self._held), default=None)

    def release(self, now_ns: int, posed_until_ns: float = math.inf) -> list[Released[S, D]]:
        """The scans whose cameras have all answered, or whose hold is over.

        Those with a stamp after `posed_until_ns` also wait for their pose.
        """
        while self._held and (
            len(self._held) > MAX_HELD
            or now_ns >= (self.deadline_ns() or 0)
            or (
                self._held[0].stamp_ns <= posed_until_ns
                and all(self._settled(name, self._held[0], now_ns) for name in self.rule.offsets_s)
            )
        ):
            self._let_go()
        due, self._due = self._due, []
        return due

    def flush(self) -> list[Released[S, D]]:
        """Every held scan, with the answers it has so far."""
        while self._held:
            self._let_go()
        due, self._due = self._due, []
        return due

    def restart(self) -> list[Released[S, D]]:
        """Flush, and accept earlier stamps again: time has jumped back."""
        due = self.flush()
        old_end_ns = (self._order.last_left_ns or 0) - self._tolerance_ns
        self._order.reset()
        self._missed.clear()
        self.watch.restart()
        for camera in self._cameras.values():
            # Arrays of the new start may have come already: after the last scan, but older.
            early = [
                array
                for array in camera.arrays
                if array.arrived_ns >= self._left_arrived_ns and array.stamp_ns < old_end_ns
            ]
            camera.arrays, camera.offset = deque(early, MAX_HELD), CameraOffset()
            for array in early:
                camera.offset.add_image(array.stamp_ns)
        return due

    @property
    def _hold_ns(self) -> int:
        return _ns(self.rule.hold_s)

    @property
    def _tolerance_ns(self) -> int:
        return _ns(self.rule.stamp_tolerance_s)

    def _camera(self, name: str, now_ns: int) -> _Camera[D]:
        if name not in self._cameras:
            self._cameras[name] = _Camera(now_ns)
        return self._cameras[name]

    def _due_ns(self, name: str) -> Callable[[int], int]:
        """From a scan's crossing to how long after its stamp the camera's image is due."""
        offset = self._cameras[name].offset
        if name not in self.rule.learning or offset.shares_stamps:
            return lambda crossing_ns: 0
        learned_ns = offset.after_crossing_ns(self._tolerance_ns) or 0
        return lambda crossing_ns: crossing_ns + learned_ns

    def _wanted_ns(self, name: str, scan: _Timed[S]) -> int:
        """The stamp that the ideal image for this scan would have."""
        return scan.stamp_ns + self._due_ns(name)(scan.crossings_ns.get(name, 0))

    def _answer(self, name: str, scan: _Timed[S], reach_ns: int) -> _Timed[D] | None:
        """The array nearest in time; where either has no stamp, the latest to arrive."""
        best, best_gap, wanted_ns = None, reach_ns, self._wanted_ns(name, scan)
        for array in self._cameras[name].arrays:
            if array.stamp_ns and scan.stamp_ns:
                gap = abs(array.stamp_ns - wanted_ns)
            elif scan.arrived_ns - array.arrived_ns <= self._hold_ns:
                gap = 0
            else:
                continue
            if gap <= best_gap:
                best, best_gap = array, gap
        return best

    def _settled(self, name: str, scan: _Timed[S], now_ns: int) -> bool:
        camera = self._camera(name, scan.arrived_ns)
        answer = self._answer(name, scan, self._tolerance_ns)
        if answer is None:
            return 0 < _ns(self.rule.skip_silent_after_s) <= now_ns - camera.heard_ns
        if not (answer.stamp_ns and scan.stamp_ns and camera.period_ns):
            return True
        # A fast camera's frame from before the scan gives way to the nearer one that is due next.
        wanted_ns = self._wanted_ns(name, scan)
        next_gap = abs(answer.stamp_ns + camera.period_ns - wanted_ns)
        return camera.last_stamp_ns > answer.stamp_ns or next_gap >= wanted_ns - answer.stamp_ns

    def _last_answer(self, name: str, scan: _Timed[S]) -> _Timed[D] | None:
        """The answer that a scan leaves with. Until an offset can be learned, it reaches wider."""
        camera, reach_ns = self._camera(name, scan.arrived_ns), self._tolerance_ns
        is_first = name in self.rule.learning and not camera.offset.knows_period
        if is_first and not 0 < camera.period_ns < _FIRST_REACH_NS:
            reach_ns = max(reach_ns, _FIRST_REACH_NS)
        return self._answer(name, scan, reach_ns)

    def _timing(self, name: str, scan: _Timed[S], answer: _Timed[D] | None) -> CameraTiming:
        wanted_ns, offset = self._wanted_ns(name, scan), self._cameras[name].offset
        image_ns = wanted_ns if answer is None else answer.stamp_ns
        is_learned = name in self.rule.learning and (
            offset.shares_stamps or offset.after_crossing_ns(self._tolerance_ns) is not None
        )
        return CameraTiming(
            image_ns - scan.stamp_ns if image_ns and scan.stamp_ns else 0,
            scan.crossings_ns.get(name, 0),
            wanted_ns - scan.stamp_ns if is_learned else None,
        )

    def _let_go(self) -> None:
        scan = self._held.pop(0)
        answers: dict[str, D | None] = {}
        timing: dict[str, CameraTiming] = {}
        for name in self.rule.offsets_s:
            answer, camera = self._last_answer(name, scan), self._cameras[name]
            answers[name] = None if answer is None else answer.value
            timing[name] = self._timing(name, scan, answer)
            if answer is not None and not (answer.stamp_ns and scan.stamp_ns):
                camera.arrays.clear()
                self._tally.add(
                    'stamps_zero',
                    warning=f'the lidar or {name!r} sends stamps of zero: pairing by arrival',
                )
        silent = [name for name, answer in answers.items() if answer is None]
        self._tally.add('scans_timed_out', bool(silent))
        crossings_ns = {name: timing[name].crossing_ns for name in silent}
        self._missed.add_scan(scan.stamp_ns, scan.arrived_ns, crossings_ns)
        self.watch.add_scan(scan.stamp_ns, scan.arrived_ns, silent)
        self._order.last_left_ns, self._left_arrived_ns = scan.stamp_ns or None, scan.arrived_ns
        self._due.append(Released(scan.stamp_ns, scan.value, answers, scan.after_jump, timing))


def _ns(seconds: float) -> int:
    return round(seconds * 1e9)

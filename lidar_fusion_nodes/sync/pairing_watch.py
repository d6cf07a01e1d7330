"""Notice a camera whose detections come late or pair with no scan, and say why.

It reads no clock. A message's lag is the time from its stamp to its arrival. A slow detector and
a clock that is behind both give the detections more lag than the scans. CameraInfo tells the two
apart, because it does not wait for the detector.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from lidar_fusion_nodes.limits import JUMP_NS, MAX_LATE_NS
from lidar_fusion_nodes.sync.late import LateAnswer
from lidar_fusion_nodes.sync.rule import HoldRule
from lidar_fusion_nodes.tally import Tally

PATIENCE_NS = 2_500_000_000  # of detections without a pair
MIN_MESSAGES = 3  # of the camera and of the lidar, in that time
REPEAT_NS = 1_000_000_000  # between two reports, which keeps a node's status at WARN
MAX_DETECTOR_DELAY_NS = 5_000_000_000  # more lag than this is a clock's
HALFWAY_RATIO = 1.25  # an image whose gaps to two scans are this alike may belong to either
_TIMES_KEPT = 128
_LAGS_USED = 9  # the latest, for a median


class _Times(NamedTuple):
    stamp_ns: int  # on the lidar's clock, as far as stamp_offset_s puts it there
    arrived_ns: int


def _times() -> deque[_Times]:
    return deque(maxlen=_TIMES_KEPT)


@dataclass
class _Camera:
    arrays: deque[_Times] = field(default_factory=_times)
    infos: deque[_Times] = field(default_factory=_times)
    ever_paired: bool = False
    heard_ns: int = 0
    unpaired_since_ns: int | None = None  # while both sensors were sending
    unpaired_arrays: int = 0
    unpaired_scans: int = 0
    reported_arrays: int = 0  # of the unpaired ones
    reported_ns: int = 0

    def note_pair(self) -> None:
        self.ever_paired, self.unpaired_since_ns = True, None
        self.unpaired_arrays = self.unpaired_scans = self.reported_arrays = 0


class PairingWatch:
    """The hold timer tells it of every message. Call `finish` at the end of a recording."""

    def __init__(self, rule: HoldRule, tally: Tally) -> None:
        self.rule, self._tally = rule, tally
        self._scans = _times()
        self._cameras: defaultdict[str, _Camera] = defaultdict(_Camera)

    def restart(self) -> None:
        """Lags from before a jump in time mean nothing. A camera's silence lasts across it."""
        self._scans.clear()
        for camera in self._cameras.values():
            camera.arrays.clear()
            camera.infos.clear()

    def add_info(self, name: str, stamp_ns: int, now_ns: int) -> None:
        if stamp_ns:
            self._cameras[name].infos.append(_Times(self.rule.shifted(name, stamp_ns), now_ns))

    def add_detections(self, name: str, stamp_ns: int, now_ns: int) -> None:
        camera = self._cameras[name]
        if stamp_ns:
            camera.arrays.append(_Times(stamp_ns, now_ns))
        camera.unpaired_arrays += 1
        camera.heard_ns = now_ns

    def add_late(self, name: str, late: LateAnswer) -> None:
        camera, delay_s, warning = self._cameras[name], late.delay_ns / 1e9, ''
        if late.usable:
            camera.note_pair()
            warning = (
                f'detections from {name!r} came {delay_s:.2f} s after their scan, which had left: '
                'they can name its `tracks` from then on, but not its `objects`. If that is '
                f'common, speed up the detector, or raise hold_s (now {self.rule.hold_s:g})'
            )
        elif camera.ever_paired:  # else the cause is left to `_explain`
            self._tally.add('detections_too_late', late.first, self._too_late(name, delay_s), name)
        if self._clock_offset_ns(camera) is not None:
            warning = ''
        self._tally.add('detections_late', late.first, warning, name)

    def add_scan(self, stamp_ns: int, arrived_ns: int, silent: list[str]) -> None:
        """A scan has left, with an answer from all cameras but the `silent` ones."""
        if stamp_ns:
            self._scans.append(_Times(stamp_ns, arrived_ns))
        for name in self.rule.offsets_s:
            camera = self._cameras[name]
            if name not in silent:
                camera.note_pair()
                continue
            if abs(arrived_ns - camera.heard_ns) < JUMP_NS:
                self._warn_of_clock(name, camera)
            if not camera.unpaired_arrays:
                continue
            if camera.unpaired_since_ns is None:
                camera.unpaired_since_ns = arrived_ns
            camera.unpaired_scans += 1
            if (
                camera.heard_ns - camera.unpaired_since_ns >= PATIENCE_NS
                and min(camera.unpaired_arrays, camera.unpaired_scans) >= MIN_MESSAGES
                and arrived_ns - camera.reported_ns >= REPEAT_NS
            ):
                camera.reported_ns = arrived_ns
                self._warn(name, camera)

    def finish(self) -> None:
        """Report the cameras that never paired, however short the recording was."""
        for name, camera in self._cameras.items():
            if not camera.ever_paired:
                self._warn(name, camera)

    def _warn(self, name: str, camera: _Camera) -> None:
        count = camera.unpaired_arrays - camera.reported_arrays
        camera.reported_arrays = camera.unpaired_arrays
        if not count or self._warn_of_clock(name, camera):
            return
        warning = f'no detections from {name!r} pair with a scan, so it names nothing: '
        self._tally.add('detections_unpaired', count, warning + self._explain(name, camera), name)

    def _warn_of_clock(self, name: str, camera: _Camera) -> bool:
        behind_ns = self._clock_offset_ns(camera)
        if behind_ns is None:
            return False
        offset_s = self.rule.offsets_s[name] + behind_ns / 1e9
        measured = self._info_behind_ns(camera) is not None
        self._tally.add(
            'clock_offset',
            warning=f'stamps from {name!r} lie {abs(behind_ns) / 1e9:.3f} s '
            f"{'behind' if behind_ns > 0 else 'ahead of'} the lidar's on arrival, so its "
            'detections do not pair with their own scans: synchronize the clocks, or set '
            f'{name}.stamp_offset_s near {offset_s:.3f}'
            + ('' if measured else ", less the detector's own delay"),
            source=name,
        )
        return True

    def _explain(self, name: str, camera: _Camera) -> str:
        if not (camera.arrays and self._scans):
            return (
                'there are no stamps to pair by, and none arrives within hold_s '
                f'({self.rule.hold_s:g} s) of a scan. Have the driver and the detector stamp '
                'their messages'
            )
        arrays = list(camera.arrays)[-min(camera.unpaired_arrays, _LAGS_USED) :]
        behind_s = self._behind_ns(arrays) / 1e9
        passed = [array for array in arrays if array.stamp_ns <= self._scans[-1].stamp_ns]
        gaps_s = [self._gap_ns(array) / 1e9 for array in passed or arrays]
        gap_s, tolerance_s = median_low(gaps_s), self.rule.stamp_tolerance_s
        if behind_s > MAX_LATE_NS / 1e9:
            clock = self.rule.offsets_s[name] + behind_s
            return self._too_late(name, behind_s) + (
                f'. If it is fast, its clock is behind: set {name}.stamp_offset_s near {clock:.3f}'
                * (self._info_behind_ns(camera) is None)
            )
        if abs(gap_s) > JUMP_NS / 1e9:
            return (
                f'the nearest scan is {abs(gap_s):.1f} s from their stamps. Check that the lidar '
                'and the camera run at the same time'
            )
        wider_s = math.ceil(100 * max(map(abs, gaps_s)) + 0.5) / 100
        steady = max(gaps_s) - min(gaps_s) <= max(tolerance_s, abs(gap_s) / 2)
        return (
            f"their stamps lie {abs(gap_s):.3f} s {'after' if gap_s > 0 else 'before'} the scans', "
            f'and stamp_tolerance_s is {tolerance_s:g}. Raise that to {wider_s:g}'
            + f', or set {name}.stamp_offset_s to {self.rule.offsets_s[name] - gap_s:.3f}'
            * steady
        )

    def _too_late(self, name: str, delay_s: float) -> str:
        return (
            f'detections from {name!r} come {delay_s:.1f} s after their scan, which is too late: '
            f'a scan is kept for {MAX_LATE_NS / 1e9:g} s after hold_s ({self.rule.hold_s:g} s). '
            'Use a faster detector, have it skip to the newest image, or raise hold_s'
        )

    def _clock_offset_ns(self, camera: _Camera) -> int | None:
        """How far the camera's clock is behind the lidar's, if it is clearly another clock."""
        if not (camera.arrays and self._scans):
            return None
        behind_ns = self._info_behind_ns(camera)
        if behind_ns is not None:
            return behind_ns if abs(behind_ns) > JUMP_NS else None
        behind_ns = self._behind_ns(camera.arrays)
        return None if -JUMP_NS <= behind_ns <= MAX_DETECTOR_DELAY_NS else behind_ns

    def _info_behind_ns(self, camera: _Camera) -> int | None:
        """None unless CameraInfo comes with the images: some drivers send it once."""
        if len(camera.infos) < 2 or camera.infos[-1].stamp_ns == camera.infos[-2].stamp_ns:
            return None
        behind_ns = self._behind_ns(camera.infos)
        delay_ns = self._behind_ns(camera.arrays) - behind_ns
        return behind_ns if -JUMP_NS < delay_ns < 2 * MAX_DETECTOR_DELAY_NS else None

    def _behind_ns(self, times: Iterable[_Times]) -> int:
        return _lag_ns(times) - _lag_ns(self._scans)

    def _gap_ns(self, array: _Times) -> int:
        """From the array's scan to the array, by stamp. Arrival decides between two scans."""
        least_ns = min(abs(scan.stamp_ns - array.stamp_ns) for scan in self._scans)
        near = (
            s for s in self._scans if abs(s.stamp_ns - array.stamp_ns) <= HALFWAY_RATIO * least_ns
        )
        scan = min(near, key=lambda scan: abs(scan.arrived_ns - array.arrived_ns))
        return array.stamp_ns - scan.stamp_ns


def _lag_ns(times: Iterable[_Times]) -> int:
    return median_low(time.arrived_ns - time.stamp_ns for time in list(times)[-_LAGS_USED:])

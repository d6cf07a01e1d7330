"""A survey of when a camera's detections come, against the scans."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.limits import JUMP_NS
from lidar_fusion_nodes.offline.inspection.findings import Findings
from lidar_fusion_nodes.sync.hold import HoldTimer
from lidar_fusion_nodes.tally import Tally

_LONGEST_HOLD_S = Settings.specs()['hold_s'].high or 0.0
_COMMON_SHARE = 0.1  # of scans; rarer lateness is what the hold's fallback is for


class TimingSurvey:
    """Each list holds a (stamp, log time) in nanoseconds per message, in log order."""

    def __init__(self, name: str, settings: Settings) -> None:
        self._name, self._settings = name, settings
        self.detections: list[tuple[int, int]] = []
        self.infos: list[tuple[int, int]] = []
        self.crossings_ns: dict[int, dict[str, int]] = {}  # by a scan's stamp, as `Rig` gives them
        self._steady_ns: int | None = None
        self.names_frame = False  # whether the detections' header does

    def report(self, scans: list[tuple[int, int]], findings: Findings) -> list[str]:
        """Lines of facts. Problems go straight to `findings`."""
        name, settings = self._name, self._settings
        lidar_lag_s, detector_lag_s = _lag_s(scans), _lag_s(self.detections)
        if self.detections and detector_lag_s is None:
            findings.problems.append(
                f'the detections of {name!r} have stamps of zero, so they are paired by arrival: '
                "have the detector copy the image's header"
            )
        if lidar_lag_s is None or detector_lag_s is None:
            return []
        stated_s = settings.camera(name).stamp_offset_s
        if not stated_s and self._is_stamped_late():
            findings.problems.append(
                f'the detections of {name!r} name no frame and share no stamp with its CameraInfo, '
                "so they seem to be stamped after inference, as detectnet's are: set "
                f'{name}.stamp_offset_s to minus the time that inference takes'
            )
        # A slow detector looks like a clock that is behind. CameraInfo does not wait for it.
        camera_lag_s = _lag_s(self.infos) if len(self.infos) > 1 else None
        if camera_lag_s is None or not 0 <= detector_lag_s - camera_lag_s < _LONGEST_HOLD_S:
            camera_lag_s = detector_lag_s
        offset_s = camera_lag_s - lidar_lag_s
        if abs(offset_s - stated_s) > JUMP_NS / 1e9:
            findings.problems.append(
                f'{name!r} and the lidar seem to be on different clocks: on arrival its stamps lie '
                f"{abs(offset_s):.3f} s {'behind' if offset_s > 0 else 'ahead of'} the lidar's. "
                f'Synchronize the clocks, or set {name}.stamp_offset_s near {offset_s:.3f}'
            )
            return []
        return self._latency(scans, findings)

    def _is_stamped_late(self) -> bool:
        """A detector that copies the image's header has its frame, or at least its stamp."""
        images = {stamp_ns for stamp_ns, _ in self.infos}
        copied = self.names_frame or any(stamp_ns in images for stamp_ns, _ in self.detections)
        return len(images) > 1 and not copied

    def _latency(self, scans: list[tuple[int, int]], findings: Findings) -> list[str]:
        name, settings = self._name, self._settings
        in_time, ever = (self._delays_s(scans, s) for s in (settings.hold_s, _LONGEST_HOLD_S))
        total = len({stamp_ns or -log_ns for stamp_ns, log_ns in scans})  # duplicates are dropped
        late, never = max(len(ever) - len(in_time), 0), max(total - len(ever), 0)
        if late > _COMMON_SHARE * total:
            findings.problems.append(
                f'the detections of {name!r} come after hold_s ({settings.hold_s:g} s) for '
                f'{late:,} of {total:,} scans, so they can name only tracks: speed up the '
                f'detector, or set hold_s to {math.ceil(np.percentile(ever, 95) * 100 + 1) / 100:g}'
            )
        if never > _COMMON_SHARE * total:
            findings.problems.append(
                f'{never:,} of {total:,} scans have no detections of {name!r} within '
                f'stamp_tolerance_s ({settings.stamp_tolerance_s:g} s), so it names no boxes in '
                "them: run the detector at the lidar's rate, or widen that"
            )
        lines = [
            f'with hold_s {settings.hold_s:g}: {counted(len(in_time), "scan")} answered in time, '
            f'{late:,} too late, {never:,} never'
        ]
        if self._steady_ns:
            side = 'after' if self._steady_ns > 0 else 'before'
            lines.append(f"images {abs(self._steady_ns) / 1e6:.0f} ms {side} the scan's stamp")
        if ever:
            median_ms, worst_ms = np.median(ever) * 1e3, max(ever) * 1e3
            lines.append(
                f'latency after the scan: median {median_ms:.0f} ms, worst {worst_ms:.0f} ms'
            )
        return lines

    def _delays_s(self, scans: list[tuple[int, int]], hold_s: float) -> list[float]:
        """How long each answered scan waits, by the synchronizer's own rule."""
        rule = self._settings.hold_rule()
        rule = rule._replace(offsets_s={self._name: rule.offsets_s[self._name]}, hold_s=hold_s)
        timer: HoldTimer[int, int] = HoldTimer(rule._replace(skip_silent_after_s=0), Tally())
        events = [(log, True, stamp) for stamp, log in scans]
        events += [(log, False, stamp) for stamp, log in self.detections]
        released = []
        for log_ns, is_scan, stamp_ns in sorted(events):
            released += timer.release(log_ns - 1)
            if is_scan:
                timer.add_scan(stamp_ns, log_ns, log_ns, self.crossings_ns.get(stamp_ns))
            else:
                timer.add_detections(self._name, stamp_ns, log_ns, log_ns)
        released += timer.flush()
        self._steady_ns = released[-1].timing[self._name].steady_ns if released else None
        pairs = ((scan.scan, scan.answers[self._name]) for scan in released)
        return [(answer - scan) / 1e9 for scan, answer in pairs if answer is not None]


def _lag_s(times: list[tuple[int, int]]) -> float | None:
    """How far the log times usually lie after the stamps; None if all stamps are zero."""
    lags = sorted(log_ns - stamp_ns for stamp_ns, log_ns in times if stamp_ns)
    return lags[len(lags) // 2] / 1e9 if lags else None

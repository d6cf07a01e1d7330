"""Time spent watching, by the scans' stamps, so that a node and an offline run keep the same."""

from __future__ import annotations

from lidar_fusion_nodes.records.timing import USUAL_STEP_S

LONGEST_STEP_S = 0.5  # a longer gap is no time spent watching


class ScanClock:
    def __init__(self) -> None:
        self.now_s, self._stamp_ns = 0.0, 0

    def advance(self, stamp_ns: int) -> float:
        """Returns the step between the stamps, which may be huge or negative."""
        step_s = (stamp_ns - self._stamp_ns) / 1e9
        self.now_s += min(step_s, LONGEST_STEP_S) if step_s > 0 else USUAL_STEP_S
        self._stamp_ns = stamp_ns
        return step_s

"""The point times that `ground_removal` passes to the nodes that deal with cameras."""

from __future__ import annotations

from collections import deque

from lidar_fusion_nodes.formats.messages.timing import SWEEP
from lidar_fusion_nodes.limits import JUMP_NS, MAX_LATE_SCANS
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes


class Sweeps:
    """Nothing waits for this topic: it is sent three nodes ahead of the scan's boxes."""

    def __init__(self, host: Host) -> None:
        self._kept: deque[tuple[int, SweepTimes]] = deque(maxlen=MAX_LATE_SCANS)
        self._input = host.subscribe('sweep_times', SWEEP, self._add, required=False)

    def at(self, stamp_ns: int) -> SweepTimes | None:
        """That scan's times. If they were lost, a neighbour's are much the same."""
        self._input.drain()
        near = min(reversed(self._kept), key=lambda kept: abs(kept[0] - stamp_ns), default=None)
        return near[1] if near and abs(near[0] - stamp_ns) < JUMP_NS else None

    def _add(self, header: Header, sweep: SweepTimes) -> None:
        self._kept.append((header.stamp_ns, sweep))

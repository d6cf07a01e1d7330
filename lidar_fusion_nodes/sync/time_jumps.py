"""Notice that time has started again, as when a bag loops or a simulation is reset."""

from __future__ import annotations

from lidar_fusion_nodes.limits import JUMP_NS


def is_jump(time_ns: int, last_ns: int, tolerance_ns: int = JUMP_NS) -> bool:
    """A smaller step back is an overtaken message, and zero is no time at all."""
    return 0 < time_ns < last_ns - tolerance_ns


class JumpDetector:
    """Watches one series of times: the stamps on a topic, or a clock."""

    def __init__(self, tolerance_ns: int = JUMP_NS) -> None:
        self._tolerance_ns = tolerance_ns
        self.reset()

    def reset(self) -> None:
        self._last_ns = 0

    def jumps_to(self, time_ns: int) -> bool:
        """Take the next time, and say whether time has started again with it."""
        jumped = is_jump(time_ns, self._last_ns, self._tolerance_ns)
        self._last_ns = time_ns or self._last_ns
        return jumped

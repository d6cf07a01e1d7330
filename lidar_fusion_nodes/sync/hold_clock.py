"""The time that a waiting node counts by: its ROS clock, made safe against a bag's."""

from __future__ import annotations


class HoldClock:
    """Follows the node's clock, never goes back, and uses the wall only where that clock fails."""

    def __init__(self) -> None:
        self._now_ns = 0
        self._last: tuple[int, int] | None = None
        self._moved_ns = 0  # on the wall: when the clock last moved, or a scan last came

    def read(self, clock_ns: int, wall_ns: int) -> int:
        """`clock_ns` is 0 while a simulated clock has not started."""
        last_clock_ns, last_wall_ns = self._last or (clock_ns, wall_ns)
        if not (clock_ns and last_clock_ns):
            self._now_ns += wall_ns - last_wall_ns
        elif clock_ns > last_clock_ns:
            self._now_ns += clock_ns - last_clock_ns
        if clock_ns != last_clock_ns or not clock_ns:
            self._moved_ns = wall_ns
        self._last = clock_ns, wall_ns
        return self._now_ns

    def restart_patience(self) -> None:
        self._moved_ns = self._last[1] if self._last else 0

    def has_stalled(self, after_s: float) -> bool:
        """Whether, at the last reading, the clock had stood still that long: a bag has ended."""
        return self._last is not None and self._last[1] - self._moved_ns >= after_s * 1e9

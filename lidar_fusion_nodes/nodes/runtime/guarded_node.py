"""A ROS node whose callbacks cannot end it, and which notices when time jumps back."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.nodes.runtime.health import Health
from lidar_fusion_nodes.sync.time_jumps import JumpDetector

_CLOCK_NOISE_NS = 1_000_000  # a smaller step back is no new start


class GuardedNode(Node):
    def __init__(self, name: str, **node_options: Any) -> None:
        super().__init__(name, **node_options)
        self.started_s = time.monotonic()
        self.health = Health(self._log_warning)
        self.tally = self.health.tally
        self.on_time_jump: list[Callable[[int], None]] = []  # each is given the new time
        self._clock_jumps = JumpDetector(_CLOCK_NOISE_NS)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._nested_s = 0.0
        self._has_past = False  # whether a scan has come since time last started

    def now_ns(self) -> int:
        """The node's clock: 0 under use_sim_time until /clock comes."""
        return int(self.get_clock().now().nanoseconds)

    def count_clocks(self) -> int:
        return int(self.count_publishers(self.resolve_topic_name('/clock')))

    def every(self, period_s: float, callback: Callable[[], None]) -> Timer:
        """A timer that runs whatever the simulated clock does."""
        return self.create_timer(period_s, lambda: self.guarded('', callback), clock=self._steady)

    def guarded(
        self, topic: str, callback: Callable[..., None], *arguments: Any, timed: bool = False
    ) -> None:
        """Run a callback so that whatever it raises is logged and counted, and the node lives."""
        outer_s, self._nested_s = self._nested_s, 0.0
        start_s = time.perf_counter()
        try:
            if self._clock_jumps.jumps_to(now_ns := self.now_ns()):
                self.time_went_back(now_ns, 'the clock')
            callback(*arguments)
        except InputError as error:
            self.bad_message(topic, error)
        except Exception:
            self.tally.add('internal_errors', warning=f'this is a bug: {traceback.format_exc()}')
        spent_s = time.perf_counter() - start_s
        if timed:  # less the time of later stages in the same process
            self.health.add_time(f'processing_ms/{topic}', spent_s - self._nested_s)
        self._nested_s = outer_s + spent_s

    def note_latency(self, stamp_ns: int) -> None:
        now_ns, self._has_past = self.now_ns(), True
        if stamp_ns and now_ns:
            self.health.add_time('latency_ms', (now_ns - stamp_ns) / 1e9)

    def bad_message(self, topic: str, error: InputError) -> None:
        where = f'skipped a message on {self.resolve_topic_name(topic)}: ' if topic else ''
        self.tally.add('bad_messages', warning=f'{where}{error}')

    def time_went_back(self, to_ns: int, source: str) -> None:
        self.tally.add('time_jumps')
        # A player's clock rewinds after its delay, and two clocks have a warning of their own.
        if self._has_past and self.count_clocks() < 2:
            self.get_logger().info(f'{source} went back to {to_ns / 1e9:.3f} s: starting afresh')
        self._has_past = False
        for listener in self.on_time_jump:
            listener(to_ns)

    def _log_warning(self, text: str) -> None:
        self.get_logger().warning(text)

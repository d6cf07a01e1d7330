"""Once a second on /diagnostics: rates, times, drops, and what the node is waiting for."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from typing import TYPE_CHECKING, Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from lidar_fusion_nodes.nodes.runtime.advice import explain_silence
from lidar_fusion_nodes.nodes.runtime.topics import Input
from lidar_fusion_nodes.tally import Tally

if TYPE_CHECKING:
    from lidar_fusion_nodes.nodes.runtime.host import Host

PERIOD_S = 1.0
STALE_S = 4.0  # without a message on an input that the node needs
_RECENT_S = 5.0  # for how long a warning sets the level
_REPEAT_S = 30.0  # between two log lines for one reason
_WINDOW = 200  # scans in the timing figures


class Diagnostics:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.tally = Tally(self._warn)
        self.values: dict[str, Any] = {}  # further figures, set by the node
        self._seconds: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_WINDOW))
        self._warnings: dict[str, tuple[float, str]] = {}
        self._logged_s: dict[str, float] = {}
        self._silences: dict[str, str] = {}  # logged once each, as a bag's end is no fault
        self._counts: dict[str, int] = {}
        self._reported_s = time.monotonic()
        self._publisher = host.create_publisher(DiagnosticArray, '/diagnostics', 10)

    def add_time(self, topic: str, seconds: float) -> None:
        self._seconds[f'processing_ms/{topic}'].append(seconds)

    def add_latency(self, stamp_ns: int) -> None:
        now_ns = self._host.now_ns()
        if stamp_ns and now_ns:
            self._seconds['latency_ms'].append((now_ns - stamp_ns) / 1e9)

    def report(self) -> None:
        host, now_s = self._host, time.monotonic()
        elapsed_s, self._reported_s = now_s - self._reported_s, now_s
        values, problems = dict(self.values), []
        for source in host.inputs:
            rate = (source.count - self._counts.get(source.topic, 0)) / elapsed_s
            self._counts[source.topic] = source.count
            values[f'input/{source.topic}/messages'] = source.count
            values[f'input/{source.topic}/rate_hz'] = f'{rate:.1f}'
            stale = source.required and source.active and now_s - source.heard_s > STALE_S
            values[f'input/{source.topic}/stale'] = stale
            if stale and not source.local:
                problems.append(self._waiting_for(source))
            else:
                self._silences.pop(source.topic, None)
        for output in host.outputs.values():
            values[f'output/{output.topic}/subscribers'] = output.publisher.get_subscription_count()
        for name, seconds in self._seconds.items():
            ordered = sorted(seconds)
            for figure, share in (('median', 0.5), ('p99', 0.99)):
                values[f'{name}/{figure}'] = f'{1e3 * ordered[int(share * len(ordered))]:.3f}'
        heard = any(source.count for source in host.inputs if source.scans)
        waited = now_s - host.started_s > STALE_S
        if waited and not host.now_ns() and (heard or not host.count_publishers('/clock')):
            self._warn('no_clock', 'use_sim_time is true, but no /clock comes: play with --clock')
        values |= {f'dropped/{reason}': count for reason, count in self.tally.counts.items()}
        values |= {f'warning/{reason}': text for reason, (_, text) in self._warnings.items()}
        problems += [text for at_s, text in self._warnings.values() if now_s - at_s < _RECENT_S]

        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=host.get_fully_qualified_name(),
            message='; '.join(problems) or 'ok',
            hardware_id='lidar_fusion',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = host.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _waiting_for(self, source: Input[Any]) -> str:
        host = self._host
        own = {output.publisher.topic_name for output in host.outputs.values()}
        published = {
            topic: [info.topic_type for info in infos]
            for topic, _ in host.get_topic_names_and_types()
            if topic not in own and (infos := host.get_publishers_info_by_topic(topic))
        }
        seen = explain_silence(source.resolved, source.codec.type_name, published)
        text = f'waiting for {source.codec.type_name} on {source.resolved}: {seen}'
        if self._silences.get(source.topic) != text:
            self._silences[source.topic] = text
            host.get_logger().warning(text)
        return text

    def _warn(self, reason: str, text: str) -> None:
        now_s = time.monotonic()
        self._warnings[reason] = now_s, text
        if now_s - self._logged_s.get(reason, -_REPEAT_S) >= _REPEAT_S:
            self._logged_s[reason] = now_s
            self._host.get_logger().warning(text)

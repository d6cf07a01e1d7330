"""Once a second on /diagnostics: rates, times, drops, and what the node is waiting for."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from lidar_fusion_nodes.nodes.runtime.advice import explain_silence
from lidar_fusion_nodes.nodes.runtime.guarded_node import GuardedNode
from lidar_fusion_nodes.nodes.runtime.topics import Input, Output

PERIOD_S = 1.0
STALE_S = 4.0  # without a message on an input that the node needs
_QUEUE_DEPTH = 10


class Diagnostics:
    """`inputs` and `outputs` are the node's own collections, which may still grow."""

    def __init__(
        self, node: GuardedNode, inputs: Sequence[Input[Any]], outputs: Mapping[str, Output[Any]]
    ) -> None:
        self._node, self._inputs, self._outputs = node, inputs, outputs
        self.values: dict[str, Any] = {}  # further figures, set by the node
        self._silences: dict[str, str] = {}  # logged once each, as a bag's end is no fault
        self._counts: dict[str, int] = {}
        self._reported_s = time.monotonic()
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', _QUEUE_DEPTH)

    def report(self) -> None:
        node, now_s = self._node, time.monotonic()
        elapsed_s, self._reported_s = now_s - self._reported_s, now_s
        values, problems = dict(self.values), []
        for source in self._inputs:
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
        for output in self._outputs.values():
            values[f'output/{output.topic}/subscribers'] = output.publisher.get_subscription_count()
        if now_s - node.started_s > STALE_S:
            self._check_clock()
        self._publish(values | node.health.values(), problems + node.health.problems())

    def _check_clock(self) -> None:
        node = self._node
        heard = any(source.count for source in self._inputs if source.scans)
        if not node.now_ns() and (heard or not node.count_publishers('/clock')):
            text = 'use_sim_time is true, but no /clock comes: play with --clock'
            node.health.warn('no_clock', text)

    def _publish(self, values: Mapping[str, object], problems: list[str]) -> None:
        node = self._node
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=node.get_fully_qualified_name(),
            message='; '.join(problems) or 'ok',
            hardware_id='lidar_fusion',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _waiting_for(self, source: Input[Any]) -> str:
        node = self._node
        own = {output.publisher.topic_name for output in self._outputs.values()}
        published = {
            topic: [info.topic_type for info in infos]
            for topic, _ in node.get_topic_names_and_types()
            if topic not in own and (infos := node.get_publishers_info_by_topic(topic))
        }
        seen = source.fault or explain_silence(source.resolved, source.type_name, published)
        text = f'waiting for {source.type_name} on {source.resolved}: {seen}'
        if self._silences.get(source.topic) != text:
            self._silences[source.topic] = text
            node.get_logger().warning(text)
        return text

"""Once a second on /diagnostics: rates, times, drops, and what the node is waiting for."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from lidar_fusion_nodes.formats.messages import TF
from lidar_fusion_nodes.nodes.runtime.advice import (
    PUBLISHER_GONE,
    UPSTREAM_SILENT,
    explain_missing_tf,
    explain_silence,
)
from lidar_fusion_nodes.nodes.runtime.guarded_node import GuardedNode
from lidar_fusion_nodes.nodes.runtime.topics import Input, Output

PERIOD_S = 1.0
STALE_S = 4.0  # without a message on an input that the node needs
CLOCK_PATIENCE_S = 15.0  # for a player or a simulator that starts beside the nodes
_QUEUE_DEPTH = 10


class Diagnostics:
    """`inputs` and `outputs` are the node's own collections, which may still grow."""

    def __init__(
        self, node: GuardedNode, inputs: Sequence[Input[Any]], outputs: Mapping[str, Output[Any]]
    ) -> None:
        self._node, self._inputs, self._outputs = node, inputs, outputs
        self.values: dict[str, Any] = {}  # further figures, set by the node
        self._logged: dict[str, str] = {}  # by topic, so that each silence is logged once
        self._heard_ns: dict[str, int] = {}  # by topic, on the node's clock
        self._told_of_tf = False
        self._counts: dict[Input[Any], int] = {}  # two parts may listen to one topic
        self._reported_s = time.monotonic()
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', _QUEUE_DEPTH)

    def report(self) -> None:
        node, now_s = self._node, time.monotonic()
        elapsed_s, self._reported_s = now_s - self._reported_s, now_s
        values, problems = dict(self.values), []
        for source in self._inputs:
            news = source.count - self._counts.get(source, 0)
            self._counts[source] = source.count
            if news or not 0 < self._heard_ns.get(source.topic, 0) <= node.now_ns():
                self._heard_ns[source.topic] = node.now_ns()
            values[f'input/{source.topic}/messages'] = source.count
            values[f'input/{source.topic}/rate_hz'] = f'{news / elapsed_s:.1f}'
            stale = source.required and source.active and now_s - source.heard_s > STALE_S
            values[f'input/{source.topic}/stale'] = stale
            if stale and not source.local:
                problems.append(self._waiting_for(source))
            else:
                self._logged.pop(source.topic, None)
        for output in self._outputs.values():
            values[f'output/{output.topic}/subscribers'] = output.publisher.get_subscription_count()
        if node.get_parameter('use_sim_time').value:
            self._check_clock()
        self._check_tf()
        self._publish(values | node.health.values(), problems + node.health.problems())

    def _check_clock(self) -> None:
        node, clocks = self._node, self._node.count_clocks()
        if clocks > 1:
            node.health.warn(
                'several_clocks',
                f'/clock has {clocks} publishers, so time jumps to and fro: play a bag that holds '
                '/clock without --clock, and give each bag or simulator its own ROS_DOMAIN_ID',
            )
        elif not node.now_ns() and (self._has_scans(STALE_S) or self._has_no_clock()):
            text = 'use_sim_time is true, but no /clock comes: play with --clock'
            node.health.warn('no_clock', text)

    def _has_scans(self, after_s: float = 0.0) -> bool:
        heard = any(source.count for source in self._inputs if source.scans)
        return heard and time.monotonic() - self._node.started_s > after_s

    def _has_no_clock(self) -> bool:
        node = self._node
        return time.monotonic() - node.started_s > CLOCK_PATIENCE_S and not node.count_clocks()

    def _check_tf(self) -> None:
        node = self._node
        unheard = any(source.codec is TF and not source.count for source in self._inputs)
        if not unheard or not self._has_scans() or self._told_of_tf:
            return
        own = [node.resolve_topic_name(topic) for topic in ('/tf', '/tf_static')]
        if node.count_publishers(own[0]):
            return
        publishers = {
            topic: [info.node_name for info in node.get_publishers_info_by_topic(topic)]
            for topic, types in node.get_topic_names_and_types()
            if TF.type_name in types
        }
        if text := explain_missing_tf(own, publishers):
            self._told_of_tf = True
            node.health.warn('tf_elsewhere', text)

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
        """The problem in words. It is also logged, unless it is expected or is another's."""
        waiting = f'waiting for {source.type_name} on {source.resolved}'
        if not source.fault and self._clock_explains(source):
            return f'{waiting}: the clock has hardly run, as when a bag is paused or over'
        cause = source.fault or self._cause_of_silence(source)
        text = f'{waiting}: {cause}'
        if cause != UPSTREAM_SILENT and self._logged.get(source.topic) != text:
            self._logged[source.topic] = text
            self._node.get_logger().warning(text)
        return text

    def _clock_explains(self, source: Input[Any]) -> bool:
        node = self._node
        if not node.get_parameter('use_sim_time').value:
            return False
        if not source.count and self._has_no_clock():  # a bag has ended, or never began
            return False
        return node.now_ns() - self._heard_ns[source.topic] <= STALE_S * 1e9

    def _cause_of_silence(self, source: Input[Any]) -> str:
        node = self._node
        if source.count and not source.has_publisher:
            return PUBLISHER_GONE
        own = {output.publisher.topic_name for output in self._outputs.values()}
        published = {
            topic: [info.topic_type for info in infos]
            for topic, _ in node.get_topic_names_and_types()
            if topic not in own and (infos := node.get_publishers_info_by_topic(topic))
        }
        return explain_silence(source.resolved, source.type_name, published)

"""Plays a bag to real node processes in step with them, and collects what they publish."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, Codec, read_header
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.topics import Packet, message_class, qos_of

PATIENCE_S = 60.0
_TICK_NS = 10_000_000
_LONGEST_PAUSE_NS = 1_000_000_000  # of a bag's that is sat through


class Player:
    """`check` is called while waiting, and raises if a node has died."""

    def __init__(self, node: Node, rate: float, check: Callable[[], None]) -> None:
        self._node, self._rate, self._check = node, rate, check
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._routes: dict[str, list[Any]] = {}
        self._lidar_topics: set[str] = set()
        self._recorded: dict[str, Recent[Any]] = {}
        self._in_step: list[Recent[Any]] = []
        self._now_ns, self.patience_s = 0, PATIENCE_S
        self.statuses: dict[str, dict[str, str]] = {}
        self._clock = node.create_publisher(Clock, 'clock', 10)
        node.create_subscription(DiagnosticArray, 'diagnostics', self._on_diagnostics, 50)
        self.record('boxes', OBJECTS)
        self.record('synced/boxes', OBJECTS)

    def route(self, bag_topic: str, topic: str, codec: Codec[Any], latched: bool = False) -> None:
        qos = qos_of(codec, latched=latched)
        publisher = self._node.create_publisher(message_class(codec.type_name), topic, qos)
        self._routes.setdefault(bag_topic, []).append(publisher)
        if codec is CLOUD:
            self._lidar_topics.add(bag_topic)

    def record(self, topic: str, codec: Codec[Any], in_step: bool = False) -> None:
        """With `in_step`, each cloud is played only once the last has its message here."""
        recent = self._recorded[topic] = Recent(256)
        if in_step:
            self._in_step.append(recent)

        def on_data(data: bytes) -> None:
            recent.add(Packet.received(codec, data))

        kind = message_class(codec.type_name)
        self._node.create_subscription(kind, topic, on_data, qos_of(codec), raw=True)

    def connect(self, node_count: int) -> None:
        """Wait until every publisher has met every subscriber, so that no scan is lost."""
        node = self._node

        def connected() -> bool:
            matched = {
                publisher.topic_name: publisher.get_subscription_count()
                for publishers in ([self._clock], *self._routes.values())
                for publisher in publishers
            }
            for values in self.statuses.values():
                for key, count in values.items():
                    if key.startswith('output/'):
                        topic = key.removeprefix('output/').removesuffix('/subscribers')
                        matched[node.resolve_topic_name(topic)] = int(count)
            return all(count >= node.count_subscribers(t) for t, count in matched.items())

        self._wait(lambda: len(self.statuses) == node_count and connected(), 'the nodes to start')

    def advance(self, log_ns: int) -> None:
        """Run the clock up to a time."""
        if not self._now_ns:
            self._now_ns = log_ns
            for _ in range(10):  # /clock is best effort, and all that follows counts from here
                self._tick(0, 0.01)
        self._now_ns = max(self._now_ns, log_ns - _LONGEST_PAUSE_NS)
        while self._now_ns < log_ns:
            step_ns = min(_TICK_NS, log_ns - self._now_ns)
            self._tick(step_ns, step_ns / 1e9 / self._rate)

    def play(self, message: BagMessage, good: bool) -> None:
        """Publish. The clock stands while a cloud becomes boxes, as in an offline run."""
        for publisher in self._routes.get(message.topic, ()):
            publisher.publish(bytes(message.data))
        if good and message.topic in self._lidar_topics:  # the nodes count a bad one
            stamp_ns = read_header(message.data).stamp_ns
            self.take('boxes', stamp_ns)
            self._wait(
                lambda: all(recent.has(stamp_ns) for recent in self._in_step),
                f'every node to finish the scan at {stamp_ns / 1e9:.3f} s',
            )

    def await_release(self, stamp_ns: int) -> Any:
        """A scan's boxes. The clock creeps on: a busy synchronizer starts its hold late."""
        self._wait(
            lambda: self._recorded['synced/boxes'].has(stamp_ns),
            f'the scan at {stamp_ns / 1e9:.3f} s to be released',
            lambda: self._tick(_TICK_NS // 10, 0.01),
        )
        return self.take('synced/boxes', stamp_ns)

    def take(self, topic: str, stamp_ns: int) -> Any:
        """The value published on a recorded topic for a scan."""
        recent = self._recorded[topic]
        self._wait(lambda: recent.has(stamp_ns), f'{topic} of the scan at {stamp_ns / 1e9:.3f} s')
        packet = recent.take(stamp_ns)
        assert packet is not None
        return packet.value

    def final_statuses(self) -> list[dict[str, str]]:
        count = len(self.statuses)
        self._spin(0.05)
        self.statuses = {}
        self._wait(lambda: len(self.statuses) == count, "the nodes' diagnostics")
        return list(self.statuses.values())

    def _tick(self, step_ns: int, after_s: float) -> None:
        self._spin(after_s)
        self._now_ns += step_ns
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self._now_ns, 10**9)
        self._clock.publish(message)

    def _spin(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left_s)

    def _wait(
        self, condition: Callable[[], bool], what: str, step: Callable[[], None] | None = None
    ) -> None:
        end_s = time.monotonic() + self.patience_s
        while not condition():
            self._check()
            if time.monotonic() > end_s:
                raise InputError(
                    f'waited {self.patience_s:.0f} s for {what}; see the warnings above'
                )
            step() if step else self._executor.spin_once(timeout_sec=0.02)

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        for status in array.status:
            self.statuses[status.name] = {pair.key: pair.value for pair in status.values}

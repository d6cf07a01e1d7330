"""Inputs and outputs. Messages cross DDS as raw bytes, and stay arrays within a process."""

from __future__ import annotations

import importlib
import math
import os
import time
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.type_support import check_for_type_support
from rosidl_generator_py.import_type_support_impl import UnsupportedTypeSupport

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import Codec, read_header, with_stamp
from lidar_fusion_nodes.formats.messages.other_types import codecs_for
from lidar_fusion_nodes.nodes.runtime.guarded_node import GuardedNode
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.sync.time_jumps import JumpDetector

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

T = TypeVar('T')
LARGE_DEPTH, SMALL_DEPTH = 10, 100  # messages in a DDS queue
_LARGE = ('PointCloud2', 'Image', 'OccupancyGrid', 'CustomMsg', 'YoloResult')
MAX_BACKLOG_S = 0.1  # of work on queued scans; older scans than fit in it are dropped
_OFFERS_KEPT_S = 1.0  # one publisher may have taken another's place, with no change in their number


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split('/')
    return getattr(importlib.import_module(f'{package}.msg'), name)


def qos_of(codec: Codec[Any], reliable: bool = True, latched: bool = False) -> QoSProfile:
    return QoSProfile(
        depth=LARGE_DEPTH if codec.type_name.endswith(_LARGE) else SMALL_DEPTH,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Packet(Generic[T]):
    """A message as bytes or as a value. The other form is made only when asked for."""

    def __init__(
        self, codec: Codec[T], header: Header, value: T | None = None, data: bytes | None = None
    ) -> None:
        self.codec, self.header, self._value, self._data = codec, header, value, data

    @classmethod
    def received(cls, codec: Codec[T], data: bytes) -> Packet[T]:
        return cls(codec, read_header(data) if codec.has_header else Header(0, ''), data=data)

    @property
    def value(self) -> T:
        if self._value is None:
            self._value = self.codec.decode(self.data)[1]
        return self._value

    @property
    def data(self) -> bytes:
        return self._data or self.codec.encode(self.header, self.value)

    def stamped(self, stamp_ns: int) -> Packet[T]:
        data = self._data and with_stamp(self._data, stamp_ns)
        return Packet(self.codec, Header(stamp_ns, self.header.frame), self._value, data)


class Output(Generic[T]):
    def __init__(self, node: GuardedNode, topic: str, codec: Codec[T], latched: bool) -> None:
        self.topic, self.codec, self._latched = topic, codec, latched
        self.local: list[Input[Any]] = []
        self.urgent = False  # its subscribers matter more than what this process does next
        qos = qos_of(codec, latched=latched)
        if latched:
            qos.depth = 1
        self.publisher = node.create_publisher(
            message_class(codec.type_name),
            topic,
            qos,
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )

    @property
    def wanted(self) -> bool:
        """Whether anyone listens. Ask before building a value that only this topic needs."""
        return any(i.active for i in self.local) or self.publisher.get_subscription_count() > 0

    def publish(self, header: Header, value: T) -> None:
        self.forward(Packet(self.codec, header, value))

    def forward(self, packet: Packet[T]) -> None:
        if self._latched or self.publisher.get_subscription_count():
            self.publisher.publish(packet.data)
            if self.urgent:
                os.sched_yield()  # Linux often wakes a subscriber on the sender's own core
        for listener in self.local:
            if listener.active:
                same = listener.codec is packet.codec
                listener.deliver(packet if same else Packet.received(listener.codec, packet.data))


class _Policy(NamedTuple):
    codec: Codec[Any]  # of the type that is subscribed to
    reliable: bool
    latched: bool


class Input(Generic[T]):
    """A subscription that follows its publishers' type and QoS. See Host.listen for the options."""

    def __init__(
        self,
        node: GuardedNode,
        topic: str,
        codec: Codec[T],
        callback: Callable[[Packet[T]], None],
        scans: bool = False,
        required: bool = True,
        latched: bool = False,
        only_for: Output[Any] | None = None,
    ) -> None:
        self._node, self._callback, self._only_for = node, callback, only_for
        self.topic, self.codec = topic, codec
        self.scans, self.required, self._latched = scans, required, latched
        self.resolved: str = node.resolve_topic_name(topic)
        self.local = False
        self.count, self.heard_s = 0, time.monotonic()
        self.jumps = JumpDetector()
        self._subscription: Subscription | None = None
        self._policy: _Policy | None = None
        self._publishers: int | None = None  # how many there were when their offers were read
        self._offers_read_s = -math.inf
        self.fault = ''  # why the publisher's type cannot be subscribed to
        self._work_s, self._sequence, self._one_publisher = 0.0, 0, False

    @property
    def active(self) -> bool:
        return self._only_for is None or self._only_for.wanted

    @property
    def has_publisher(self) -> bool:
        return self.local or self._node.count_publishers(self.resolved) > 0

    @property
    def is_connected(self) -> bool:
        """As `has_publisher`, but of the publishers that are matched, which is quicker to ask."""
        count = getattr(self._subscription, 'get_publisher_count', None)  # not on Humble
        return count() > 0 if count else self.has_publisher

    @property
    def pointer(self) -> int | None:
        """By which a wait set knows its subscription."""
        return self._subscription and self._subscription.handle.pointer

    @property
    def type_name(self) -> str:
        """The type that is subscribed to, which may stand in for that of `codec`."""
        return (self._policy or self).codec.type_name

    def follow_publishers(self) -> None:
        self.unsubscribe_if_outdated()
        self.subscribe()

    def unsubscribe_if_outdated(self) -> None:
        """A process has one type for a topic, so all inputs do this before any subscribes."""
        # Reading what the publishers offer is slow, so it waits for a sign of change.
        is_needed, now_s = self.active and not self.local, time.monotonic()
        publishers = self._node.count_publishers(self.resolved) if is_needed else None
        if publishers == self._publishers and now_s - self._offers_read_s < _OFFERS_KEPT_S:
            return
        self._publishers, self._offers_read_s = publishers, now_s
        policy = self._wanted_policy() if is_needed else None
        if policy == self._policy:
            return
        if self._subscription is not None:
            self.drain()
            self._node.destroy_subscription(self._subscription)
        self._policy, self._subscription, self._sequence = policy, None, 0
        self.fault = ''

    def subscribe(self) -> None:
        if self._policy is None or self._subscription is not None or self.fault:
            return
        try:
            kind = message_class(self.type_name)
            check_for_type_support(kind)  # its compiled part, which rclpy loads late
        except (ImportError, AttributeError, UnsupportedTypeSupport):
            if self._policy.codec is self.codec:
                raise
            self.fault = (
                f'it is published as {self.type_name}, and that package is not found: source the '
                f'workspace that has {self.type_name.partition("/")[0]}, and start the nodes again'
            )
            self._node.tally.add('type_not_installed', warning=f'{self.resolved}: {self.fault}')
            return
        with_info = hasattr(Subscription, 'CallbackType')  # not on Humble
        self._subscription = self._node.create_subscription(
            kind,
            self.topic,
            self._on_data if with_info else lambda data: self._on_data(data, {}),
            qos_of(*self._policy),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )

    def drain(self) -> None:
        """Handle now what has arrived, so that a decision does not overtake its own inputs."""
        if messages := self._queued():
            self._handle(messages)

    def deliver(self, packet: Packet[T]) -> None:
        self.count, self.heard_s = self.count + 1, time.monotonic()
        stamp_ns = packet.header.stamp_ns
        if self.scans and not self.local and self.jumps.jumps_to(stamp_ns):
            self._node.time_went_back(stamp_ns, f'the stamps on {self.resolved}')
        self._node.guarded(self.topic, self._callback, packet, timed=self.scans)
        if self.scans:
            self._node.note_latency(stamp_ns)

    def _wanted_policy(self) -> _Policy:
        """Reliable if every publisher is: best effort loses large clouds, but hears everyone."""
        publishers = self._node.get_publishers_info_by_topic(self.resolved)
        types = {publisher.topic_type for publisher in publishers}
        codec = next((c for name, c in codecs_for(self.codec).items() if name in types), self.codec)
        offers = [info.qos_profile for info in publishers if info.topic_type == codec.type_name]
        self._one_publisher = len(offers) == 1
        if not offers:
            return self._policy if self._policy and not self.fault else _Policy(codec, True, False)
        reliable = all(qos.reliability != ReliabilityPolicy.BEST_EFFORT for qos in offers)
        kept = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
        return _Policy(codec, reliable, self._latched and kept)

    def _queued(self) -> list[tuple[bytes, Any]]:
        taken: list[tuple[bytes, Any]] = []
        if self._subscription is not None:
            handle, kind = self._subscription.handle, self._subscription.msg_type
            with handle:
                while len(taken) < SMALL_DEPTH and (one := handle.take_message(kind, True)):
                    taken.append(one)
        return taken

    def _on_data(self, data: bytes, info: Any) -> None:
        self._handle([(data, info), *self._queued()])

    def _handle(self, messages: list[tuple[bytes, Any]]) -> None:
        if self.scans:
            for _, info in messages:
                self._count_losses(info.get('publication_sequence_number') or 0)
            room = max(1, int(MAX_BACKLOG_S / max(self._work_s, 1e-6)))
            self._node.tally.add(
                'scans_overload',
                max(len(messages) - room, 0),
                f'scans come on {self.resolved} faster than they are processed '
                f'({self._work_s * 1e3:.0f} ms each): older ones are skipped',
            )
            messages = messages[-room:]
        for data, _ in messages:
            start_s = time.monotonic()
            try:
                self.deliver(self._packet(data))
            except InputError as error:
                self._node.bad_message(self.topic, error)
            # One slow scan is no overload: the first scan pays for imports and page faults.
            self._work_s = min(time.monotonic() - start_s, max(self._work_s * 8, 0.002))

    def _packet(self, data: bytes) -> Packet[T]:
        """Always of `codec`, so that what a node passes on has the standard type."""
        sent_as = (self._policy or self).codec
        if sent_as is self.codec:
            return Packet.received(self.codec, data)
        return Packet(self.codec, *sent_as.decode(data))

    def _count_losses(self, sequence: int) -> None:
        if self._one_publisher and 0 < self._sequence < sequence - 1:
            self._node.tally.add(
                'scans_lost_in_transport',
                sequence - self._sequence - 1,
                f'scans on {self.resolved} are lost before they reach this node: it is overloaded, '
                'or a best-effort publisher lacks the shipped Fast DDS profile',
            )
        self._sequence = sequence

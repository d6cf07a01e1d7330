"""The ROS node that Parts run in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, TypeVar

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import ODOMETRY, TF, Codec
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.nodes.runtime.diagnostics import PERIOD_S, Diagnostics
from lidar_fusion_nodes.nodes.runtime.guarded_node import GuardedNode
from lidar_fusion_nodes.nodes.runtime.parameters import Parameters
from lidar_fusion_nodes.nodes.runtime.topics import (
    Input,
    Output,
    Packet,
    SubscriptionEventCallbacks,
    message_class,
    qos_of,
)
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, add_odometry_pose

T = TypeVar('T')
_GRAPH_PERIOD_S = 0.2
SCAN_ODOMETRY = 'scan_odometry'


class Part:
    """One node's job. Its constructor makes its inputs and outputs on the host."""

    SECTIONS: ClassVar[tuple[str, ...]] = ()  # of Settings; these become its parameters

    def __init__(self, host: Host) -> None:
        self.host = host

    def configure(self, settings: Settings) -> None:
        """Called at start and on each change. Raise InputError to refuse the change."""

    def reset(self) -> None:
        """Called when time jumps back, as when a bag loops."""


class Host(GuardedNode):
    def __init__(self, name: str, parts: Sequence[type[Part]], **node_options: Any) -> None:
        super().__init__(name, **node_options)
        self.inputs: list[Input[Any]] = []
        self.outputs: dict[str, Output[Any]] = {}
        self.history = TransformHistory()  # stays empty until `use_tf`
        self._poses = PoseLookup(self.history)
        self._tf: Input[Any] | None = None
        self._odometry: Input[Odometry] | None = None
        self._scan_poses: Input[Odometry] | None = None
        self._last_static = b''
        self.diagnostics = Diagnostics(self, self.inputs, self.outputs)
        sections = [section for part in parts for section in part.SECTIONS]
        self._params = Parameters(self, sections, self.tally)

        self.parts = [part(self) for part in parts]
        for part in self.parts:
            self._params.listeners.append(part.configure)
            try:
                part.configure(self.settings)
            except InputError as error:
                self.tally.add('bad_configuration', warning=str(error))
        for source in self.inputs:
            if source.topic in self.outputs:
                source.local = True
                self.outputs[source.topic].local.append(source)
        for output in self.outputs.values():  # what only stores a message comes before the chain
            output.local.sort(key=lambda source: source.scans)
        self.on_time_jump.append(self._start_afresh)
        self._follow_graph()
        self.every(_GRAPH_PERIOD_S, self._follow_graph)
        self.every(PERIOD_S, self.diagnostics.report)

    @property
    def settings(self) -> Settings:
        return self._params.settings

    def advertise(self, topic: str, codec: Codec[T], latched: bool = False) -> Output[T]:
        self.outputs[topic] = Output(self, topic, codec, latched)
        return self.outputs[topic]

    def listen(
        self, topic: str, codec: Codec[T], callback: Callable[[Packet[T]], None], **options: Any
    ) -> Input[T]:
        """Subscribe to packets that are not yet decoded. The options are:

        scans     one message a scan: timed, skipped under overload, watched for time jumps
        required  its silence is reported (the default)
        latched   take the last message of a publisher that keeps it
        only_for  an Output: be subscribed only while that is wanted
        """
        self.inputs.append(Input(self, topic, codec, callback, **options))
        return self.inputs[-1]

    def subscribe(
        self, topic: str, codec: Codec[T], callback: Callable[[Header, T], None], **options: Any
    ) -> Input[T]:
        """As `listen`, for a callback that takes the header and the value."""
        return self.listen(topic, codec, lambda got: callback(got.header, got.value), **options)

    def use_tf(self) -> None:
        """Start filling `history` from /tf and /tf_static."""
        if self._tf is not None:
            return
        self._tf = self.listen('/tf', TF, self._add_links, required=False)
        self._tf.follow_publishers()

        # tf2 latches /tf_static, but a bag that a script wrote plays it as volatile.
        kind, quiet = (
            message_class(TF.type_name),
            SubscriptionEventCallbacks(use_default_callbacks=False),
        )
        for latched in (True, False):
            qos = qos_of(TF, latched=latched)
            self.create_subscription(
                kind, '/tf_static', self._add_static, qos, event_callbacks=quiet, raw=True
            )

    def use_poses(self) -> None:
        """Start filling the pose look-up from tf, `odom` and the `odometry` node."""
        self.use_tf()
        self.use_scan_poses()
        if self._odometry is None:
            on_odometry = partial(add_odometry_pose, self._poses)
            self._odometry = self.subscribe('odom', ODOMETRY, on_odometry, required=False)

    def use_scan_poses(self) -> None:
        if self._scan_poses is None:
            on_pose = self._add_scan_pose
            self._scan_poses = self.subscribe(SCAN_ODOMETRY, ODOMETRY, on_pose, required=False)

    def scan_poses_until_ns(self) -> float:
        """The stamp that the `odometry` node has reached; infinite if it is not running."""
        if self._scan_poses is None or not self._scan_poses.is_connected:
            return math.inf
        self._scan_poses.drain()
        return self._poses.last_scan_pose_ns

    def transforms(self) -> TransformHistory:
        """`history`, with every transform that has arrived by now."""
        if self._tf is not None:
            self._tf.drain()
        return self.history

    def poses(self) -> PoseLookup:
        """The pose look-up, with every transform that has arrived by now."""
        for source in filter(None, (self._tf, self._odometry, self._scan_poses)):
            source.drain()
        return self._poses

    def _start_afresh(self, now_ns: int) -> None:
        self._poses.forget_after(now_ns)
        for source in self.inputs:
            source.jumps.reset()
        for part in self.parts:
            part.reset()

    def _add_scan_pose(self, header: Header, odometry: Odometry) -> None:
        self._poses.add_scan_pose(odometry.link(header))

    def _add_links(self, packet: Packet[Any], static: bool = False) -> None:
        self.history.add_message(packet.value, static, self.tally)

    def _add_static(self, data: bytes) -> None:
        if data != self._last_static:  # a latching publisher reaches both subscriptions
            self._last_static = data
            self.guarded('/tf_static', lambda: self._add_links(Packet.received(TF, data), True))

    def _follow_graph(self) -> None:
        for source in self.inputs:
            source.unsubscribe_if_outdated()
        for source in self.inputs:
            source.subscribe()

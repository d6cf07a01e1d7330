"""The clouds behind a scan's objects, for evidence of motion and for recovering missed objects."""

from __future__ import annotations

from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import Codec
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, GROUND_POINTS
from lidar_fusion_nodes.fusion.association.recovery import GroundSource
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints

_CLOUDS_KEPT = 24  # while their scans are held for the cameras


class _Cloud:
    def __init__(self, host: Host, topic: str, codec: Codec[Any]) -> None:
        self._host = host
        self._recent: Recent[Any] = Recent(_CLOUDS_KEPT)
        self.source = host.listen(topic, codec, self._recent.add, required=False)

    def take(self, header: Header) -> Any:
        return self._decoded(self._packet(header))

    def _packet(self, header: Header) -> Packet[Any] | None:
        self.source.drain()
        return self._recent.take(header.stamp_ns, lambda got: got.header.frame == header.frame)

    def _decoded(self, packet: Packet[Any] | None) -> Any:
        try:
            return packet and packet.value
        except InputError as error:  # the objects still go out
            self._host.bad_message(self.source.topic, error)
            return None


class GroundCloud(_Cloud):
    """`ground`, which is decoded only if a detection has no cluster."""

    def __init__(self, host: Host) -> None:
        super().__init__(host, 'ground', GROUND_POINTS)

    def source_for(self, header: Header) -> GroundSource | None:
        packet = self._packet(header)
        if packet is None or not header.stamp_ns:
            return None

        def points() -> tuple[Array, Array] | None:
            ground = self._decoded(packet)
            return None if ground is None else (xyz_of(ground.cloud), ground.kind)

        return points


class ScanClouds:
    """`clusters` and `ground` are published well before `objects`, so nothing waits for them."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._clusters = _Cloud(host, 'clusters', CLUSTERS)
        self._ground = _Cloud(host, 'ground', GROUND_POINTS)

    def take(self, header: Header) -> ScanPoints | None:
        clusters, ground = self._clusters.take(header), self._ground.take(header)
        if not header.stamp_ns:  # nothing tells which scan a cloud is of
            return None
        if clusters is None:
            self._host.tally.add('tracked_without_points', int(self._clusters.source.count > 0))
            return None
        if ground is None:
            return ScanPoints(clusters.points, clusters.labels)
        is_ground = ground.kind == GROUND
        return ScanPoints(clusters.points, clusters.labels, xyz_of(ground.cloud), is_ground)

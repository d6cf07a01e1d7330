"""`points` to `points_deskewed`, with motion from odometry, a twist or tf."""

from __future__ import annotations

from typing import Any

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY
from lidar_fusion_nodes.formats.messages.motion import TWIST_TOPICS
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import rows_of
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.topics import Input, Packet
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Twist


class Deskew(Part):
    SECTIONS = ('deskew',)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        host.use_tf()
        self._deskewer = Deskewer(host.settings.deskew, host.history, host.tally)
        self._deskewed = host.advertise('points_deskewed', CLOUD)
        self._motion: list[Input[Any]] = [
            host.subscribe('odom', ODOMETRY, self._deskewer.add_odometry, required=False),
            *(
                host.subscribe(*topic, self._on_twist, required=False)
                for topic in TWIST_TOPICS.items()
            ),
        ]
        host.listen('points', CLOUD, self._on_cloud, scans=True)

    def configure(self, settings: Settings) -> None:
        self._deskewer.settings = settings.deskew

    def reset(self) -> None:
        self._deskewer.reset()

    def _on_twist(self, header: Header, twist: Twist) -> None:
        self._deskewer.add_twist(Header(header.stamp_ns or self.host.now_ns(), header.frame), twist)

    def _on_cloud(self, packet: Packet[Array]) -> None:
        self.host.transforms()
        for source in self._motion:
            source.drain()
        moved = self._deskewer.apply(packet.header, packet.value)
        if moved is packet.value:
            self._deskewed.forward(packet)
            return
        sent = self._deskewed.publisher.get_subscription_count()
        data = _with_rows(packet.data, packet.value, moved) if sent else None
        self._deskewed.forward(Packet(CLOUD, packet.header, moved, data))


def _with_rows(data: bytes, cloud: Array, moved: Array) -> bytes | None:
    """The driver's own message with other points, so that an organized cloud stays organized."""
    start = cloud.ctypes.data - np.frombuffer(data, np.uint8).ctypes.data
    if not (cloud.flags.c_contiguous and 0 <= start <= len(data) - cloud.nbytes):
        return None  # its rows were padded, so the cloud is a copy
    whole = memoryview(data)
    return b''.join((whole[:start], rows_of(moved).data, whole[start + cloud.nbytes :]))


def main() -> int:
    return run('deskew', Deskew)


if __name__ == '__main__':
    raise SystemExit(main())

"""Several lidars' clouds to `points_merged`, in one frame."""

from __future__ import annotations

import time
from functools import partial

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.concatenation import merge_clouds
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.sync.gatherer import Gatherer
from lidar_fusion_nodes.sync.hold_clock import HoldClock


class Concatenate(Part):
    SECTIONS = ('base_frame', 'clock_stall_s', 'concatenate')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        topics = host.settings.concatenate.topics
        if not topics:
            raise InputError('concatenate.topics is empty: list the clouds, as in [/left, /right]')
        host.use_tf()
        self._gatherer: Gatherer[tuple[Header, Array]] = Gatherer(len(topics))
        self._clock, self._first_frame = HoldClock(), ''
        self._merged = host.advertise('points_merged', CLOUD)
        for lidar, topic in enumerate(topics):
            host.subscribe(topic, CLOUD, partial(self._on_cloud, lidar), scans=True)
        host.every(0.01, self._release)

    def reset(self) -> None:
        self._publish(self._gatherer.flush())

    def _now_ns(self) -> int:
        return self._clock.read(self.host.now_ns(), time.monotonic_ns())

    def _on_cloud(self, lidar: int, header: Header, cloud: Array) -> None:
        self._first_frame = self._first_frame or header.frame
        wait_s, now_ns = self.host.settings.concatenate.wait_s, self._now_ns()
        self._publish(self._gatherer.add(lidar, header.stamp_ns, (header, cloud), now_ns, wait_s))
        self._clock.restart_patience()
        self._release()

    def _release(self) -> None:
        settings = self.host.settings
        self._publish(self._gatherer.release(self._now_ns(), settings.concatenate.wait_s))
        if self._clock.has_stalled(settings.clock_stall_s):
            self._publish(self._gatherer.flush())

    def _publish(self, group: dict[int, tuple[Header, Array]]) -> None:
        if not group:
            return
        host, settings = self.host, self.host.settings
        host.tally.add('clouds_missing', len(settings.concatenate.topics) - len(group))
        frame = settings.concatenate.frame or settings.base_frame or self._first_frame
        merged = merge_clouds(group, frame.lstrip('/'), host.transforms(), host.tally)
        if merged:
            self._merged.publish(*merged)


def main() -> int:
    return run('concatenate', Concatenate)


if __name__ == '__main__':
    raise SystemExit(main())

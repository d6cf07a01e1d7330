"""`obstacles` to `clusters`. While a classifier runs, from its `classified_obstacles` instead."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, OBSTACLES, Obstacles
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.nodes.runtime.demand import Demand
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.topics import LARGE_DEPTH
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.semantics.objects.instances import cluster_by_class


class Clustering(Part):
    SECTIONS = ('cluster',)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._clusters = host.advertise('clusters', CLUSTERS)
        # A classifier that starts late sends scans again which were clustered without it.
        self._plain_stamps_ns: deque[int] = deque(maxlen=LARGE_DEPTH)
        classified = host.subscribe(
            'classified_obstacles', CLUSTERS, self._on_classified, scans=True, required=False
        )
        alone = Demand(lambda: not classified.is_connected)
        host.subscribe('obstacles', OBSTACLES, self._on_obstacles, scans=True, only_for=alone)

    def reset(self) -> None:
        self._plain_stamps_ns.clear()

    def _on_obstacles(self, header: Header, obstacles: Obstacles) -> None:
        settings, tally = self.host.settings.cluster, self.host.tally
        labels = cluster_points(
            obstacles.points, settings, obstacles.up, obstacles.above_ground, tally
        )
        self._clusters.publish(header, replace(obstacles, labels=labels))
        self._plain_stamps_ns.append(header.stamp_ns)

    def _on_classified(self, header: Header, first: Obstacles) -> None:
        if header.stamp_ns and header.stamp_ns in self._plain_stamps_ns:
            return
        labels, settings = first.labels, self.host.settings.cluster
        if labels is not None and first.classes is not None:
            labels = cluster_by_class(
                first.points, labels, first.classes, settings, first.above_ground, first.up
            )
        self._clusters.publish(header, replace(first, labels=labels))


def main() -> int:
    return run('clustering', Clustering)


if __name__ == '__main__':
    raise SystemExit(main())

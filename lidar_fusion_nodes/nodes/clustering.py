"""`obstacles` to `clusters`."""

from __future__ import annotations

from dataclasses import replace

from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, OBSTACLES, Obstacles
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.records.header import Header


class Clustering(Part):
    SECTIONS = ('cluster',)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._clusters = host.advertise('clusters', CLUSTERS)
        host.subscribe('obstacles', OBSTACLES, self._on_obstacles, scans=True)

    def _on_obstacles(self, header: Header, obstacles: Obstacles) -> None:
        settings, tally = self.host.settings.cluster, self.host.tally
        labels = cluster_points(
            obstacles.points, settings, obstacles.up, obstacles.above_ground, tally
        )
        self._clusters.publish(header, replace(obstacles, labels=labels))


def main() -> int:
    return run('clustering', Clustering)


if __name__ == '__main__':
    raise SystemExit(main())

"""`obstacles` to `classified_obstacles`: each point's class, and the first clusters."""

from __future__ import annotations

from dataclasses import replace

from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, OBSTACLES, Obstacles
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.offline.classifying import ClassifierStage
from lidar_fusion_nodes.records.header import Header


class Classifier(Part):
    """Without a model it has no topics, and so `clustering` goes on reading `obstacles`."""

    SECTIONS = ('classifier', 'cluster')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        if host.settings.classifier.model:
            self._stage = ClassifierStage(host.settings.classifier)
            self._classified = host.advertise('classified_obstacles', CLUSTERS)
            host.subscribe('obstacles', OBSTACLES, self._on_obstacles, scans=True)

    def _on_obstacles(self, header: Header, obstacles: Obstacles) -> None:
        host = self.host
        points, above_ground, up = obstacles.points, obstacles.above_ground, obstacles.up
        labels = cluster_points(points, host.settings.cluster, up, above_ground, host.tally)
        classes = None
        if above_ground is not None:
            classes = self._stage.classify(points, above_ground, up, labels, obstacles.intensity())
        host.tally.add(
            'scans_unclassified',
            classes is None,
            'the points get no class, because `obstacles` has no field above_ground: the '
            'classifier needs the output of ground_removal',
        )
        self._classified.publish(header, replace(obstacles, labels=labels, classes=classes))


class _OwnNode(Classifier):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        if not host.settings.classifier.model:
            host.get_logger().warning('classifier.model is empty, so this node does nothing')


def main() -> int:
    return run('classifier', _OwnNode)


if __name__ == '__main__':
    raise SystemExit(main())

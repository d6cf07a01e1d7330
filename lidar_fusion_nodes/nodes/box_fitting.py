"""`clusters` to `boxes`. Each box's id is its cluster's number."""

from __future__ import annotations

from lidar_fusion_nodes.formats.messages import OBJECTS
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.lidar.box_fitting import fit_labelled_boxes
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header


class BoxFitting(Part):
    SECTIONS = ('box',)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._boxes = host.advertise('boxes', OBJECTS)
        host.subscribe('clusters', CLUSTERS, self._on_clusters, scans=True)

    def _on_clusters(self, header: Header, clusters: Obstacles) -> None:
        assert clusters.labels is not None
        boxes, labels = fit_labelled_boxes(
            clusters.points,
            clusters.labels,
            self.host.settings.box,
            clusters.above_ground,
            clusters.up,
        )
        self._boxes.publish(header, Objects.unnamed(boxes, labels))


def main() -> int:
    return run('box_fitting', BoxFitting)


if __name__ == '__main__':
    raise SystemExit(main())

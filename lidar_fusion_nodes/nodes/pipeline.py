"""Every stage in one process. Arrays pass in memory; a topic is sent only to subscribers."""

from __future__ import annotations

from lidar_fusion_nodes.nodes.box_fitting import BoxFitting
from lidar_fusion_nodes.nodes.classifier import Classifier
from lidar_fusion_nodes.nodes.clustering import Clustering
from lidar_fusion_nodes.nodes.ground_removal import GroundRemoval
from lidar_fusion_nodes.nodes.hldf import Hldf
from lidar_fusion_nodes.nodes.markers import Markers
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.time_synchronizer import TimeSynchronizer
from lidar_fusion_nodes.nodes.tracker import Tracker

PARTS = (
    GroundRemoval,
    Classifier,
    Clustering,
    BoxFitting,
    TimeSynchronizer,
    Hldf,
    Tracker,
    Markers,
)


def main() -> int:
    return run('pipeline', *PARTS)


if __name__ == '__main__':
    raise SystemExit(main())

"""The tracker node with the clouds behind its objects, and without them."""

import numpy as np
import pytest
from scenes import header

from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.nodes.tracker import Tracker
from lidar_fusion_nodes.records.detections import Objects

SCANS = 6
WALL = np.stack(np.meshgrid(np.arange(-5, 15, 0.05), 8.0, np.arange(-1, 1, 0.1)), -1).reshape(-1, 3)


def speed_of_a_sliding_box(ros, send_cloud):
    """The box moves along a wall at 3 m/s, as the gap between two shadows would."""
    ros.host('tracker', Tracker)
    states = ros.listen('track_states', CLOUD)
    objects, clusters = ros.publisher('objects', OBJECTS), ros.publisher('clusters', CLUSTERS)
    ros.connected('tracker')
    for index in range(SCANS):
        send_cloud(clusters, index)
        clusters.publisher.wait_for_all_acked()
        boxes = Boxes(np.array([[0.3 * index, 8, 0]]), np.array([[3, 0.2, 2]]), np.zeros(1))
        objects.send(header(index), Objects.unnamed(boxes))
        ros.wait(lambda: len(states) > index)  # noqa: B023
    return states[-1][1]['vx'][0]


def send_wall(clusters, index):
    clusters.send(header(index), Obstacles(WALL, None, Z_UP, np.zeros(len(WALL), int)))


def test_the_points_show_that_a_wall_stands_and_a_missing_cloud_is_counted(ros):
    def all_but_one(clusters, index):
        if index != SCANS - 2:
            send_wall(clusters, index)

    assert speed_of_a_sliding_box(ros, all_but_one) == 0
    ros.wait(lambda: ros.diagnostics('tracker').get('dropped/tracked_without_points') == '1')


def test_objects_alone_are_tracked(ros):
    assert speed_of_a_sliding_box(ros, lambda *_: None) == pytest.approx(3, abs=0.3)


def test_a_cloud_with_no_clusters_does_not_stop_the_tracks(ros):
    def unlabelled(clusters, index):
        clusters.publisher.publish(CLOUD.encode(header(index), make_cloud(WALL)))

    assert speed_of_a_sliding_box(ros, unlabelled) == pytest.approx(3, abs=0.3)

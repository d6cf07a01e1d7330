"""Bags in which only the topics' names and types matter."""

import numpy as np
from scenes import header

from lidar_fusion_nodes.formats import messages as m
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.geometry.cloud import make_cloud

SENSORS = {'/points': m.CLOUD, '/cam/detections': m.DETECTIONS_2D, '/cam/image': m.IMAGE}
ROBOT = {'/tf': m.TF, '/tf_static': m.TF, '/odom': m.ODOMETRY} | SENSORS
OUTPUTS = {
    '/ground': m.CLOUD,
    '/clusters': m.CLOUD,
    '/boxes': m.OBJECTS,
    '/lidar_0/points_deskewed': m.CLOUD,
    '/synced/cam/detections': m.DETECTIONS_2D,
    '/cam/overlay/compressed': m.COMPRESSED_IMAGE,
}


def under(namespace, topics):
    return {namespace + topic: codec for topic, codec in topics.items()}


def write_bag(path, topics):
    data = m.CLOUD.encode(header(), make_cloud(np.ones((9, 3), np.float32)))
    with BagWriter(path) as bag:
        for topic, codec in topics.items():
            bag.write(topic, codec, 1, data)
    return path

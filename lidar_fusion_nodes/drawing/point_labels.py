"""The `labelled_points` cloud: each obstacle point with its class and track."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.formats.point_colours import class_colours, packed_rgb, point_owners
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.records.classes import class_number
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects


def label_points(points: Array, labels: Array, objects: Objects) -> Array:
    """A cloud of x, y, z, `class` (see classes.NUMBERED), `track` (-1 for none) and `rgb`."""
    owners = point_owners(points, labels, objects)
    columns = {  # the last entry of each serves the points that have no owner
        'class': np.array([class_number(name) for name in (*objects.names, UNKNOWN)], np.uint32),
        'track': np.append(objects.ids, NO_ID).astype(np.int32),
        'rgb': packed_rgb(class_colours(objects)),
    }
    return make_cloud(points, **{field: column[owners] for field, column in columns.items()})

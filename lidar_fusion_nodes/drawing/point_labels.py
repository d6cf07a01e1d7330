"""The `labelled_points` cloud: each obstacle point with its class and track."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.formats.colours import point_class_colours
from lidar_fusion_nodes.formats.point_colours import class_colours, packed_rgb, point_owners
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.records.classes import FIRST_POINT_CLASS_NUMBER, class_number
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects
from lidar_fusion_nodes.records.point_classes import PointClass, PointClasses


def label_points(
    points: Array, labels: Array, objects: Objects, classes: PointClasses | None = None
) -> Array:
    """A cloud of x, y, z, `class` (see classes.NUMBERED), `track` (-1 for none) and `rgb`.

    With `classes`, a point that is in no named box has its own class.
    """
    owners = point_owners(points, labels, objects)
    by_owner = {  # the last entry of each serves the points that have no owner
        'class': np.array([class_number(name) for name in (*objects.names, UNKNOWN)], np.uint32),
        'track': np.append(objects.ids, NO_ID).astype(np.int32),
        'rgb': packed_rgb(class_colours(objects)),
    }
    cloud = make_cloud(points, **{field: column[owners] for field, column in by_owner.items()})
    if classes is not None:
        free = (cloud['class'] == class_number(UNKNOWN)) & (classes.best != PointClass.OTHER)
        cloud['class'][free] = FIRST_POINT_CLASS_NUMBER + classes.best[free]
        cloud['rgb'][free] = packed_rgb(point_class_colours(classes.best[free]))
    return cloud

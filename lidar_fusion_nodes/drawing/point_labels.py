"""The `labelled_points` cloud: each obstacle point with its class and track."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.geometry._owners import find_owners
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.classes import class_number
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects

MARGIN_M = 0.05  # a fitted box's outermost points lie on its faces, give or take rounding


def label_points(points: Array, labels: Array, objects: Objects) -> Array:
    """A cloud of x, y, z, `class` (see classes.NUMBERED), `track` (-1 for none) and `rgb`.

    Fusion splits and merges clusters, so a point belongs to the box it lies in: a named box before
    an unknown one, then the smallest. Noise (label -1) belongs to named boxes only.
    """
    boxes = objects.boxes.levelled()
    unknown = np.array([name == UNKNOWN for name in objects.names], bool)
    order = np.lexsort((boxes.size.prod(axis=1), unknown))
    rows = np.column_stack([boxes.center, boxes.size, boxes.yaw])[order].astype(float)
    level = (points[:, :3] @ levelling(objects.boxes.up).T).astype(np.float32)
    owners = np.append(order, -1)[find_owners(level, rows, MARGIN_M)]
    owners[(labels < 0) & np.append(unknown, True)[owners]] = -1

    names = [*objects.names, UNKNOWN]  # the last entry serves the owner -1
    colours = np.array([class_colour(name) for name in names]) @ (1 << 16, 1 << 8, 1)
    columns = {
        'class': np.array([class_number(name) for name in names], np.uint32),
        'track': np.append(objects.ids, NO_ID).astype(np.int32),
        'rgb': colours.astype(np.uint32).view(np.float32),  # packed as PCL and RViz expect
    }
    return make_cloud(points, **{field: column[owners] for field, column in columns.items()})

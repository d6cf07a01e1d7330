"""The `labelled_points` cloud: each obstacle point with its class and track."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.owners import NO_OWNER, check_boxes, check_labelled, find_owners
from lidar_fusion_nodes.records.classes import class_number
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects

MARGIN_M = 0.05  # a fitted box's outermost points lie on its faces, give or take rounding
_CHANNEL_WEIGHTS = (1 << 16, 1 << 8, 1)  # red, green and blue, packed as PCL and RViz expect


def label_points(points: Array, labels: Array, objects: Objects) -> Array:
    """A cloud of x, y, z, `class` (see classes.NUMBERED), `track` (-1 for none) and `rgb`.

    Fusion splits and merges clusters, so a point belongs to the box it lies in: a named box before
    an unknown one, then the smallest. Noise (label -1) belongs to named boxes only.
    """
    check_labelled(points, labels)
    check_boxes(objects.boxes)
    if not len(objects) == len(objects.names) == len(objects.ids):
        raise InputError(
            f'{len(objects.names)} names and {len(objects.ids)} ids for {len(objects)} boxes'
        )
    # Each table by object ends in an entry for no object, which NO_OWNER (-1) indexes.
    names = [*objects.names, UNKNOWN]
    unknown = np.array([name == UNKNOWN for name in names])
    priority = np.lexsort((objects.boxes.size.prod(axis=1), unknown[:-1]))
    found = find_owners(points, objects.boxes.take(priority), MARGIN_M)
    owners = np.append(priority, NO_OWNER)[found]
    owners[(labels < 0) & unknown[owners]] = NO_OWNER

    colours = np.array([class_colour(name) for name in names]) @ _CHANNEL_WEIGHTS
    columns = {
        'class': np.array([class_number(name) for name in names], np.uint32),
        'track': np.append(objects.ids, NO_ID).astype(np.int32),
        'rgb': colours.astype(np.uint32).view(np.float32),
    }
    return make_cloud(points, **{field: column[owners] for field, column in columns.items()})

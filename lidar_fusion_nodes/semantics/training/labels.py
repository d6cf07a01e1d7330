"""What is known about each point of a scan: the set of classes that it may have, as bits.

One bit is a full label. Several are a partial one, and none means that nothing is known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import GROUND_LABELS, LABELS_OF_CLASS, PointClass

UNLABELLED = 0


def any_of(*classes: PointClass) -> int:
    return sum(1 << point_class for point_class in set(classes))


ROAD_USER = any_of(PointClass.VEHICLE, PointClass.PERSON, PointClass.CYCLE)
NO_ROAD_USER = any_of(*PointClass) & ~ROAD_USER
# By set of classes: whether each class is in it.
MEMBERS = (np.arange(1 << len(PointClass))[:, None] >> np.arange(len(PointClass)) & 1).astype(bool)


@dataclass(frozen=True, eq=False)
class LabelledScan:
    """A whole scan of N points, ground included, around its sensor."""

    points: Array  # (N, 3)
    intensity: Array | None  # (N,), in any scale
    classes: Array  # (N,) uint8: sets of classes
    base_from_lidar: Array | None = None  # where a base frame is set


def from_semantic_kitti(labels: Array) -> Array:
    """Sets of classes, from SemanticKITTI's labels. Unknown numbers tell nothing."""
    table = np.full(2**16, UNLABELLED, np.uint8)
    for point_class, numbers in LABELS_OF_CLASS.items():
        table[list(numbers)] = any_of(point_class)
    table[list(GROUND_LABELS)] = any_of(PointClass.OTHER)  # where it was taken for an obstacle
    return table[np.asarray(labels, np.uint32) & 0xFFFF]

"""The classes of obstacle points, and their numbers in SemanticKITTI's label files."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from lidar_fusion_nodes.geometry.arrays import Array


class PointClass(IntEnum):
    """A class's value is its column in an array of class probabilities."""

    VEHICLE = 0
    PERSON = 1
    CYCLE = 2
    STRUCTURE = 3
    VEGETATION = 4
    POLE = 5
    OTHER = 6


@dataclass(frozen=True, eq=False)
class PointClasses:
    """The class of each of M obstacle points."""

    best: Array  # (M,) uint8: a PointClass
    percent: Array  # (M,) uint8: the probability of that class

    def take(self, which: Array) -> PointClasses:
        return PointClasses(self.best[which], self.percent[which])


DROPPED_LABEL, GROUND_LABEL, MARKING_LABEL = 0, 40, 60
GROUND_LABELS = (40, 44, 48, 49, 60, 72)  # road, parking, sidewalk, other, marking, terrain
LABELS_OF_CLASS = {
    PointClass.VEHICLE: (10, 13, 16, 18, 20, 252, 256, 257, 258, 259),
    PointClass.PERSON: (30, 254),
    PointClass.CYCLE: (11, 15, 31, 32, 253, 255),  # with their riders
    PointClass.STRUCTURE: (50, 51, 52),  # building, fence, other
    PointClass.VEGETATION: (70, 71),  # with trunks
    PointClass.POLE: (80, 81),  # with signs
    PointClass.OTHER: (99,),
}
LABEL_OF_CLASS = {point_class: labels[0] for point_class, labels in LABELS_OF_CLASS.items()}

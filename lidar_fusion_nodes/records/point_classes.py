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
LABEL_OF_CLASS = {
    PointClass.VEHICLE: 10,
    PointClass.PERSON: 30,
    PointClass.CYCLE: 11,
    PointClass.STRUCTURE: 50,
    PointClass.VEGETATION: 70,
    PointClass.POLE: 80,
    PointClass.OTHER: 99,
}

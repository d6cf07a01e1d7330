"""One upright box in the levelled frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.shape._extent import extent_along, in_box, spanned
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

MIN_SIDE_M = 0.05  # a single row of points still gets a box with a volume

Interval = tuple[float, float]


class Box(NamedTuple):
    x: float
    y: float
    z: float
    length: float
    width: float
    height: float
    yaw: float

    @classmethod
    def spanning(cls, yaw: float, along: Interval, across: Interval, vertical: Interval) -> Box:
        """From the intervals that it covers on the axes at `yaw`, across it, and z."""
        return cls._make(spanned(yaw, along, across, vertical, MIN_SIDE_M))

    @classmethod
    def around(cls, points: Array, yaw: float, floor: float) -> Box:
        """The tight box at a heading, down to `floor`."""
        along, across, (_, top) = extent_along(points, yaw)
        return cls.spanning(yaw, along, across, (floor, top))

    @property
    def floor(self) -> float:
        return self.z - self.height / 2

    @property
    def top(self) -> float:
        return self.z + self.height / 2

    def contains(self, points: Array, margin_m: float) -> Array:
        """(N,) bool: the points within a margin of the box, or anywhere under it."""
        return in_box(points, self, margin_m)


def unstack(boxes: Boxes) -> list[Box]:
    return list(map(Box._make, np.column_stack([boxes.center, boxes.size, boxes.yaw]).tolist()))


def stack(boxes: list[Box]) -> Boxes:
    return Boxes(
        np.array([(box.x, box.y, box.z) for box in boxes]).reshape(-1, 3),
        np.array([(box.length, box.width, box.height) for box in boxes]).reshape(-1, 3),
        np.array([box.yaw for box in boxes]),
    )

"""A scan's clusters with what their points' classes say of them, in the levelled frame."""

from __future__ import annotations

import math
from enum import IntEnum
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.fusion.association._grouping import group_points
from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape.box import Box, unstack
from lidar_fusion_nodes.fusion.shape.completion import complete_box
from lidar_fusion_nodes.fusion.shape.street import Street
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.point_classes import PointClass, PointClasses


class Group(IntEnum):
    """The classes whose points may share a cluster. A rider stays with the cycle."""

    VEHICLE = 0
    PERSON_OR_CYCLE = 1
    SCENERY = 2


GROUP_OF_CLASS = np.full(len(PointClass), Group.SCENERY, np.uint8)
GROUP_OF_CLASS[PointClass.VEHICLE] = Group.VEHICLE
GROUP_OF_CLASS[[PointClass.PERSON, PointClass.CYCLE]] = Group.PERSON_OR_CYCLE

TOP_BEAM_SLOPE = 0.01  # by which the points of one beam differ
ROUNDING_M = 0.01
OWN_BODY_RANGE_M = 4.0
OWN_BODY_HEIGHT_M = 0.5  # of a road user this near, more is in view

# Cut off on every side, so that it says nothing about the size or the place of a box.
_NO_FRUSTUM = Frustum((0, 0, 0), [(0, 0, 0)] * 4, [(0, 0)] * 4, [True] * 4)


def is_own_body(points: Array) -> bool:
    """Of the vehicle that carries it, a lidar sees flat scraps: the roof, a mirror, the bonnet."""
    x, y, _ = points[0].tolist()
    return math.hypot(x, y) < OWN_BODY_RANGE_M and np.ptp(points[:, 2]) < OWN_BODY_HEIGHT_M


def _highest_slope(points: Array) -> float:
    """As the sensor sees them: the greatest height over distance."""
    x, y, z = points.T
    with np.errstate(all='ignore'):
        return float(np.fmax.reduce(z / np.sqrt(x * x + y * y)))


def class_sums(rows: Array, count: int, classes: PointClasses) -> tuple[Array, Array]:
    """(count, 7) each: the points of each class by row, and their probabilities. -1 is no row."""
    keys, size = (rows + 1) * len(PointClass) + classes.best, (count + 1) * len(PointClass)
    points, percent = (np.bincount(keys, weights, size) for weights in (None, classes.percent))
    return points.reshape(count + 1, -1)[1:], percent.reshape(count + 1, -1)[1:] / 100


def by_group(by_class: Array) -> Array:
    """(K, 7) sums to (K, 3)."""
    return by_class @ np.eye(len(Group))[GROUP_OF_CLASS]


class ClassifiedClusters:
    """`rows` gives each point's place in `boxes`, or -1."""

    def __init__(self, points: Array, rows: Array, boxes: Boxes, classes: PointClasses) -> None:
        self.points, self.rows, self._up = points, rows, boxes.up
        self.boxes = boxes.levelled()
        counts, self.class_votes = class_sums(rows, len(boxes), classes)
        self.counts = counts.sum(axis=1)
        # By Group: the mean probability, to which points of other groups add nothing.
        self.probabilities = by_group(self.class_votes) / np.maximum(self.counts, 1)[:, None]
        self._street = Street(self.boxes)
        self._places = self.boxes.center[:, 0] + 1j * self.boxes.center[:, 1]

    def box(self, row: int) -> Box:
        return unstack(self.boxes.take([row]))[0]

    def points_of(self, rows: Array) -> dict[int, Array]:
        """By row, (N, 3) float32. The row -1 has the points in no cluster."""
        wanted = np.unique(rows).astype(np.int64)
        groups = group_points(np.asarray(self.points, np.float32), self.rows, wanted)
        return dict(zip(wanted.tolist(), map(self.levelled, groups), strict=True))

    def levelled(self, points: Array) -> Array:
        if self._up != Z_UP:
            points = points @ levelling(self._up).T
        return np.ascontiguousarray(points, np.float32)

    def near(self, box: Box, margin_m: float) -> Array:
        """The rows whose centres lie within a margin of a box's bounding circle, nearest first."""
        distances = np.abs(self._places - complex(box.x, box.y))
        rows = np.flatnonzero(distances <= math.hypot(box.length, box.width) / 2 + margin_m)
        return rows[np.argsort(distances[rows], kind='stable')]

    def reaches_top_beam(self, points: Array) -> bool:
        """Then the thing may be taller than its points."""
        return _highest_slope(points) >= self._top_slope - TOP_BEAM_SLOPE

    def has_points_above(self, box: Box, reach_m: float) -> bool:
        held = box._replace(z=box.z + reach_m).contains(self._level, 0)
        return bool((self._level[held, 2] > box.top + ROUNDING_M).any())

    @cached_property
    def _level(self) -> Array:
        return self.levelled(self.points)

    @cached_property
    def _top_slope(self) -> float:
        return _highest_slope(self._level)

    def completed(self, points: Array, floor: float, name: str, sizes: Sizes) -> Box:
        x, y, _ = points[0].tolist()
        return complete_box(points, floor, name, sizes, _NO_FRUSTUM, self._street.heading_at(x, y))

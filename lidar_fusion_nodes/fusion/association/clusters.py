"""The clusters that detections may mean, with the points that no detection has taken yet."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.association._fit import gate
from lidar_fusion_nodes.fusion.association._grouping import group_points
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.shape._extent import circles_meeting
from lidar_fusion_nodes.fusion.shape.box import Box, unstack
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.owners import check_boxes, check_labelled
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.split import NOISE

MAX_COORDINATE = 1e9  # m or rad: a box with a larger number, or NaN, is never matched
NO_INDEX = -1  # of a cluster that was not among the input
NO_POINTS = np.zeros((0, 3), np.float32)

# Points on the four walls of a unit cube: seven along each wall, at four heights.
_LATTICE = np.mgrid[-0.5:0.5:7j, -0.5:0.5:7j, -0.5:0.5:4j].reshape(3, -1).T
_UNIT_WALLS = _LATTICE[np.isclose(np.abs(_LATTICE[:, :2]).max(axis=1), 0.5)]


@dataclass(eq=False, slots=True)
class Cluster:
    index: int  # of its box in the input
    box: Box
    points: Array  # (N, 3) float32, levelled: those that are still free
    box_only: bool  # it came with no points, so points on its walls stand in and it is never split
    detections: list[Detection]  # whose gate it passed
    intact: bool = True  # none of its points has been taken

    def take(self, which: Array | None = None) -> Array:
        """Remove and return the points of a mask, or all of them."""
        if which is None:
            taken, self.points = self.points, NO_POINTS
        else:
            taken, self.points = self.points.compress(which, 0), self.points.compress(~which, 0)
        self.intact = self.intact and not len(taken)
        return taken


class Clusters:
    """A scan's boxes, and a `Cluster` for each that reaches into a frustum.

    With `gate_by_height`, it must do so at a range where the 2D box's height suits the class.
    """

    def __init__(
        self,
        objects: Objects,
        points: Array | None,
        labels: Array | None,
        detections: list[Detection],
        gate_by_height: bool,
    ) -> None:
        self.boxes = objects.boxes.levelled()
        self.usable_boxes, usable = _usable(self.boxes)
        gates = gate(detections, self.usable_boxes, gate_by_height)
        passed = np.fromiter(gates, np.intp, len(gates))
        indices, boxes = usable[passed], self.usable_boxes.take(passed)

        self.gated: list[Cluster] = []
        found, self.noise = _points_by_id(objects.ids[indices], points, labels, objects.boxes.up)
        columns = indices.tolist(), unstack(boxes), found, gates.values()
        for index, box, own, candidates in zip(*columns, strict=True):
            box_only = not len(own)
            own = _wall_points(box) if box_only else own
            self.gated.append(Cluster(index, box, own, box_only, candidates))
        x, y, _ = boxes.center.T
        length, width, _ = boxes.size.T
        self._circles = np.array([x, y, np.hypot(length, width) / 2]).T

    def near(self, box: Box, margin_m: float) -> list[Cluster]:
        """The clusters with free points whose bounding circle meets that of a widened box."""
        radius_m = math.hypot(box.length / 2 + margin_m, box.width / 2 + margin_m)
        rows = circles_meeting(self._circles, box.x, box.y, radius_m)
        return [self.gated[k] for k in rows if len(self.gated[k].points)]


def check_shapes(objects: Objects, points: Array | None, labels: Array | None) -> None:
    """Refuse arrays that do not belong together, before any of them reaches a kernel."""
    check_boxes(objects.boxes)
    if np.shape(objects.ids) != (len(objects),):
        raise InputError(f'ids of shape {np.shape(objects.ids)} for {len(objects)} boxes')
    if points is not None and labels is not None:
        check_labelled(points, labels)


def _usable(boxes: Boxes) -> tuple[Boxes, Array]:
    """The boxes that hold no NaN or absurd number, as float64, and their indices."""
    center, size, yaw = (np.asarray(part, float) for part in (boxes.center, boxes.size, boxes.yaw))
    boxes = Boxes(center, size, yaw)
    sound = np.abs(np.column_stack([center, size, yaw])) < MAX_COORDINATE
    if sound.all():
        return boxes, np.arange(len(boxes))
    usable = np.flatnonzero(sound.all(axis=1))
    return boxes.take(usable), usable


def _points_by_id(
    ids: Array, points: Array | None, labels: Array | None, up: tuple[float, float, float]
) -> tuple[list[Array], Array]:
    """Each id's points, and those in no cluster, levelled.

    A negative id has none. Of equal ids, the last has them all.
    """
    found = [NO_POINTS] * (len(ids) + 1)
    if points is None or labels is None:
        return found[:-1], NO_POINTS
    place_of = {label: k for k, label in enumerate(_integers(ids, 'ids').tolist()) if label >= 0}
    place_of[NOISE] = len(ids)
    wanted = sorted(place_of)
    with np.errstate(over='ignore'):
        points = np.asarray(points, np.float32)
    groups = group_points(points, _integers(labels, 'labels'), np.array(wanted, np.int64))
    rotation = None if up == Z_UP else levelling(up).T.astype(np.float32)
    for label, group in zip(wanted, groups, strict=True):
        found[place_of[label]] = group if rotation is None else group @ rotation
    return found[:-1], found[-1]


def _integers(values: Array, what: str) -> Array:
    """As int32 or int64, with no value changed."""
    if values.dtype in (np.int32, np.int64):
        return values
    with np.errstate(invalid='ignore'):
        converted = values.astype(np.int64)
    if (converted != values).any():
        raise InputError(f'{what} must be whole numbers that fit in 64 signed bits')
    return converted


def _wall_points(box: Box) -> Array:
    cos, sin = math.cos(box.yaw), math.sin(box.yaw)
    axes = (
        (cos * box.length, sin * box.length, 0),
        (-sin * box.width, cos * box.width, 0),
        (0, 0, box.height),
    )
    return (_UNIT_WALLS @ axes + (box.x, box.y, box.z)).astype(np.float32, order='C')

"""Collect the points of the boxes that detections touch."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.association._gathering import gather
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.detections import Objects

_LATTICE = np.mgrid[-0.5:0.5:7j, -0.5:0.5:7j, -0.5:0.5:4j].reshape(3, -1).T
_WALLS = _LATTICE[np.abs(_LATTICE[:, :2]).max(axis=1) > 0.49]  # of a unit cube
MAX_LABEL = 2**20  # of a look-up table; larger labels are renumbered


def collect_points(
    objects: Objects, wanted: Array, points: Array | None, labels: Array | None
) -> tuple[Array, Array, Array]:
    """Levelled points; each box's start and end among them; and which boxes are solid.

    A wanted box that has no points is solid: points on its walls stand in for them.
    """
    found, spans = np.zeros((0, 3), np.float32), np.zeros((len(objects), 2), np.intp)
    if points is not None and labels is not None:
        found, spans = _by_box(np.where(wanted, objects.ids, -1), points, labels)
        if objects.boxes.up != Z_UP:
            found = found @ levelling(objects.boxes.up).T.astype(np.float32)
    solid = wanted & (spans[:, 0] == spans[:, 1])
    if solid.any():
        walls = _wall_points(objects.boxes.levelled().take(solid))
        spans[solid] = len(found) + len(_WALLS) * (np.arange(len(walls))[:, None] + (0, 1))
        found = np.concatenate([found, walls.reshape(-1, 3).astype(np.float32)])
    return found, spans, solid


def _by_box(ids: Array, points: Array, labels: Array) -> tuple[Array, Array]:
    if points.ndim != 2 or points.shape[1] < 3 or labels.shape != points.shape[:1]:
        raise InputError(f'labels of shape {labels.shape} for points of shape {points.shape}')
    if ids.max() >= MAX_LABEL:
        known = np.unique(ids[ids >= 0])
        labels = np.where(np.isin(labels, known), np.searchsorted(known, labels), -1)
        ids = np.where(ids >= 0, np.searchsorted(known, ids), -1)
    boxes = np.flatnonzero(ids >= 0)
    box_of_label = np.full(max(ids.max(), 0) + 1, -1, np.intc)
    box_of_label[ids[boxes]] = boxes
    labels = np.ascontiguousarray(labels, np.intc)
    return gather(np.asarray(points, np.float32), labels, box_of_label, len(ids))


def _wall_points(boxes: Boxes) -> Array:
    offsets = (_WALLS * boxes.size[:, None]) @ boxes.rotations().transpose(0, 2, 1)
    return boxes.center[:, None] + offsets

"""Which box each point lies in, and the checks that points and boxes pass before any kernel."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry import _owners
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import levelling

NO_OWNER = -1


def find_owners(points: Array, boxes: Boxes, margin_m: float) -> Array:
    """For each point, the first box that holds it within a margin, or NO_OWNER."""
    check_points(points)
    check_boxes(boxes)
    with np.errstate(over='ignore', invalid='ignore'):
        level = (points[:, :3] @ levelling(boxes.up).T).astype(np.float32)
    boxes = boxes.levelled()
    by_x = np.argsort(level[:, 0])
    owners = np.empty(len(points), np.intp)
    owners[by_x] = _owners.claim_points(
        level.take(by_x, axis=0),
        np.asarray(boxes.center, float),
        np.asarray(boxes.size, float) / 2 + margin_m,
        np.asarray(boxes.yaw, float),
    )
    return owners


def check_points(points: Array) -> None:
    if points.ndim != 2 or points.shape[1] < 3:
        raise InputError(f'points of shape {points.shape}: each row needs x, y and z')


def check_labelled(points: Array, labels: Array) -> None:
    if labels.shape != points.shape[:1]:
        raise InputError(f'labels of shape {labels.shape} for points of shape {points.shape}')
    check_points(points)


def check_boxes(boxes: Boxes) -> None:
    center, size, yaw = np.shape(boxes.center), np.shape(boxes.size), np.shape(boxes.yaw)
    if len(yaw) != 1 or not center == size == (*yaw, 3):
        raise InputError(
            f'boxes with centres of shape {center}, sizes of shape {size} and yaws of shape '
            f'{yaw}: these must be (K, 3), (K, 3) and (K,)'
        )

"""Level boxes as the rows of one array, which is how the kernels take them."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

X, Y, Z, LENGTH, WIDTH, HEIGHT, YAW, KIND = range(8)  # KIND is 0 for a nameless box


def rows_from(boxes: Boxes) -> Array:
    rows = np.zeros((len(boxes), 8))
    rows[:, :LENGTH], rows[:, LENGTH:YAW], rows[:, YAW] = boxes.center, boxes.size, boxes.yaw
    return rows


def boxes_from(rows: Array) -> Boxes:
    return Boxes(rows[:, :LENGTH].copy(), rows[:, LENGTH:YAW].copy(), rows[:, YAW].copy())


def wrapped(angles: Array) -> Array:
    """Into -pi to pi. The seam lies a little off pi, where fitted yaws often fall exactly."""
    return angles - 2 * np.pi * np.floor(angles / (2 * np.pi) + 0.5 - 1e-9)

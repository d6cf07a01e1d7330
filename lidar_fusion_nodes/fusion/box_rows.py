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

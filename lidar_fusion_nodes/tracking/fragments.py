"""Join the bonnet and the cabin of a moving car that has no name and no track yet.

Seen end-on they are two clusters about a metre apart, which is also a car's way between two
scans. Each part would continue the other's track, and the car would seem to stand.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

MAX_CAR_M = (5.5, 2.3, 2.2)
MIN_FACE_M = 1.0  # wider than a person
MAX_BONNET_HEIGHT_M = 1.3
MIN_CABIN_RISE_M = 0.2  # over the bonnet; what is as high as its neighbour is another road user
MAX_CABIN_SETBACK_M = 3.0


def box_around(parts: Boxes, yaw: float) -> Box:
    corners = parts.corners().reshape(-1, 3).astype(np.float32)
    return Box.around(corners, yaw, float(corners[:, 2].min()))


def find_cars(boxes: Boxes, rows: Array) -> list[tuple[Array, Box]]:
    """Among those level boxes, the pairs of a low face and a higher one that is seen over it."""
    rows = rows[boxes.size[rows, :2].max(axis=1) >= MIN_FACE_M]
    tops, cars = boxes.center[:, 2] + boxes.size[:, 2] / 2, []
    for bonnet in rows[boxes.size[rows, 2] <= MAX_BONNET_HEIGHT_M].tolist():
        offsets = boxes.center[rows, :2] - boxes.center[bonnet, :2]
        setbacks = np.hypot(*offsets.T)
        behind = (offsets @ boxes.center[bonnet, :2] > 0) & (setbacks < MAX_CABIN_SETBACK_M)
        behind &= tops[rows] > tops[bonnet] + MIN_CABIN_RISE_M
        if bonnet not in rows or not behind.any():
            continue
        pair = np.array([bonnet, rows[behind][setbacks[behind].argmin()]])
        car = box_around(boxes.take(pair), float(boxes.yaw[bonnet]))
        sides = *sorted((car.length, car.width), reverse=True), car.height
        if np.less_equal(sides, MAX_CAR_M).all():
            cars.append((pair, car))
            rows = np.setdiff1d(rows, pair)
    return cars

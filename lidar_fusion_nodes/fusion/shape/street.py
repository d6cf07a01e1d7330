"""Priors from an object's surroundings.

Vehicles mostly stand along or across the walls and vehicles near them, and parallel to their
nearest neighbours, whether they are parked side by side or nose to tail.
"""

from __future__ import annotations

from typing import NamedTuple

from lidar_fusion_nodes.fusion.shape._surroundings import Surroundings, row_at
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes


class HeadingPrior(NamedTuple):
    yaw: float  # rad, up to quarter turns
    confidence: float  # 0 to 1
    row_yaw: float = 0.0  # rad, up to half turns: that of the neighbouring vehicles
    row_confidence: float = 0.0
    hidden: tuple[bool, bool] = (False, False)  # it may go on unseen to the left, and to the right


class Street:
    """Each long box votes for its own yaw, with the metres by which it is longer than wide."""

    def __init__(self, boxes: Boxes) -> None:
        self._surroundings = Surroundings(boxes)

    def heading_at(self, x: float, y: float) -> HeadingPrior:
        return HeadingPrior(*self._surroundings.street_at(x, y))

    def around_vehicle(self, points: Array, middle_z: float, others: list[Box]) -> HeadingPrior:
        """As `heading_at`, with what hides a vehicle's points, and the row of `others` it is in."""
        x, y, _ = points[0].tolist()
        return HeadingPrior(
            *self._surroundings.street_at(x, y),
            *row_at(others, x, y),
            self._surroundings.hidden_ends(points, middle_z),
        )

"""A prior on heading: vehicles mostly stand along or across the walls and vehicles near them."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.boxes import Boxes

MIN_LENGTH_M = 2.45  # above the 2.4 m of a lorry's end, which says little about the street
MAX_VOTE_M = 10.0  # so that one long wall does not outvote all else
HALF_WEIGHT_DISTANCE_M = 15.0  # about the width of a street
ABSTAINING_VOTE_M = 1.0  # keeps the confidence low where there are few votes
SYMMETRY = 4  # headings a quarter turn apart are the same street direction


class HeadingPrior(NamedTuple):
    yaw: float  # rad, up to quarter turns
    confidence: float  # 0 to 1


class Street:
    """Each long box votes for its own yaw, with the metres by which it is longer than wide."""

    def __init__(self, boxes: Boxes) -> None:
        length, width, _ = boxes.size.T
        voters = np.flatnonzero(np.maximum(length, width) > MIN_LENGTH_M)
        length, width = length[voters], width[voters]
        x, y, _ = boxes.center[voters].T
        longer = np.maximum(length, width)
        votes_m = np.minimum(longer, MAX_VOTE_M) * np.abs(length - width) / longer
        # Vectors in the plane are complex numbers here.
        self._places = (x + 1j * y) / HALF_WEIGHT_DISTANCE_M
        self._votes = np.array([votes_m * np.exp(1j * SYMMETRY * boxes.yaw[voters]), votes_m])

    def heading_at(self, x: float, y: float) -> HeadingPrior:
        """The circular mean of the votes, weighted by nearness, and its resultant length."""
        distances = np.abs(self._places - complex(x, y) / HALF_WEIGHT_DISTANCE_M)
        resultant, total_m = self._votes.dot(1.0 / (1.0 + distances * distances)).tolist()
        mean = resultant / (total_m + ABSTAINING_VOTE_M)
        return HeadingPrior(cmath.phase(mean) / SYMMETRY, abs(mean))

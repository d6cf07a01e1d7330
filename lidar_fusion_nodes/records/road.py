"""What is known of the road in one scan: how far it is clear, and its paint."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, directions_of, levelling

MIN_RANGE_M = 0.05
FIRST_ANGLE_RAD = -math.pi


@dataclass(frozen=True, eq=False)
class FreeSpaceScan:
    """Ranges at even angles all round, anticlockwise from -x, in the scan's frame made level."""

    ranges: Array  # (B,) float32, m: infinite where nothing ends the ground, NaN where none is seen
    max_range_m: float
    up: tuple[float, float, float] = Z_UP  # the level frame's z axis, in the scan's frame

    @property
    def step_rad(self) -> float:
        return math.tau / len(self.ranges)

    def frame(self, scan_frame: str) -> str:
        return scan_frame if self.up == Z_UP else f'{scan_frame}_level'

    def ends(self, height_m: float = 0.0) -> Array:
        """(B, 3), in the scan's frame: where each beam ends, or NaN if it does not."""
        angles = FIRST_ANGLE_RAD + self.step_rad * np.arange(len(self.ranges))
        ranges = np.where(np.isfinite(self.ranges), self.ranges, np.nan)
        level = directions_of(angles, np.zeros(len(angles))) * ranges[:, None]
        return (level + np.array([0, 0, height_m])) @ levelling(self.up)


@dataclass(frozen=True, eq=False)
class Road:
    free_space: FreeSpaceScan
    painted: Array  # (G,) bool, for the scan's G ground points
    lines: list[Array]  # each (K, 3), in the scan's frame

"""What goes into a calibration, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera


@dataclass(frozen=True, eq=False)
class Pose:
    """One image and one scan of the board, standing still."""

    name: str
    corners: Array | None  # (N, 2) pixels; None where the image shows no board
    scan: Array  # (M, 3), whole, with the sensor at the origin
    fault: str = ''  # why its files are of no use


@dataclass(eq=False)
class PoseResult:
    name: str
    rejected: str = ''  # the reason; empty if the pose was used
    camera_from_board: Array | None = None
    corner_error_px: float | None = None
    points: Array | None = None  # the board's, in the lidar's frame
    # Root-mean-square distances to the camera's plane, over the board:
    residual_m: float | None = None  # of the lidar's plane
    held_out_m: float | None = None  # the same, with a transform solved without this pose
    points_m: float | None = None  # of the points themselves, range noise included
    edges_m: float | None = None  # how far the plate's middle lies from the pattern's


@dataclass(frozen=True, eq=False)
class Calibration:
    camera_from_lidar: Array
    camera: Camera
    deviation: Array  # (6,): turns about (rad), then shifts along (m), the camera's x, y and z
    interval_95: Array  # (6,) half-widths
    poses: list[PoseResult]

    @property
    def used(self) -> list[PoseResult]:
        return [pose for pose in self.poses if not pose.rejected]

    @property
    def residual_m(self) -> float:
        return _root_mean_square([pose.residual_m for pose in self.used])

    @property
    def held_out_m(self) -> float:
        return _root_mean_square([pose.held_out_m for pose in self.used])


def _root_mean_square(values: list[float | None]) -> float:
    return float(np.sqrt(np.mean(np.array(values, float) ** 2)))

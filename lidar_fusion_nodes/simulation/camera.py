"""A camera on the vehicle, and the ray behind each of its pixels."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, about_z, invert, rigid

SIGHT_M = 140.0


def pinhole(width: int = 896, height: int = 320, fov_deg: float = 85.0) -> Camera:
    focal = width / 2 / np.tan(np.radians(fov_deg) / 2)
    matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
    return Camera(width, height, matrix)


def looking(yaw: float = 0.0, position: tuple[float, float, float] = (0.3, 0.0, 1.6)) -> Array:
    """`base_from_camera` for a level camera that faces `yaw`."""
    return rigid(about_z(yaw), position) @ invert(OPTICAL_FROM_BODY)


@dataclass(frozen=True, eq=False)
class MountedCamera:
    model: Camera = field(default_factory=pinhole)
    base_from_camera: Array = field(default_factory=looking)  # of the optical frame
    rectified: bool = True  # false gives the raw, distorted image and its detections

    @cached_property
    def eye(self) -> Array:
        """Where rays start in the optical frame: not at 0 if P has a fourth column."""
        return self.model.rays(np.zeros((0, 2)), self.rectified)[0]

    @cached_property
    def rays(self) -> Array:
        """(width x height, 3) unit rays, column by column; NaN where the lens shows nothing."""
        pixels = np.mgrid[: self.model.width, : self.model.height].reshape(2, -1).T
        rays = self.model.rays(pixels, self.rectified)[1]
        if not self.rectified:
            misses_px = np.linalg.norm(self.model.project(SIGHT_M * rays) - pixels, axis=1)
            rays[~(misses_px < 0.1)] = np.nan
        return rays

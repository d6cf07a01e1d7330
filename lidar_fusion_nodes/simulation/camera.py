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
        p = self.model.rectified_from_optical
        return -np.linalg.solve(p[:, :3], p[:, 3]) if self.rectified else np.zeros(3)

    @cached_property
    def rays(self) -> Array:
        """(width x height, 3) unit rays, column by column; NaN where the lens shows nothing."""
        u, v = np.mgrid[: self.model.width, : self.model.height].reshape(2, -1)
        pixels = np.c_[u, v, np.ones(len(u))]
        matrix = self.model.rectified_from_optical[:, :3] if self.rectified else self.model.matrix
        rays = pixels @ np.linalg.inv(matrix).T
        if not self.rectified:
            rays = _undistorted(self.model, rays, pixels[:, :2])
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _undistorted(camera: Camera, rays: Array, pixels: Array) -> Array:
    """Invert the camera's own projection by Newton's method, so that the two cannot disagree."""
    step = 1e-6
    if camera.model == 'equidistant':
        angle = np.hypot(rays[:, :1], rays[:, 1:2]).clip(1e-9, 1.5)
        rays[:, :2] *= np.tan(angle) / angle
    for _ in range(12):
        radius = np.hypot(rays[:, :1], rays[:, 1:2]).clip(1e-9)
        rays[:, :2] *= np.minimum(1, 0.999 * camera.max_radius / radius)
        at = camera.project(rays)
        du, dv = (pixels - at).T
        missed = ~(np.hypot(du, dv) < 1e-3)
        if not missed.any():
            break
        a, c = (camera.project(np.add(rays, (step, 0, 0))) - at).T / step
        b, d = (camera.project(np.add(rays, (0, step, 0))) - at).T / step
        rays[:, :2] += np.c_[d * du - b * dv, a * dv - c * du] / (a * d - b * c)[:, None]
    rays[missed] = np.nan
    return rays

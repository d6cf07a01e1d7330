"""A calibrated camera, with the fields and lens models of ROS's CameraInfo."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

MODELS = ('plumb_bob', 'rational_polynomial', 'equidistant')
NEAR_PLANE_M = 0.1


@dataclass(frozen=True, eq=False)
class Camera:
    """Points are given in the optical frame: x right, y down, z forward."""

    width: int  # 0 where the source does not say
    height: int
    matrix: Array  # K, 3 x 3, of the raw image; may have skew
    distortion: Array = field(default_factory=lambda: np.zeros(5))  # in OpenCV's order
    model: str = 'plumb_bob'
    rectification: Array = field(default_factory=lambda: np.eye(3))  # R
    projection: Array | None = None  # P, 3 x 4, of the rectified image; None means [K | 0]

    @cached_property
    def rectified_from_optical(self) -> Array:
        """3 x 4: all of P, after R."""
        p = np.c_[self.matrix, np.zeros(3)] if self.projection is None else self.projection
        return np.c_[p[:, :3] @ self.rectification, p[:, 3]]

    def project(self, points: Array, rectified: bool = False) -> Array:
        """(N, 3) points to (N, 2) pixels; NaN behind the camera or outside the lens model."""
        if rectified:
            pixels = (
                points @ self.rectified_from_optical[:, :3].T + self.rectified_from_optical[:, 3]
            )
            return pixels[:, :2] / _depth(pixels)
        x, y = (points[:, :2] / _depth(points)).T
        x = np.where(x * x + y * y <= self.max_radius**2, x, np.nan)
        return np.stack(self._distort(x, y), axis=1) @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    @cached_property
    def max_radius(self) -> float:
        """Tangent of the angle past which the lens polynomial folds points back into the image."""
        radii = np.tan(np.radians(np.arange(0, 89, 0.25)))
        falling = np.diff(radii * self._radial(radii * radii)) <= 0
        return float(radii[falling.argmax() if falling.any() else -1])

    @cached_property
    def _coefficients(self) -> Array:
        if self.model not in MODELS and self.distortion.any():
            raise InputError(f'the distortion model {self.model!r} is none of {", ".join(MODELS)}')
        return np.r_[self.distortion, np.zeros(12)][:12]

    def _radial(self, r2: Array) -> Array:
        d = self._coefficients
        if self.model == 'equidistant':
            radius = np.sqrt(np.maximum(r2, 1e-18))
            angle = np.arctan(radius)
            a2 = angle * angle
            return angle / radius * (1 + a2 * (d[0] + a2 * (d[1] + a2 * (d[2] + a2 * d[3]))))
        above = 1 + r2 * (d[0] + r2 * (d[1] + r2 * d[4]))
        return above / (1 + r2 * (d[5] + r2 * (d[6] + r2 * d[7])))

    def _distort(self, x: Array, y: Array) -> tuple[Array, Array]:
        r2 = x * x + y * y
        scale, d = self._radial(r2), self._coefficients
        if self.model == 'equidistant':
            return x * scale, y * scale
        return (
            x * scale + 2 * d[2] * x * y + d[3] * (r2 + 2 * x * x) + r2 * (d[8] + r2 * d[9]),
            y * scale + 2 * d[3] * x * y + d[2] * (r2 + 2 * y * y) + r2 * (d[10] + r2 * d[11]),
        )


def _depth(points: Array) -> Array:
    # Half the near plane, so that what was clipped to that plane survives rounding.
    return np.where(points[:, 2:] >= NEAR_PLANE_M / 2, points[:, 2:], np.nan)

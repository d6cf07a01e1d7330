"""A calibrated camera, with the fields and lens models of ROS's CameraInfo."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

MODELS = ('plumb_bob', 'rational_polynomial', 'equidistant')
NEAR_PLANE_M = 0.1
_NOT_RADIAL = [2, 3, 8, 9, 10, 11]  # tangential and thin-prism coefficients


class Readout(NamedTuple):
    """How binning and a region of interest made the image from the whole sensor."""

    sensor_size: tuple[int, int]  # zero where the source does not say
    image_from_sensor: Array  # 3 x 3, for pixels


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
    readout: Readout | None = None  # already applied to the size, K and P

    @cached_property
    def rectified_from_optical(self) -> Array:
        """3 x 4: all of P, after R."""
        p = np.c_[self.matrix, np.zeros(3)] if self.projection is None else self.projection
        return np.c_[p[:, :3] @ self.rectification, p[:, 3]]

    def fault(self, rectified: bool = False) -> str:
        """Why nothing can be projected into the raw or the rectified image; '' if all is well."""
        if not (self._is_p_invertible if rectified else self._is_k_invertible):
            return f'{"P" if rectified else "K"} has no focal length: calibrate the camera'
        if not rectified and self.model not in MODELS and self.distortion.any():
            return (
                f'the distortion model {self.model!r} is none of {", ".join(MODELS)}: calibrate '
                'with one of these, or run the detector on the rectified image'
            )
        return ''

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

    def rays(self, pixels: Array, rectified: bool = False) -> tuple[Array, Array]:
        """The centre of projection, and the (N, 3) unit directions in which (N, 2) pixels look.

        A pixel outside the lens model looks along the model's rim.
        """
        if rectified:
            back = self._optical_from_rectified
            eye = -back @ self.rectified_from_optical[:, 3]
            rays = pixels @ back[:, :2].T + back[:, 2]
        else:
            eye, rays = np.zeros(3), np.ones((len(pixels), 3))
            seen = (pixels - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
            rays[:, :2] = self._undistort(seen)
        return eye, rays / np.sqrt((rays * rays).sum(axis=1, keepdims=True))

    @cached_property
    def max_radius(self) -> float:
        """Tangent of the angle past which the lens polynomial folds points back into the image."""
        return float(np.tan(self._radial_table[0][-1]))

    @cached_property
    def _is_k_invertible(self) -> bool:
        return _is_invertible(self.matrix[:2, :2])

    @cached_property
    def _is_p_invertible(self) -> bool:
        return _is_invertible(self.rectified_from_optical[:, :3])

    @cached_property
    def _optical_from_rectified(self) -> Array:
        return np.linalg.inv(self.rectified_from_optical[:, :3])

    @cached_property
    def _radial_table(self) -> tuple[Array, Array]:
        """Angles from the axis, and the rising radii to which the lens takes them."""
        angles = np.radians(np.arange(0, 89, 0.05))
        radii = np.tan(angles) * self._radial(np.tan(angles) ** 2)
        falling = np.diff(radii) <= 0
        end = falling.argmax() + 1 if falling.any() else None
        return angles[:end], radii[:end]

    def _undistort(self, seen: Array) -> Array:
        """The radial part is inverted by table, the small remainder by iteration."""
        angles, radii = self._radial_table
        radial_only = self.model == 'equidistant' or not self._coefficients[_NOT_RADIAL].any()
        target = seen
        for _ in range(1 if radial_only else 5):
            radius = np.maximum(np.hypot(target[:, :1], target[:, 1:]), 1e-12)
            points = target / radius * np.tan(np.interp(radius, radii, angles))
            if not radial_only:
                radial = points * self._radial((points * points).sum(axis=1, keepdims=True))
                target = seen + radial - np.stack(self._distort(*points.T), axis=1)
        return points

    @cached_property
    def _coefficients(self) -> Array:
        if fault := self.fault():
            raise InputError(fault)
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


def _is_invertible(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.det(matrix))


def _depth(points: Array) -> Array:
    # Half the near plane, so that what was clipped to that plane survives rounding.
    return np.where(points[:, 2:] >= NEAR_PLANE_M / 2, points[:, 2:], np.nan)

"""Planes through lidar points. The sensor is at the origin, and normals point away from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

THICKNESS_M = 0.05  # either side of a plane: about twice the range noise of a poor lidar
MIN_FACING = 0.2  # cosine; one beam's points lie in a plane too, but the sensor sees that edge-on
TRIALS, VOTERS = 48, 500  # planes, and the points that judge them
TRIMMINGS, TRIM_SIGMAS, MIN_REACH_M = 5, 3.5, 0.005
SIGMA_PER_MAD = 1.4826  # standard deviations in the median absolute deviation of a Gaussian


class Plane(NamedTuple):
    normal: Array
    distance_m: float

    def heights(self, points: Array) -> Array:
        return points @ self.normal - self.distance_m

    def along_rays(self, points: Array) -> Array:
        """Where the points' rays meet the plane: the points without their range noise."""
        return points * (self.distance_m / np.maximum(points @ self.normal, 1e-6))[:, None]


def likeliest_plane(
    points: Array, rng: np.random.Generator, through: Array | None = None
) -> Plane | None:
    """RANSAC: of planes through three of the points, the one that most lie close to."""
    a, b, c = points[rng.integers(len(points), size=(3, TRIALS))]
    if through is not None:
        a[:] = through
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    distances = (normals * a).sum(1)
    heights = (points[:: len(points) // VOTERS + 1] @ normals.T - distances) / THICKNESS_M
    support = np.maximum(1 - heights**2, 0).sum(0)
    support[np.abs(distances) <= MIN_FACING * np.linalg.norm(a, axis=1)] = 0
    best = support.argmax()
    sign = np.sign(distances[best])
    return Plane(sign * normals[best], sign * distances[best]) if support[best] else None


def fit_plane(points: Array) -> Plane:
    """Least squares in range, where a lidar's noise lies.

    Total least squares would turn an oblique board, by 0.4 degrees at 2 cm of noise.
    """
    ranges = np.linalg.norm(points, axis=1)
    inverse = np.linalg.lstsq(points / ranges[:, None], 1 / ranges, rcond=None)[0]
    length = float(np.linalg.norm(inverse)) + 1e-12
    return Plane(inverse / length, 1 / length)


def trimmed_plane(points: Array, start: Plane) -> tuple[Plane, float]:
    """The plane refitted without stray points, and how far from it its own points lie at most."""
    plane, reach_m = start, THICKNESS_M
    for _ in range(TRIMMINGS):
        near = points[np.abs(plane.heights(points)) < reach_m]
        if len(near) < 4:
            break
        plane = fit_plane(near)
        noise_m = SIGMA_PER_MAD * float(np.median(np.abs(plane.heights(near))))
        reach_m = float(np.clip(TRIM_SIGMAS * noise_m, MIN_REACH_M, 2 * THICKNESS_M))
    return plane, reach_m

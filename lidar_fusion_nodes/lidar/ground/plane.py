"""The plane the vehicle stands on. Knowing it replaces knowing the sensor's height and tilt."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _plane
from lidar_fusion_nodes.lidar.result import DROPPED, GROUND
from lidar_fusion_nodes.lidar.scratch import scratch

MIN_UP = math.cos(math.radians(30))  # 20 degrees of mounting, and room for the road's own slope
MIN_HEIGHT_M = -0.5  # above this a plane is a ceiling; a cloud in a base frame has its floor near 0
_BAND_M = 0.12  # takes in a road's camber, but not a car's sill


class Plane(NamedTuple):
    """A point's height above the plane is ax + by + cz + d, so d is the sensor's."""

    a: float
    b: float
    c: float
    d: float


def sample_of(columns: Columns, kind: Array, size: int) -> Columns:
    """About `size` of the kept points, the same ones in any point order."""
    out = scratch('sample', (3, 2 * size))
    share = size / max(int(np.count_nonzero(kind)), 1)
    return Columns(*out[:, : _plane.sample(*columns, kind, share, out)])


def refit(points: Columns, plane: Plane, band_m: float) -> tuple[Plane, float]:
    """The total least squares plane of the points near `plane`, and their deviation from it."""
    mean, covariance = np.empty(3), np.empty((3, 3))
    if _plane.moments(*points, plane, band_m, mean, covariance) >= 3:
        variances, axes = np.linalg.eigh(covariance)
        normal = axes[:, 0] if axes[2, 0] > 0 else -axes[:, 0]
        if normal[2] >= MIN_UP:
            a, b, c = normal.tolist()
            return Plane(a, b, c, -float(normal @ mean)), math.sqrt(max(variances[0], 0))
    return plane, band_m


def supporting_plane(columns: Columns, kind: Array) -> Plane | None:
    """The plane through most of the lowest points around the sensor, with few beneath it."""
    out = scratch('patches', (3, _plane.PATCHES))
    minima = Columns(*out[:, : _plane.patch_minima(*sample_of(columns, kind, 2000), out)])
    found = _plane.best_plane(*minima, 200, _BAND_M, MIN_UP, MIN_HEIGHT_M, 1)
    return None if found is None else refit(minima, Plane(*found), _BAND_M)[0]


def split_at_plane(columns: Columns, kind: Array, plane: Plane, height_m: float) -> Array:
    """Mark all up to `height_m` above the plane as ground; returns each point's height."""
    above = columns.x * np.float32(plane.a)
    above += columns.y * np.float32(plane.b)
    above += columns.z * np.float32(plane.c) + np.float32(plane.d)
    kind[(above <= height_m) & (kind != DROPPED)] = GROUND
    return above

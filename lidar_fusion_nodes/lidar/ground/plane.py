"""The plane the vehicle stands on. Knowing it replaces knowing the sensor's height and tilt."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _plane
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.records.split import DROPPED, GROUND
from lidar_fusion_nodes.tally import Tally

MIN_UP = math.cos(math.radians(30))  # 20 degrees of mounting, and room for the road's own slope
MIN_HEIGHT_M = -0.5  # above this a plane is a ceiling; a cloud in a base frame has its floor near 0
_SURE_SUPPORT = 0.3  # the share of patches on a plane that no jumble of roofs and walls reaches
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


def refit(points: Columns, plane: Plane, band_m: float) -> tuple[Plane, float, int]:
    """The total least squares plane of the points near `plane`, their deviation and count."""
    mean, covariance = np.empty(3), np.empty((3, 3))
    count = _plane.moments(*points, plane, band_m, mean, covariance)
    if count >= 3:
        variances, axes = np.linalg.eigh(covariance)
        normal = axes[:, 0] if axes[2, 0] > 0 else -axes[:, 0]
        if normal[2] >= MIN_UP:
            a, b, c = normal.tolist()
            return Plane(a, b, c, -float(normal @ mean)), math.sqrt(max(variances[0], 0)), count
    return plane, band_m, count


def supporting_plane(columns: Columns, kind: Array, tally: Tally) -> Plane | None:
    """The plane through most of the lowest points around the sensor, with few beneath it."""
    sample = sample_of(columns, kind, 2000)
    plane, support = _plane_of_minima(sample)
    if support < _SURE_SUPPORT:
        overhead, overhead_support = _plane_of_minima(sample._replace(z=-sample.z))
        flipped = (
            overhead and overhead.d > 0 and overhead_support > max(1.5 * support, _SURE_SUPPORT)
        )
        tally.add(
            'scans_upside_down',
            bool(flipped),
            'the only wide plane is overhead: if the lidar is upside down, set base_frame',
        )
    return plane


def _plane_of_minima(sample: Columns) -> tuple[Plane | None, float]:
    """Also the share of the patches that lie on it."""
    out = scratch('patches', (3, _plane.PATCHES))
    minima = Columns(*out[:, : _plane.patch_minima(*sample, out)])
    found = _plane.best_plane(*minima, 200, _BAND_M, MIN_UP, MIN_HEIGHT_M, 1)
    if found is None:
        return None, 0
    plane, _, count = refit(minima, Plane(*found), _BAND_M)
    return plane, count / len(minima.x)


def split_at_plane(columns: Columns, kind: Array, plane: Plane, height_m: float) -> Array:
    """Mark all up to `height_m` above the plane as ground; returns each point's height."""
    above = columns.x * np.float32(plane.a)
    above += columns.y * np.float32(plane.b)
    above += columns.z * np.float32(plane.c) + np.float32(plane.d)
    kind[(above <= height_m) & (kind != DROPPED)] = GROUND
    return above

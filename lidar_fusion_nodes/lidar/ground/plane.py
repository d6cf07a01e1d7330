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

MAX_TILT_DEG = 30  # between the ground's normal and the z axis: mounting and slope together
MAX_CAMBER_DEG = 6  # a plane that leans less shows the road's camber, not the sensor's tilt
PATCH_RANGE_M = _plane.PATCH_RANGE_M
_MIN_NORMAL_Z = math.cos(math.radians(MAX_TILT_DEG))
# A plane farther above the sensor is a ceiling. A cloud in a base frame has its floor near 0.
_MIN_SENSOR_HEIGHT_M = -0.5
SAMPLE_SIZE = 2000  # points: about eight for each patch
_TRIES = 200  # finds a plane that holds a third of the patches 99.9% of the time
BAND_M = 0.12  # takes in a road's camber, but not a car's sill
_BELOW_COST = 1  # nothing lies under the ground, so a patch beneath a plane cancels one on it
SURE_SUPPORT = 0.3  # the share of patches on a plane that no jumble of roofs and walls reaches
_OVERHEAD_SUPPORT_RATIO = 1.5  # a plane overhead must beat the one below by this to be the ground


class Plane(NamedTuple):
    """A point's height above the plane is its dot product with `normal`, plus the sensor's."""

    normal: tuple[float, float, float]  # of unit length, pointing up
    sensor_height_m: float


class Fit(NamedTuple):
    plane: Plane
    deviation_m: float  # the standard deviation of the inliers' heights
    inliers: int


def supporting_plane(columns: Columns, kind: Array, tally: Tally) -> Plane | None:
    """The plane through most of the lowest points around the sensor, with few beneath it."""
    sample = sample_of(columns, kind, SAMPLE_SIZE)
    plane, support = plane_of_minima(sample)
    if support < SURE_SUPPORT:
        warn_if_upside_down(sample, support, tally)
    return plane


def warn_if_upside_down(sample: Columns, support_below: float, tally: Tally) -> bool:
    if not _has_ground_overhead(sample, support_below):
        return False
    tally.add(
        'scans_upside_down',
        warning='the only wide plane is overhead: if the lidar is upside down, set base_frame',
    )
    return True


def patch_minima(points: Columns) -> Columns:
    """The lowest point of each patch, in scratch memory."""
    out = scratch('patches', (3, _plane.PATCH_COUNT))
    return Columns(*out[:, : _plane.patch_minima(*points, out)])


def plane_of_minima(sample: Columns) -> tuple[Plane | None, float]:
    """The plane of the patches' lowest points, and its support: the share of them on it."""
    minima = patch_minima(sample)
    found = ransac(minima, _TRIES, BAND_M, _MIN_SENSOR_HEIGHT_M, _BELOW_COST)
    if found is None:
        return None, 0
    fit = refit(minima, found, BAND_M)
    return fit.plane, fit.inliers / len(minima.x)


def _has_ground_overhead(sample: Columns, support_below: float) -> bool:
    plane, support = plane_of_minima(sample._replace(z=-sample.z))
    is_overhead = plane is not None and plane.sensor_height_m > 0
    return is_overhead and support > max(_OVERHEAD_SUPPORT_RATIO * support_below, SURE_SUPPORT)


def sample_of(columns: Columns, kind: Array, size: int) -> Columns:
    """About `size` of the kept points, the same ones in any point order."""
    out = scratch('sample', (3, 2 * size))  # the draw is random, and may give more than `size`
    share = size / max(int(np.count_nonzero(kind)), 1)
    return Columns(*out[:, : _plane.sample(*columns, kind, share, out)])


def ransac(
    points: Columns, tries: int, band_m: float, min_sensor_height_m: float, below_cost: int
) -> Plane | None:
    """The best near-level plane through three of the points, if there is one.

    Each point within `band_m` of a plane scores 1, and each well beneath it costs `below_cost`.
    """
    found = _plane.ransac(*points, tries, band_m, _MIN_NORMAL_Z, min_sensor_height_m, below_cost)
    return None if found is None else Plane(*found)


def widest_plane(points: Columns) -> Plane | None:
    """The plane that holds the most points, however it leans."""
    found = _plane.ransac(*points, _TRIES, BAND_M, 0, -math.inf, 0)
    return None if found is None else Plane(*found)


def refit(points: Columns, plane: Plane, band_m: float) -> Fit:
    """Total least squares on the points near `plane`, which stays if they give no level plane."""
    mean, covariance = np.empty(3), np.empty((3, 3))
    inliers = _plane.inlier_moments(*points, *plane, band_m, mean, covariance)
    if inliers < 3:
        return Fit(plane, band_m, inliers)
    variances, axes = np.linalg.eigh(covariance)  # the least variance comes first
    normal = axes[:, 0] if axes[2, 0] > 0 else -axes[:, 0]
    x, y, z = normal.tolist()
    if z < _MIN_NORMAL_Z:
        return Fit(plane, band_m, inliers)
    return Fit(Plane((x, y, z), -float(normal @ mean)), math.sqrt(max(variances[0], 0)), inliers)


def split_at_plane(columns: Columns, kind: Array, plane: Plane, height_m: float) -> Array:
    """Mark all up to `height_m` above the plane as ground; returns each point's height."""
    above = heights_above(plane, columns)
    kind[(above <= height_m) & (kind != DROPPED)] = GROUND
    return above


def heights_above(plane: Plane, points: Columns) -> Array:
    normal_x, normal_y, normal_z = np.array(plane.normal, np.float32)
    above = points.x * normal_x
    above += points.y * normal_y
    above += points.z * normal_z + np.float32(plane.sensor_height_m)
    return above

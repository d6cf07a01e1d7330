"""Ground as the near-level plane through three points that holds the most points."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import Plane, ransac, refit, sample_of, split_at_plane
from lidar_fusion_nodes.lidar.settings import GroundSettings

_SAMPLE_SIZE = 4000  # points; counts a plane's share of the scan to within about 1%
_TRIES = 600  # finds a plane that holds a quarter of the points 99.99% of the time
_INLIER_BAND_SHARE = 0.5  # of ground.max_height_m to each side, so the slab is that thick
_MIN_RISE_M = 0.3  # how far above the supporting plane the ground may lie, however low the sensor


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    points = _sorted(sample_of(columns, kind, _SAMPLE_SIZE))
    band_m = _INLIER_BAND_SHARE * settings.max_height_m
    # A ceiling may hold more points than the floor, so only planes well below the sensor compete.
    max_rise_m = max(plane.sensor_height_m / 2, _MIN_RISE_M)
    found = ransac(points, _TRIES, band_m, plane.sensor_height_m - max_rise_m, below_cost=0)
    ground = refit(points, found or plane, band_m).plane
    return split_at_plane(columns, kind, ground, settings.max_height_m)


def _sorted(points: Columns) -> Columns:
    """RANSAC draws by index, so sorting makes it independent of the scan's order."""
    order = np.lexsort(points)
    return Columns(*(column[order] for column in points))

"""Ground as the near-level plane through three points that holds the most points."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _plane
from lidar_fusion_nodes.lidar.ground.plane import MIN_UP, Plane, refit, sample_of, split_at_plane
from lidar_fusion_nodes.lidar.settings import GroundSettings

_TRIES = 600  # finds a plane that holds a quarter of the points 99.99% of the time


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    sample = np.array(sample_of(columns, kind, 4000))
    points = Columns(*np.ascontiguousarray(sample[:, np.lexsort(sample)]))  # for any point order
    band = settings.max_height_m / 2
    # A ceiling may hold more points than the floor, so planes above the sensor do not compete.
    found = _plane.best_plane(*points, _TRIES, band, MIN_UP, min(plane.d / 2, plane.d - 0.3), 0)
    best = plane if found is None else Plane(*found)
    return split_at_plane(columns, kind, refit(points, best, band)[0], settings.max_height_m)

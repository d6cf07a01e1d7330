"""Recognise a 2D lidar's scan. It lies in a level plane, as ground does, but holds no ground."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.split import DROPPED

_MAX_THICKNESS_M = 0.5  # leaves room for several 2D lidars merged, and for a deskewed scan
_GLANCE_POINTS = 64  # enough to rule out nearly every 3D scan, at no cost
_MAX_RANGE_STEP = 0.05  # of the range, between the typical two neighbours on an outline
_MIN_POINTS = 3
_MIN_HEIGHT_M = 0.3  # above the default of map.min_height_m, so that what it sees marks the map


def is_planar(points: Array, kind: Array) -> bool:
    """Whether the kept points form a thin outline. Ground has many ranges in each direction."""
    stride = len(points) // _GLANCE_POINTS + 1
    glance = points[::stride, 2][kind[::stride] != DROPPED].tolist()
    if glance and not _is_thin(min(glance), max(glance)):
        return False
    x, y, z = points[kind != DROPPED, :3].T
    if len(z) < _MIN_POINTS or not _is_thin(z.min(), z.max()):
        return False
    ranges = np.hypot(x, y)[np.argsort(np.arctan2(y, x))]
    return bool(np.mean(np.abs(np.diff(ranges)) < _MAX_RANGE_STEP * ranges[1:]) > 0.5)


def planar_heights(level_z: Array, base_from_lidar: Array | None) -> Array:
    """Each point's height above the floor. The scan cannot show it, but the mounting may."""
    mounted_m = 0.0 if base_from_lidar is None else float(np.asarray(base_from_lidar)[2, 3])
    return np.fmax(level_z + mounted_m, _MIN_HEIGHT_M).astype(np.float32)


def _is_thin(lowest_z: float, highest_z: float) -> bool:
    """Also false for what lies well below the frame's origin, where only the ground can be."""
    return bool(lowest_z >= max(highest_z, 0) - _MAX_THICKNESS_M)

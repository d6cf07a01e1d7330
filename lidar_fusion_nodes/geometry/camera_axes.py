"""Telling an optical frame (z forward) from a body frame (x forward) by what a sensor measured."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

_POINTS_SAMPLED = 1000


def lies_along_x(points: Array) -> bool | None:
    """Whether (N, 3) points lie ahead along x rather than along z; None if they do not tell."""
    x, _, z = points[:: len(points) // _POINTS_SAMPLED + 1].T
    along_x, along_z = np.count_nonzero(x > np.abs(z)), np.count_nonzero(z > np.abs(x))
    return None if along_x == along_z else bool(along_x > along_z)

"""A polar grid around the sensor: cells grow with range, as the gaps between points do."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _polar
from lidar_fusion_nodes.lidar.scratch import scratch

EMPTY = np.float32(_polar.EMPTY)
_rings = np.arange(256)
RADII_M = (8 * 2 ** (_rings // 32) * (1 + (_rings % 32 + 0.5) / 32) - 8).astype(np.float32)


class PolarGrid:
    """Bins levelled columns. Its (rings, sectors) layers live in scratch memory."""

    def __init__(self, columns: Columns) -> None:
        self.z = columns.z
        self.cell = scratch('cell', len(columns.z), np.int32)
        self.shape = _polar.locate(columns.x, columns.y, self.cell), _polar.SECTORS

    def layer(self, name: str, dtype: type = np.float32) -> Array:
        return scratch(name, self.shape, dtype)

    def lowest(self, kind: Array) -> Array:
        low = self.layer('low')
        _polar.lowest(self.z, self.cell, kind, low.ravel())
        return low

    def interpolate(self, heights: Array, known: Array, start: float) -> Array:
        upper = np.where(known, heights, EMPTY)
        lower = np.where(known, -heights, EMPTY)
        upper[0], lower[0] = start, -start
        _polar.envelope(upper, RADII_M, 1.0)
        _polar.envelope(lower, RADII_M, 1.0)
        return (upper - lower) / 2

    def classify(self, surface: Array, limit: Array, kind: Array) -> Array:
        _polar.classify(self.z, self.cell, surface.ravel(), limit.ravel(), kind)
        return self.z

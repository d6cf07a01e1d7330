"""A polar grid around the sensor: cells grow with range, as the gaps between points do."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _polar
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import GroundSettings

_rings = np.arange(256)
RADII_M = (8 * 2 ** (_rings // 32) * (1 + (_rings % 32 + 0.5) / 32) - 8).astype(np.float32)
_HEADROOM_M = 2.0  # above it are crowns, bridges and ceilings, which stand elsewhere


class PolarGrid:
    """Levels the columns in place, with z = 0 on the plane. Its layers live in scratch memory."""

    def __init__(
        self, columns: Columns, kind: Array, plane: Plane, settings: GroundSettings
    ) -> None:
        _filtering.rotate(*columns, levelling(plane[:3]), plane.d)
        self.slope = math.tan(math.radians(settings.max_slope_deg))
        self.z, self._band_m = columns.z, settings.max_height_m
        self.cell = scratch('cell', len(columns.z), np.int32)
        self._shape = _polar.locate(columns.x, columns.y, kind, self.cell), _polar.SECTORS

    def lowest(self, among: Array | None = None) -> Array:
        """The least height in each cell, of all points or of those in a mask."""
        low = scratch('low', self._shape)
        _polar.lowest(self.z, self.cell if among is None else self.cell * among, low.ravel())
        return low

    def floor_under(self, low: Array) -> Array:
        """The highest slope-limited surface under `low`, which first loses its reflections."""
        floor = scratch('floor', self._shape)
        _polar.drop_reflections(low, RADII_M, self.slope, floor)
        _polar.envelope(floor, RADII_M, self.slope)
        return floor

    def standing_on(self, floor: Array) -> Array:
        """Whether each cell holds something taller than grass or a kerb."""
        standing = scratch('standing', self._shape, np.uint8)
        heights = 1.5 * self._band_m, self._band_m + _HEADROOM_M
        _polar.mark_standing(self.z, self.cell, floor.ravel(), *heights, standing.ravel())
        return standing

    def surface_through(self, known: Array, floor: Array) -> Array:
        """Fill the empty cells of `known`, in place, midway between what the slope limit allows."""
        lower = scratch('lower', self._shape)
        _polar.negated(known.ravel(), lower.ravel())
        _polar.envelope(known, RADII_M, self.slope)
        _polar.envelope(lower, RADII_M, self.slope)
        _polar.midway(known.ravel(), lower.ravel(), floor.ravel())
        return known

    def classify(self, surface: Array, standing: Array, kind: Array) -> Array:
        """Mark the ground in `kind`; returns each point's height above the surface."""
        room = scratch('lower', surface.size)
        _polar.classify(
            self.z, self.cell, surface.ravel(), standing.ravel(), self._band_m, room, kind
        )
        return self.z

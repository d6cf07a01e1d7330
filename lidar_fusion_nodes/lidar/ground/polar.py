"""A polar grid around the sensor: cells grow with range, as the gaps between points do."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground import _ditches, _islands, _polar
from lidar_fusion_nodes.lidar.ground.plane import Plane
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import GroundSettings

_MIN_OBSTACLE_BANDS = 1.5  # times ground.max_height_m: taller than grass or a kerb
_HEADROOM_M = 2.0  # above it are crowns, bridges and ceilings, which stand elsewhere
# A cloud in a base frame has its origin on the ground, and from there the ground is seen edge on.
_MIN_VIEWPOINT_M = 0.3
_ASSUMED_VIEWPOINT_M = 1.5  # for such a cloud: about a car's roof
_LONE_BEAM_GAP_M = 0.4  # where beams are closer, a second one meets the body of any car
_GAP_SAMPLES = 512
_MIN_GAP_RAD = 0.001  # finer than any lidar


class PolarGrid:
    """Levels the columns in place, with z = 0 on the plane.

    Its methods take and return layers: (rings, sectors) arrays. Those are scratch memory, so a
    method's second call overwrites its first result.
    """

    def __init__(
        self, columns: Columns, kind: Array, plane: Plane, settings: GroundSettings
    ) -> None:
        _filtering.rotate(*columns, levelling(plane.normal), plane.sensor_height_m)
        self.slope = math.tan(math.radians(settings.max_slope_deg))
        is_raised = plane.sensor_height_m > _MIN_VIEWPOINT_M
        self.viewpoint_m = plane.sensor_height_m if is_raised else _ASSUMED_VIEWPOINT_M
        self._z, self._band_m = columns.z, settings.max_height_m
        self._cell = scratch('cell', len(kind), np.int32)
        self._shape = _polar.locate(columns.x, columns.y, kind, self._cell), _polar.SECTOR_COUNT

    def lowest(self, among: Array | None = None) -> Array:
        """The least height in each cell, of all points or of those in a mask."""
        lowest = scratch('lowest', self._shape)
        cell = self._cell if among is None else self._cell * among  # cell 0 is never read
        _polar.find_lowest(self._z, cell, lowest.ravel())
        return lowest

    def lowest_without_reflections(self) -> Array:
        lowest = self.lowest()
        _polar.raise_strays(lowest)
        _polar.drop_reflections(lowest, self.slope)
        self._fill_ditches(lowest)
        return lowest

    def _fill_ditches(self, lowest: Array) -> None:
        """Raise the cells that lie more steeply under certain ground than the slope limit."""
        max_depth = scratch('depth', self._shape)
        _ditches.find_certain_depths(lowest, max_depth)
        _polar.limit_slope(max_depth, self.slope)
        _ditches.fill(lowest.ravel(), max_depth.ravel())

    def floor_under(self, lowest: Array) -> Array:
        """The highest slope-limited surface under `lowest`. The ground is nowhere above it."""
        floor = scratch('floor', self._shape)
        floor[:] = lowest
        _polar.limit_slope(floor, self.slope)
        return floor

    def occupied_above(self, floor: Array) -> Array:
        """Whether an obstacle stands in each cell."""
        occupied = scratch('occupied', self._shape, np.uint8)
        bottom_m, top_m = _MIN_OBSTACLE_BANDS * self._band_m, self._band_m + _HEADROOM_M
        _polar.mark_occupied(self._z, self._cell, floor.ravel(), bottom_m, top_m, occupied.ravel())
        return occupied

    def keep_open_ground(self, lowest: Array, floor: Array, occupied: Array) -> None:
        """Empty the cells of `lowest` that do not show the ground. Islands become occupied."""
        rise_m, state = scratch('rise', self._shape), scratch('state', lowest.size, np.uint8)
        _polar.keep_open_ground(lowest, floor, occupied, rise_m)
        from_m = _LONE_BEAM_GAP_M / self._beam_gap_rad(lowest)
        _islands.occupy_islands(lowest.ravel(), rise_m.ravel(), from_m, state, occupied.ravel())

    def _beam_gap_rad(self, open_ground: Array) -> float:
        """The median angle between the lidar's beams, as their arcs on the ground show it."""
        gaps = scratch('beam_gaps', _GAP_SAMPLES)
        gaps = np.sort(gaps[: _islands.beam_gaps(open_ground, self.viewpoint_m, gaps)])
        return max(float(gaps[len(gaps) // 2]), _MIN_GAP_RAD) if len(gaps) else _MIN_GAP_RAD

    def surface_through(self, known: Array, floor: Array) -> Array:
        """Fill the empty cells of `known`, in place, midway between what the slope limit allows."""
        max_height, max_depth = known, scratch('depth', self._shape)
        _polar.mirror(known.ravel(), max_depth.ravel())
        _polar.limit_slope(max_height, self.slope)
        _polar.limit_slope(max_depth, self.slope)
        _polar.settle_midway(max_height.ravel(), max_depth.ravel(), floor.ravel())
        return known

    def heights_above(self, surface: Array) -> Array:
        return self._z - surface.ravel()[self._cell]

    def classify(self, surface: Array, occupied: Array, kind: Array) -> Array:
        """Mark the ground in `kind`, and return each point's height above the surface.

        The heights overwrite the z column, so this is the grid's last use.
        """
        band_m = scratch('band', surface.size)
        _polar.find_bands(occupied.ravel(), self._band_m, band_m)
        _polar.classify(self._z, self._cell, surface.ravel(), band_m, kind)
        return self._z

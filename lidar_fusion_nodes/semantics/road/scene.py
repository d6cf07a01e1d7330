"""A scan's ground and obstacles in a level frame, around the sensor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar.filtering import Columns, levelled_columns
from lidar_fusion_nodes.lidar.ground import plane
from lidar_fusion_nodes.lidar.inputs import as_heights, as_points, as_up
from lidar_fusion_nodes.records.split import DROPPED

# The ground's median range, in sensor heights. Beyond the limit, the origin is a base frame's.
_USUAL_REACH, _MAX_REACH = 8, 22
_SENSOR_HEIGHTS_M = (0.3, 1.8)  # what is then assumed: from a small robot's to a car's roof
_REACH_STRIDE = 7
_TRIES, _FLOOR_BAND_M = 100, 0.05
_MIN_SENSOR_HEIGHT_M = 0.1  # an origin nearer to the ground does not show which side is up
_MIN_PLANE_POINTS = 50
_MAX_ORIGIN_DEPTH_M = -0.5  # as a sensor's height: a plane farther overhead is no floor


class Points(NamedTuple):
    x: Array
    y: Array
    z: Array
    range_m: Array  # from the z axis
    azimuth: Array
    row: Array  # among the points that were given

    def take(self, which: Array) -> Points:
        return Points(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class LevelScene:
    ground: Points
    obstacles: Points
    above_ground: Array  # of each obstacle point
    floor: plane.Plane  # on which the vehicle stands
    level_from_scan: Array  # 3 x 3
    ground_count: int  # as given, with the invalid points

    @classmethod
    def of(
        cls,
        ground: Array,
        obstacles: Array,
        above_ground: Array | None,
        up: tuple[float, float, float],
    ) -> LevelScene:
        """Invalid points are left out. Without `above_ground`, heights count from the floor."""
        up, obstacles = as_up(up), as_points(obstacles)
        low, high = _levelled(as_points(ground), up), _levelled(obstacles, up)
        if above_ground is None:
            floor = _floor_of(low, 0.0)
            heights = plane.heights_above(floor, Columns(*high[:3])) * bool(len(low.z))
        else:
            heights = np.nan_to_num(as_heights(above_ground, len(obstacles))[high.row])
            is_needed = len(heights) and not len(low.z)
            floor = _floor_of(low, float(np.median(heights - high.z)) if is_needed else 0.0)
        return cls(low, high, heights, floor, levelling(up), len(ground))

    @cached_property
    def _reach_m(self) -> float:
        return float(np.median(self.ground.range_m[::_REACH_STRIDE]))

    @property
    def is_at_sensor(self) -> bool:
        """Whether the origin is where the rays come from."""
        return _MAX_REACH * self.floor.sensor_height_m > self._reach_m

    @property
    def viewpoint_m(self) -> float:
        """The height above the floor from which the rays come."""
        if self.is_at_sensor:
            return self.floor.sensor_height_m
        return float(np.clip(self._reach_m / _USUAL_REACH, *_SENSOR_HEIGHTS_M))

    def ground_normal(self) -> tuple[float, float, float]:
        """Of the plane through all the ground, however it leans, on the side of the sensor."""
        sample = np.array(_sample_of(self.ground), float)
        if sample.shape[1] < _MIN_PLANE_POINTS:
            return Z_UP
        normal = np.linalg.eigh(np.cov(sample))[1][:, 0]
        height_m = -normal @ sample.mean(axis=1)
        side = height_m if abs(height_m) > _MIN_SENSOR_HEIGHT_M else normal[2]
        return as_up(normal if side >= 0 else -normal)

    def above_floor(self, points: Points) -> Array:
        return plane.heights_above(self.floor, Columns(*points[:3]))


def _levelled(points: Array, up: tuple[float, float, float]) -> Points:
    columns, kind = levelled_columns(points, up)
    row = np.flatnonzero(kind != DROPPED)
    x, y, z = (column[row] for column in columns)
    return Points(x, y, z, np.sqrt(x * x + y * y), np.arctan2(y, x), row)


def _sample_of(points: Points) -> Columns:
    kept = np.ones(len(points.z), np.uint8)
    return plane.sample_of(Columns(*points[:3]), kept, plane.SAMPLE_SIZE)


def _floor_of(ground: Points, fallback_height_m: float) -> plane.Plane:
    if not len(ground.z):
        return plane.Plane(Z_UP, fallback_height_m)
    sample = _sample_of(ground)
    # The points crowd near the vehicle, so the plane that holds most is the one under it.
    found = plane.ransac(sample, _TRIES, _FLOOR_BAND_M, _MAX_ORIGIN_DEPTH_M, 0)
    if found is None:
        return plane.Plane(Z_UP, -float(np.median(ground.z)))
    return plane.refit(sample, found, _FLOOR_BAND_M).plane

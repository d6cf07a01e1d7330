"""How far the ground is clear in each direction: up to an obstacle, or to a drop."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.road import MIN_RANGE_M
from lidar_fusion_nodes.semantics.road.cells import least_by_cell, sector_of
from lidar_fusion_nodes.semantics.road.drops import Limits, find_drops
from lidar_fusion_nodes.semantics.road.profile import SECTORS
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points
from lidar_fusion_nodes.semantics.road.settings import RoadSettings

_USUAL_HEIGHT_M = 1.8  # a car's, and clear of the lintel of a door
_ABOVE_SENSOR_M = 0.2
_LONE_CELL_M, _LONE_RINGS = 0.3, 50  # farther off, a real object may well give one point
_MAX_RANGE_RATIO = 1.05
_INSIDE_M = 0.001  # readers ignore a range that equals range_min


def clear_ranges(scene: LevelScene, settings: RoadSettings, limits: Limits) -> Array:
    """The `ranges` of a FreeSpaceScan."""
    beams = settings.beams
    height_m = settings.vehicle_height_m or max(
        _USUAL_HEIGHT_M, scene.floor.sensor_height_m + _ABOVE_SENSOR_M
    )
    is_in_way = scene.above_ground <= height_m
    if len(scene.ground.z):  # a 2D lidar has no ground, and meets a chair's leg just once
        is_in_way &= ~_is_lone(scene.obstacles)
    in_way = scene.obstacles.take(is_in_way)
    ranges = least_by_cell(sector_of(in_way.azimuth, beams), in_way.range_m, beams)
    is_seen = np.isfinite(ranges)
    is_seen[sector_of(scene.ground.azimuth, beams)] = True
    if settings.min_drop_m and len(scene.ground.z):
        drops = find_drops(scene, in_way, settings.min_drop_m, limits)
        ranges = np.minimum(ranges, _resampled(drops, beams))
    ranges[~is_seen & np.isinf(ranges)] = np.nan
    ranges[ranges >= settings.max_range_m] = np.inf
    if len(scene.ground.z):
        _fill_single_gaps(ranges)
    return np.maximum(ranges, np.float32(MIN_RANGE_M + _INSIDE_M))


def _is_lone(points: Points) -> Array:
    """Near points with no other in the cells around them: rain, dust or a stray return."""
    ring = np.minimum(points.range_m / _LONE_CELL_M, _LONE_RINGS).astype(np.int32)
    cell = ring * SECTORS + sector_of(points.azimuth, SECTORS)
    counts = np.bincount(cell, minlength=(_LONE_RINGS + 1) * SECTORS).reshape(-1, SECTORS)
    counts = np.pad(counts + np.roll(counts, 1, 1) + np.roll(counts, -1, 1), ((1, 1), (0, 0)))
    around = counts[:-2] + counts[1:-1] + counts[2:]
    return (around.ravel()[cell] == 1) & (ring < _LONE_RINGS)


def _fill_single_gaps(ranges: Array) -> None:
    """A beam between two of the sensor's columns takes their range, if they agree."""
    sides = np.roll(ranges, 1), np.roll(ranges, -1)
    nearer = np.minimum(*sides)
    is_filled = np.isnan(ranges) & (np.maximum(*sides) <= _MAX_RANGE_RATIO * nearer)
    ranges[is_filled] = nearer[is_filled]


def _resampled(drops: Array, beams: int) -> Array:
    """Each beam takes the nearest drop among the sectors that it covers."""
    per_beam = -(-SECTORS // beams)
    within = (np.arange(per_beam) + 0.5) / per_beam - 0.5
    sectors = np.rint((np.arange(beams)[:, None] + within) * SECTORS / beams).astype(int)
    return drops[sectors % SECTORS].min(axis=1).astype(np.float32)

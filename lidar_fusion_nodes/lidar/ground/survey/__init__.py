"""The floor and the ceiling around the sensor, and warnings where its mounting hides them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import (
    BAND_M,
    MAX_TILT_DEG,
    PATCH_RANGE_M,
    SAMPLE_SIZE,
    SURE_SUPPORT,
    Plane,
    heights_above,
    plane_of_minima,
    sample_of,
    warn_if_upside_down,
    widest_plane,
)
from lidar_fusion_nodes.lidar.ground.survey.ceiling import MIN_CEILING_M, find_ceilings
from lidar_fusion_nodes.lidar.ground.survey.mirror import lies_on_walls, mirror_floor
from lidar_fusion_nodes.tally import Tally

_MAX_FAR_SHARE = 0.015  # of the points, beyond PATCH_RANGE_M, in a room that hides its floor
_MAX_INDOOR_HEIGHT_M = 2.5  # of a robot's sensor
_FLOOR_M = 0.04  # twice the range noise
_MIN_FLOOR_PEAK = 2  # a floor holds this many times the points of as thick a slice of the walls
_STRAY_SHARE = 0.005  # of the points may lie under the floor
_MAX_BASE_HEIGHT_M = 0.5  # a base frame lies on the floor or at an axle
_MIN_FURNITURE_M = 0.4  # above the base frame: more than the error of a plane on a ramp
_LEVEL_SUPPORT = 0.6  # a plane with more is not worth comparing with steep ones
_MIN_STEEP_SHARE = 0.15  # of the points, on a steep plane that may be the ground
_STEEP_RATIO = 2  # it must hold this many times the points of the level plane
_STEEP_STRIDE = 6  # leaves some 300 points, which is enough to find it
_WALL_DEG = 80  # a plane that is this steep against a sure floor is a wall


class Survey(NamedTuple):
    floor: Plane | None
    ceilings: list[Plane]
    is_mirror: bool = False  # whether the floor reflects


def survey(columns: Columns, kind: Array, mounted_m: float | None, tally: Tally) -> Survey:
    """`mounted_m` is the sensor's height in the base frame, if the columns are along its axes."""
    sample = sample_of(columns, kind, SAMPLE_SIZE)
    floor, support = plane_of_minima(sample)
    heights = sample.z if floor is None else heights_above(floor, sample)
    mirror = mirror_floor(sample, floor, heights)
    if mirror is not None and not _is_furniture(mirror, mounted_m):
        return Survey(mirror, find_ceilings(sample, mirror), is_mirror=True)
    is_sure = support >= SURE_SUPPORT
    is_hidden = floor is not None and _is_hidden(sample, floor, heights)
    seen = floor if not is_hidden and _is_seen(heights) else None
    ceilings = []
    if seen is not None and is_sure:
        ceilings = find_ceilings(sample, seen, heights)
    elif len(sample.x):
        assumed = _floor_under(sample, Z_UP, mounted_m)
        if mounted_m is not None or _is_room(sample, assumed):
            ceilings = find_ceilings(sample, assumed)
        if is_hidden and not ceilings:
            floor = assumed
            if mounted_m is None:
                floor, ceilings = _level_with_overhead(sample, assumed)

    if ceilings:
        floor = seen or _floor_under(
            sample, ceilings[0].normal if mounted_m is None else Z_UP, mounted_m
        )
    elif mounted_m is None and support < _LEVEL_SUPPORT:
        is_upside_down = not is_sure and warn_if_upside_down(sample, support, tally)
        if not is_upside_down:
            _warn_if_tilted(sample, floor, is_sure, tally)
    return Survey(floor, ceilings)


def _is_furniture(plane: Plane, mounted_m: float | None) -> bool:
    """The floor is no higher than the base frame, so a plane well above it is the top of things."""
    return mounted_m is not None and mounted_m - plane.sensor_height_m > _MIN_FURNITURE_M


def _is_room(sample: Columns, floor: Plane) -> bool:
    """Outdoors, a plane overhead with none below is the ground of an upside-down lidar."""
    x, y, _ = sample
    far = np.count_nonzero(x * x + y * y > PATCH_RANGE_M**2)
    return bool(far < _MAX_FAR_SHARE * len(x) and floor.sensor_height_m < _MAX_INDOOR_HEIGHT_M)


def _is_seen(heights: Array) -> bool:
    """False for a plane that is no denser than the walls just above it."""
    on_floor = np.count_nonzero(np.abs(heights) < _FLOOR_M)
    on_walls = np.count_nonzero(np.abs(heights - BAND_M - _FLOOR_M) < _FLOOR_M)
    return bool(on_floor > _MIN_FLOOR_PEAK * on_walls)


def _is_hidden(sample: Columns, floor: Plane, heights: Array) -> bool:
    """Whether the lowest plane lies on the walls of a room, and the floor somewhere under it."""
    return _is_room(sample, floor) and lies_on_walls(sample, heights)


def _level_with_overhead(sample: Columns, assumed: Plane) -> tuple[Plane, list[Plane]]:
    """A plane overhead shows which way is up, even if it cannot be proved as high as a ceiling."""
    overhead = find_ceilings(sample, Plane(Z_UP, MIN_CEILING_M))
    if not overhead:
        return assumed, []
    floor = _floor_under(sample, overhead[0].normal, None)
    return floor, find_ceilings(sample, floor)


def _floor_under(sample: Columns, up: tuple[float, float, float], mounted_m: float | None) -> Plane:
    """A floor that is out of view lies under every point, and no higher than the base frame."""
    strays = int(_STRAY_SHARE * len(sample.x))
    lowest_m = float(np.partition(heights_above(Plane(up, 0), sample), strays)[strays])
    if mounted_m is None:
        return Plane(up, -lowest_m)
    return Plane(up, min(max(-lowest_m, mounted_m), mounted_m + _MAX_BASE_HEIGHT_M))


def _warn_if_tilted(sample: Columns, floor: Plane | None, is_sure: bool, tally: Tally) -> None:
    if floor is None:
        return
    on_floor = _share_on(floor, sample)
    if _STEEP_RATIO * on_floor > 1 - on_floor:
        return
    steep = widest_plane(Columns(*(column[::_STEEP_STRIDE].copy() for column in sample)))
    if steep is None:
        return
    tilt_deg = _angle_deg(steep.normal, Z_UP)
    if tilt_deg <= MAX_TILT_DEG or (is_sure and _angle_deg(steep.normal, floor.normal) > _WALL_DEG):
        return
    if _share_on(steep, sample) > max(_MIN_STEEP_SHARE, _STEEP_RATIO * on_floor):
        tally.add(
            'scans_tilted',
            warning=f'the widest plane leans by {tilt_deg:.0f} degrees, and the ground is only '
            f'found up to {MAX_TILT_DEG}: if the lidar is tilted, set base_frame',
        )


def _share_on(plane: Plane, sample: Columns) -> float:
    return np.count_nonzero(np.abs(heights_above(plane, sample)) < BAND_M) / len(sample.x)


def _angle_deg(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    """Between two planes with these normals."""
    return math.degrees(math.acos(min(abs(float(np.dot(a, b))), 1)))

"""A wet or polished floor, under which the lidar sees the scene a second time.

Lower ground is only seen past the edge of the higher. A reflection is seen through the floor, by a
ray whose neighbours return from the floor itself, or it hangs straight under the object it mirrors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import BAND_M, Plane, heights_above, ransac, refit
from lidar_fusion_nodes.lidar.ground.survey import _mirror
from lidar_fusion_nodes.lidar.scratch import scratch

_MIN_SENSOR_HEIGHT_M = 0.15  # a plane nearer to the sensor may be that of a level beam
_MIN_VIEWPOINT_M = 0.28  # a lower origin may be a base frame's, from which no ray starts
_MIN_DEEP_POINTS = 12  # of the sample
_MIN_REFLECTED_SHARE = 0.6  # of those; on a slope, only the few beside the level ground count
_MIN_FLOOR_SHARE = 0.35  # of the points under the sensor; a plane with fewer may be a reflection
_TRIES = 400  # finds a plane that holds a quarter of the points 99.8% of the time
_RANSAC_POINTS = 250
_FIT_BAND_M = 0.04
_MAX_BEAM_SHARE = 0.15  # of the points: two beams of 16. A plane with more is a surface
_MAX_COVERED_SHARE = 0.75  # of a floor's points have an object over them; of a beam on walls, all
_COLUMN_M = 0.5
_COLUMNS = 256  # along each edge of the grid


class _Sieve(NamedTuple):
    depth_m: float  # a reflection lies deeper than this
    gradient: float  # and, unless it has an object over it, deeper than a road that falls so
    bins: tuple[
        int, int
    ]  # of directions: about 1 degree high, and wide enough to hold a few points


# A mirror must be proved by more than camber or a hill. Then all that is deeper than noise goes.
_PROOF, _CLEANING = _Sieve(0.3, 0.05, (60, 20)), _Sieve(0.08, 0, (60, 60))


def mirror_floor(sample: Columns, lowest: Plane | None, heights: Array) -> Plane | None:
    """The floor, if it is a mirror. `heights` are the sample's above the `lowest` wide plane."""
    if lowest is not None and _is_mirror(sample, lowest, heights):
        return lowest
    under = heights < (0 if lowest is None else lowest.sensor_height_m) - _MIN_SENSOR_HEIGHT_M
    count = np.count_nonzero(under)
    if lowest is not None and np.count_nonzero(np.abs(heights) < BAND_M) > _MIN_FLOOR_SHARE * count:
        return None
    few = _some_of(sample, sample.z < -_MIN_SENSOR_HEIGHT_M)
    widest = ransac(few, _TRIES, _FIT_BAND_M, _MIN_SENSOR_HEIGHT_M, 0)
    if widest is None or not _is_mirror(sample, widest, heights_above(widest, sample)):
        return None
    return refit(sample, widest, _FIT_BAND_M).plane


def reflections(columns: Columns, floor: Plane) -> Array:
    """A mask of the points that are reflections."""
    return _reflected(columns, floor, heights_above(floor, columns), _CLEANING)


def lies_on_walls(sample: Columns, heights: Array) -> bool:
    """Whether the plane is drawn by a beam on the walls, and so has no open space over it."""
    on_plane = np.abs(heights) < _FIT_BAND_M
    count = np.count_nonzero(on_plane)
    if count > _MAX_BEAM_SHARE * len(heights):
        return False
    covered = np.zeros(len(heights), np.uint8)
    _mark_covered(sample, heights, -_FIT_BAND_M, covered)
    return bool(np.count_nonzero(covered[on_plane]) > _MAX_COVERED_SHARE * count)


def _some_of(sample: Columns, mask: Array) -> Columns:
    """The same few in any point order."""
    rows = np.flatnonzero(mask)
    rows = rows[np.argsort(sample.x[rows])][:: len(rows) // _RANSAC_POINTS + 1]
    return Columns(*(column[rows] for column in sample))


def _is_mirror(sample: Columns, floor: Plane, heights: Array) -> bool:
    deep = np.count_nonzero(heights < -_PROOF.depth_m)
    if deep < _MIN_DEEP_POINTS:
        return False
    reflected = np.count_nonzero(_reflected(sample, floor, heights, _PROOF))
    return bool(reflected > _MIN_REFLECTED_SHARE * deep) and not lies_on_walls(sample, heights)


def _reflected(points: Columns, floor: Plane, heights: Array, sieve: _Sieve) -> Array:
    depth_m, gradient, bins = sieve
    reflected = np.zeros(len(heights), np.uint8)
    if floor.sensor_height_m >= _MIN_VIEWPOINT_M:
        seen = scratch('floor_seen', bins, np.uint8)
        _mirror.mark_reflections(
            *points, heights, floor.sensor_height_m, depth_m, gradient, seen, reflected
        )
    _mark_covered(points, heights, depth_m, reflected)
    return reflected.view(bool)


def _mark_covered(points: Columns, heights: Array, depth_m: float, flags: Array) -> None:
    """Flag the points deeper than `depth_m` that an object stands over."""
    stands = scratch('stands', (_COLUMNS, _COLUMNS), np.uint8)
    _mirror.mark_images(points.x, points.y, heights, depth_m, _COLUMN_M, stands, flags)

"""The ceiling: planes overhead, with open space under them. They are no obstacle."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import Plane, heights_above, patch_minima, ransac, refit

MIN_CEILING_M = 1.9  # above the floor; what is lower may be in the way
_MIN_CLEARANCE_M = 0.1  # above the sensor; a plane through the sensor is a beam's own
_MAX_PLANES = 3  # the two sides of a pitched roof, and a lower part
_TRIES = 40  # finds a plane that holds half the patches 99.5% of the time
_BAND_M = 0.06  # three times the range noise
_MIN_PATCHES = 5
_MIN_ELEVATION_RAD = 0.12  # a beam that climbs less lies nearly in a plane, whatever it meets
_MIN_SUPPORT = 0.35  # of the patches that have a point overhead; crowns and eaves reach less
_MIN_POINTS = 20  # of the sample
_MIN_PEAK = 2  # a ceiling holds this many times the points of as thick a slice of the walls
_COLUMN_M = 0.5  # the width of the columns in which a wall is looked for under the plane
_WALL_M = 0.3  # a wall has points that are this far from both the floor and the plane
_MIN_OVERHANG = 0.5  # the share of a ceiling's points that have no wall under them
_THICKNESS_M = 0.12  # to each side of the plane: takes in flat lamps, and the error of the fit


def find_ceilings(sample: Columns, floor: Plane, heights: Array | None = None) -> list[Plane]:
    """The ceiling's planes, the widest first. Heights above them are negative in the room."""
    if heights is None:
        heights = heights_above(floor, sample)
    overhead = heights > _lowest_ceiling_m(floor)
    ceilings: list[Plane] = []
    while len(ceilings) < _MAX_PLANES and np.count_nonzero(overhead) >= _MIN_POINTS:
        x, y, z = (column[overhead] for column in sample)
        rise_m = heights[overhead] - floor.sensor_height_m
        if np.count_nonzero(rise_m > _MIN_ELEVATION_RAD * np.hypot(x, y)) < _MIN_POINTS:
            break
        ceiling = _plane_of_maxima(Columns(x, y, z))
        if ceiling is None:
            break
        above = heights_above(ceiling, sample)
        on_plane = overhead & (np.abs(above) < _BAND_M)
        just_under = np.abs(above + _WALL_M) < _BAND_M
        if on_plane.sum() < max(_MIN_POINTS, _MIN_PEAK * int(just_under.sum())):
            break
        on_walls = (heights > _WALL_M) & (above < -_WALL_M)
        if not _overhangs(_footprints(sample, ceiling, above), on_plane, on_walls):
            break
        ceilings.append(ceiling)
        overhead &= np.abs(above) > _THICKNESS_M
    return ceilings


def on_ceilings(columns: Columns, floor: Plane, ceilings: list[Plane]) -> Array:
    """A mask of the points that lie on these planes."""
    near = [np.abs(heights_above(ceiling, columns)) < _THICKNESS_M for ceiling in ceilings]
    overhead = heights_above(floor, columns) > _lowest_ceiling_m(floor)
    return np.logical_or.reduce(near) & overhead


def _lowest_ceiling_m(floor: Plane) -> float:
    return max(MIN_CEILING_M, floor.sensor_height_m + _MIN_CLEARANCE_M)


def _plane_of_maxima(points: Columns) -> Plane | None:
    mirrored = points._replace(z=-points.z)
    tops = patch_minima(mirrored)
    found = ransac(tops, _TRIES, _BAND_M, _MIN_CLEARANCE_M, 0)
    if found is None:
        return None
    patches = np.count_nonzero(np.abs(heights_above(found, tops)) < _BAND_M)
    if patches < max(_MIN_PATCHES, _MIN_SUPPORT * len(tops.x)):
        return None
    for _ in range(2):  # a patch's highest point is its noisiest, so the first fit lies too high
        found = refit(mirrored, found, _BAND_M).plane
    (x, y, z), clearance_m = found
    return Plane((-x, -y, z), -clearance_m)


def _footprints(sample: Columns, ceiling: Plane, above: Array) -> Array:
    """One number for each column that stands square to the ceiling."""
    x, y = sample.x - above * ceiling.normal[0], sample.y - above * ceiling.normal[1]
    return np.floor(x / _COLUMN_M) + 1j * np.floor(y / _COLUMN_M)


def _overhangs(column: Array, on_plane: Array, on_walls: Array) -> bool:
    """False for the highest beam on walls, which may lie in a plane as well."""
    return bool(np.mean(~np.isin(column[on_plane], column[on_walls])) >= _MIN_OVERHANG)

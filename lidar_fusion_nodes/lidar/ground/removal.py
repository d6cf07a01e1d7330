"""Filter a scan and split it into ground and obstacles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar import _filtering
from lidar_fusion_nodes.lidar.filtering import filter_points
from lidar_fusion_nodes.lidar.ground import grid, normals, pca, ransac
from lidar_fusion_nodes.lidar.ground.planar import is_planar, planar_heights
from lidar_fusion_nodes.lidar.ground.plane import MAX_CAMBER_DEG, MAX_TILT_DEG, PATCH_RANGE_M, Plane
from lidar_fusion_nodes.lidar.ground.survey import survey
from lidar_fusion_nodes.lidar.ground.survey.ceiling import on_ceilings
from lidar_fusion_nodes.lidar.ground.survey.mirror import reflections
from lidar_fusion_nodes.lidar.inputs import as_mounting, as_points
from lidar_fusion_nodes.lidar.settings import FilterSettings, GroundSettings
from lidar_fusion_nodes.limits import MAX_RANGE_M
from lidar_fusion_nodes.records.split import DROPPED, GROUND, OBSTACLE, UP_STEPS, Split
from lidar_fusion_nodes.tally import Tally

_METHODS = {'grid': grid, 'ransac': ransac, 'pca': pca, 'normals': normals}
_KEEP_ALL = FilterSettings(min_range_m=0, max_range_m=MAX_RANGE_M)
_DEFAULTS = GroundSettings()


class _Segments(NamedTuple):
    kind: Array
    above_ground: Array  # of every point, in scratch memory
    plane: Plane | None = None
    ceiling: Array | None = None


def segment_ground(points: ArrayLike, settings: GroundSettings = _DEFAULTS) -> Array:
    """(N, 3 or more) floats to (N,) bool. Invalid points are not ground."""
    return _segment(points, _KEEP_ALL, settings, None, Tally()).kind == GROUND


def split_scan(
    points: ArrayLike,
    filters: FilterSettings,
    settings: GroundSettings,
    base_from_lidar: Array | None,
    tally: Tally,
) -> Split:
    """Filter the scan, find its ground, and gather the obstacle points."""
    points = as_points(points)
    kind, above, plane, ceiling = _segment(points, filters, settings, base_from_lidar, tally)
    count = np.count_nonzero(kind == OBSTACLE)
    obstacles, above_ground = np.empty((count, 3), np.float32), np.empty(count, np.float32)
    _filtering.gather_obstacles(points, above, kind, obstacles, above_ground)
    return Split(kind, obstacles, above_ground, _up_in_scan(plane, base_from_lidar), ceiling)


def _up_in_scan(plane: Plane | None, base_from_lidar: Array | None) -> tuple[float, float, float]:
    """The direction along which boxes stand, in the scan's frame."""
    up = Z_UP
    if plane is not None and plane.normal[2] <= math.cos(math.radians(MAX_CAMBER_DEG)):
        up = plane.normal
    if base_from_lidar is not None:
        up = (up @ np.asarray(base_from_lidar)[:3, :3]).tolist()
    x, y, z = (round(value * UP_STEPS) / UP_STEPS for value in up)
    return x, y, z


def _drop(mask: Array, kind: Array) -> int:
    """Drop the masked points. Those that were dropped before leave the mask and the count."""
    mask &= kind != DROPPED
    kind[mask] = DROPPED
    return int(np.count_nonzero(mask))


def _segment(
    points: ArrayLike,
    filters: FilterSettings,
    settings: GroundSettings,
    base_from_lidar: Array | None,
    tally: Tally,
) -> _Segments:
    columns, kind = filter_points(points, filters, base_from_lidar, tally)
    if is_planar(as_points(points), kind):
        tally.add('scans_planar')
        return _Segments(kind, planar_heights(columns.z, base_from_lidar))
    mounted_m = None if base_from_lidar is None else float(as_mounting(base_from_lidar)[2, 3])
    plane, ceilings, is_mirror = survey(columns, kind, mounted_m, tally)
    if plane is not None:
        if is_mirror:
            tally.add('points_reflected', _drop(reflections(columns, plane), kind))
        ceiling = None
        if ceilings and settings.drop_ceiling:
            ceiling = on_ceilings(columns, plane, ceilings)
            tally.add('points_on_ceiling', _drop(ceiling, kind))
        above = _METHODS[settings.method].segment(columns, kind, plane, settings)
        return _Segments(kind, above, plane, ceiling)
    if kind.any():
        tally.add(
            'scans_without_ground',
            warning=f'no ground within {PATCH_RANGE_M} m and {MAX_TILT_DEG} degrees of level, '
            'so all points are obstacles; '
            'if the lidar is upside down or on its side, set base_frame',
        )
    return _Segments(kind, np.zeros(len(kind), np.float32))

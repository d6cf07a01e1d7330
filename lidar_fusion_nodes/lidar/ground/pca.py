"""Ground as the plane of least variance, seeded from the lowest points and refitted."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import Plane, refit, split_at_plane
from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.records.split import DROPPED

_ROUNDS = 4
_BAND_DEVIATIONS = 3.5  # standard deviations: all but 0.02% of Gaussian noise lies below
_MIN_BAND_SHARE = 0.25  # of ground.max_height_m, or the band would vanish on a smooth floor


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    kept = kind != DROPPED
    points = Columns(*(column[kept] for column in columns))
    min_band_m, max_band_m = _MIN_BAND_SHARE * settings.max_height_m, settings.max_height_m
    band_m = max_band_m
    for _ in range(_ROUNDS):
        plane, deviation_m, _ = refit(points, plane, band_m)
        band_m = min(max(_BAND_DEVIATIONS * deviation_m, min_band_m), max_band_m)
    return split_at_plane(columns, kind, plane, band_m)

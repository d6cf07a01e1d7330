"""Ground as the plane of least variance, seeded from the lowest points and refitted."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns
from lidar_fusion_nodes.lidar.ground.plane import Plane, refit, split_at_plane
from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.records.split import DROPPED

_ROUNDS = 4
_DEVIATIONS = 3.5


def segment(columns: Columns, kind: Array, plane: Plane, settings: GroundSettings) -> Array:
    kept = kind != DROPPED
    points = Columns(*(column[kept] for column in columns))
    band = limit = settings.max_height_m
    for _ in range(_ROUNDS):
        plane, deviation, _ = refit(points, plane, band)
        # Unbounded, the band would climb the walls, or shrink to nothing on a smooth floor.
        band = min(max(_DEVIATIONS * deviation, limit / 4), limit)
    return split_at_plane(columns, kind, plane, band)

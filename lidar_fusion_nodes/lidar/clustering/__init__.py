"""Group obstacle points into clusters. No cluster is ever dropped for being large."""

from __future__ import annotations

from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.clustering import density, grid
from lidar_fusion_nodes.lidar.filtering import levelled_columns
from lidar_fusion_nodes.lidar.inputs import as_heights, as_points, as_up
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.tally import Tally

_EXACT_METHODS = {'euclidean': density.euclidean, 'dbscan': density.dbscan}
_DEFAULTS = ClusterSettings()


def cluster_points(
    points: ArrayLike,
    settings: ClusterSettings = _DEFAULTS,
    up: tuple[float, float, float] = Z_UP,
    above_ground: ArrayLike | None = None,
    tally: Tally | None = None,
) -> Array:
    """(M, 3 or more) floats to (M,) int32 labels from 0; -1 for noise and invalid points.

    With each point's height `above_ground`, crowns and lintels are parted from what bears them.
    """
    columns, kind = levelled_columns(as_points(points), as_up(up))
    if settings.method in _EXACT_METHODS:
        return _EXACT_METHODS[settings.method](columns, kind, settings)
    heights = None if above_ground is None else as_heights(above_ground, len(kind))
    return grid.cluster(columns, kind, settings, heights, tally)

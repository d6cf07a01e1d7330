"""Group obstacle points into clusters. No cluster is ever dropped for being large."""

from __future__ import annotations

from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.clustering import density, grid
from lidar_fusion_nodes.lidar.filtering import levelled_columns
from lidar_fusion_nodes.lidar.inputs import as_points, as_up
from lidar_fusion_nodes.lidar.settings import ClusterSettings

_METHODS = {'grid': grid.cluster, 'euclidean': density.euclidean, 'dbscan': density.dbscan}
_DEFAULTS = ClusterSettings()


def cluster_points(
    points: ArrayLike,
    settings: ClusterSettings = _DEFAULTS,
    up: tuple[float, float, float] = Z_UP,
) -> Array:
    """(M, 3 or more) floats to (M,) int32 labels from 0; -1 for noise and invalid points."""
    columns, kind = levelled_columns(as_points(points), as_up(up))
    return _METHODS[settings.method](columns, kind, settings)

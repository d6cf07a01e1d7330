"""Ground removal, clustering, 3D boxes and camera fusion for lidar scans.

ground = segment_ground(points)
labels = cluster_points(points[~ground])
boxes = fit_boxes(points[~ground], labels)
"""

import importlib
from typing import TYPE_CHECKING, Any

from lidar_fusion_nodes.moved import keep_old_paths

if TYPE_CHECKING:
    from lidar_fusion_nodes.lidar.box_fitting import fit_boxes
    from lidar_fusion_nodes.lidar.clustering import cluster_points
    from lidar_fusion_nodes.lidar.ground.removal import segment_ground

__version__ = '0.2.0'
__all__ = ['cluster_points', 'fit_boxes', 'segment_ground']
_HOMES = {
    'cluster_points': 'clustering',
    'fit_boxes': 'box_fitting',
    'segment_ground': 'ground.removal',
}
keep_old_paths()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a node can limit NumPy's threads before NumPy loads.
    if name not in _HOMES:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module(f'{__name__}.lidar.{_HOMES[name]}'), name)

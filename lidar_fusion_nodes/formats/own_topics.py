"""The topics that this package's nodes publish, and how to know them among others."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

NAMESPACE = '/lidar_fusion'  # where the launch file puts them, unless it is told otherwise
OUTPUT_TYPES = {
    'obstacles': 'PointCloud2',
    'ground': 'PointCloud2',
    'sweep_times': 'PointCloud2',
    'classified_obstacles': 'PointCloud2',
    'clusters': 'PointCloud2',
    'boxes': 'Detection3DArray',
    'synced/boxes': 'Detection3DArray',
    'objects': 'Detection3DArray',
    'late/objects': 'Detection3DArray',
    'tracks': 'Detection3DArray',
    'track_states': 'PointCloud2',
    'labelled_points': 'PointCloud2',
    'coloured_clusters': 'PointCloud2',
    'markers': 'MarkerArray',
    'legend': 'Image',
    'free_space': 'LaserScan',
    'clear_ground': 'MarkerArray',
    'lane_markings': 'PointCloud2',
    'lane_lines': 'MarkerArray',
    'scan_odometry': 'Odometry',
    'map': 'OccupancyGrid',
    'points_merged': 'PointCloud2',
    'points_deskewed': 'PointCloud2',
}
_PER_SENSOR = re.compile(
    r'synced/.+|.+/(overlay(/compressed)?|matched_pose)|lidar_\d+/points_deskewed'
)
# Others also call a cloud `ground` or `obstacles`, so a name or two prove nothing.
_MIN_OUTPUTS = 3


def own_outputs(types: Mapping[str, str]) -> set[str]:
    """Of these absolute topics with their types, the ones that an instance of ours publishes."""
    by_namespace: defaultdict[str, set[str]] = defaultdict(set)
    for topic, type_name in types.items():
        for name, kind in OUTPUT_TYPES.items():
            if topic.endswith(f'/{name}') and type_name.endswith(f'/{kind}'):
                by_namespace[topic.removesuffix(f'/{name}')].add(topic)
    own: set[str] = set()
    for namespace, topics in by_namespace.items():
        if namespace.endswith(NAMESPACE) or len(topics) >= _MIN_OUTPUTS:
            inside = (topic for topic in types if topic.startswith(f'{namespace}/'))
            own |= topics | {t for t in inside if _PER_SENSOR.fullmatch(t, len(namespace) + 1)}
    return own

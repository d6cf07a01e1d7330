"""Whether the sensor would have seen a place, judged from the scan alone."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road.scene import LevelScene

_SAMPLE_SIZE = 4000
_CAMERA_AXES = (0, 2)  # it looks along x in a body frame, and along z in an optical one
_MAX_CAMERA_TANGENT = 2.0  # 63 degrees off the axis
_MIN_CAMERA_REACH_M, _MIN_LIDAR_REACH_M = 3.0, 10.0  # of any, however near its returns are
_MARGIN = 0.9  # of the farthest return, since the last few are scattered
_NOT_ZERO_M = 1e-6


def is_in_view(scene: LevelScene, places: Array) -> Array:
    """For (N, 3) places in the level frame."""
    parts = []
    for points in (scene.ground, scene.obstacles):
        stride = len(points.z) // _SAMPLE_SIZE + 1
        parts.append(np.column_stack([column[::stride] for column in points[:3]]))
    seen, places = np.concatenate(parts) @ scene.level_from_scan, places @ scene.level_from_scan
    for axis in _CAMERA_AXES:
        if (np.abs(seen) < _MAX_CAMERA_TANGENT * seen[:, [axis]]).all():
            return _is_in_frustum(seen, places, axis, scene.is_at_sensor)
    seen_m, place_m = (np.linalg.norm(points, axis=1) for points in (seen, places))
    is_in_reach = place_m < max(_MARGIN * seen_m.max(), _MIN_LIDAR_REACH_M)
    # A lidar's beams reach up to its own horizon at least. Its z axis may point down.
    upward = np.sign(scene.level_from_scan[2, 2])
    highest = np.max(upward * seen[:, 2] / np.maximum(seen_m, _NOT_ZERO_M), initial=0)
    return is_in_reach & (upward * places[:, 2] <= highest * place_m)


def _is_in_frustum(seen: Array, places: Array, axis: int, is_at_sensor: bool) -> Array:
    """A camera's view is symmetric, so the floor at the image's bottom shows where its top is."""
    is_inside = places[:, axis] < _MARGIN * max(seen[:, axis].max(), _MIN_CAMERA_REACH_M)
    if is_at_sensor:
        widest = np.abs(seen / seen[:, [axis]]).max(axis=0)
        is_inside &= (np.abs(places) <= widest * places[:, [axis]]).all(axis=1)
    return is_inside

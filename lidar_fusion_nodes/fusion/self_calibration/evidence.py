"""What one scan shows of the cameras' rotations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from lidar_fusion_nodes.fusion.alignment.detections import MIN_SCORE
from lidar_fusion_nodes.fusion.hldf import Fused, LidarScene
from lidar_fusion_nodes.fusion.self_calibration import _edges
from lidar_fusion_nodes.fusion.self_calibration.estimator import REACH_RAD
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.rotation_error import Angles

_LEVEL = np.eye(3)


def edges_by_camera(
    scene: LidarScene, fused: Fused, corrections_rad: Mapping[str, Angles]
) -> Iterator[tuple[str, Array, Array]]:
    """The name, edges and places of each of these cameras that has any.

    `corrections_rad` are those with which the scan was fused. Boxes without points show nothing.
    """
    objects, points, labels, _ = scene
    if points is None or labels is None:
        return
    cameras, wanted = np.zeros((len(fused.views), 4, 3)), {}
    for number, view in enumerate(fused.views):
        if view.name in corrections_rad:
            wanted[number] = view.name
            cameras[number, :3] = view.camera_from_lidar[:3, :3]
            cameras[number, 3] = corrections_rad[view.name]
    sure = [d for d in fused.detections if d.camera in wanted and d.prior and d.score >= MIN_SCORE]
    if not sure:
        return
    boxes, up = objects.boxes.levelled(), objects.boxes.up
    center, size, yaw = (np.asarray(part, float) for part in (boxes.center, boxes.size, boxes.yaw))
    edges, numbers, places = _edges.measure_edges(
        sure,
        Boxes(center, size, yaw),
        np.asarray(objects.ids, np.int64),
        np.asarray(points, np.float32),
        np.ascontiguousarray(labels, np.int32),
        _LEVEL if up == Z_UP else levelling(up),
        cameras,
        REACH_RAD,
    )
    starts = numbers.searchsorted(range(len(cameras) + 1)).tolist()
    for number, name in wanted.items():
        own = slice(starts[number], starts[number + 1])
        if own.stop > own.start:
            yield name, edges[own], places[own]

"""The plain method: assign detections to projected boxes one to one, by IoU in the image."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.association.clusters import Cluster, Clusters
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.association.instances import Instances
from lidar_fusion_nodes.fusion.cameras.projection import box_rectangles, overlaps
from lidar_fusion_nodes.fusion.shape.box import stack
from lidar_fusion_nodes.records.view import View

IOU_DECIMALS = 9  # IoUs that differ by rounding alone are a tie


def match_corners(
    views: list[View],
    detections: list[Detection],
    clusters: Clusters,
    instances: Instances,
    min_iou: float,
) -> None:
    """The Hungarian method in each image. The surest camera names a box that several have seen."""
    from scipy.optimize import linear_sum_assignment  # 40 MB that the default method spares a node

    boxes = stack([cluster.box for cluster in clusters.gated])
    matches: list[tuple[Detection, Cluster]] = []
    for camera, view in enumerate(views):
        own = [detection for detection in detections if detection.camera == camera]
        iou = overlaps(view.detections.rectangles, box_rectangles(boxes, view))
        iou = np.where(iou >= min_iou, iou.round(IOU_DECIMALS), 0)
        pairs = zip(*linear_sum_assignment(-iou), strict=True)
        matches += [(own[row], clusters.gated[column]) for row, column in pairs if iou[row, column]]

    matched = {cluster for _, cluster in matches}
    for detection, cluster in sorted(matches, key=lambda match: -match[0].score):
        if cluster.intact:
            instances.add(detection, cluster, reserved=matched)

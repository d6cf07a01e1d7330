"""High-level data fusion: name the lidar's boxes after the cameras' detections."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from lidar_fusion_nodes.fusion.cleaning import clean_detections
from lidar_fusion_nodes.fusion.projection import box_rectangles, overlaps
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.view import View
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.detections import Objects
from lidar_fusion_nodes.tally import Tally


def name_objects(
    objects: Objects,
    views: Sequence[View],
    settings: FusionSettings,
    points: Array | None = None,
    labels: Array | None = None,
    tally: Tally | None = None,
) -> Objects:
    named = Objects.unnamed(objects.boxes)
    for view in views:
        found = clean_detections(
            view.detections, view.camera, view.settings, settings, tally, view.name
        )
        iou = overlaps(found.rectangles, box_rectangles(objects.boxes, view))
        iou = np.where(iou >= settings.min_iou, iou, 0)
        for detection, box in zip(*linear_sum_assignment(-iou), strict=True):
            if iou[detection, box] and found.scores[detection] >= named.scores[box]:
                named.names[box] = found.names[detection]
                named.scores[box] = found.scores[detection]
    return named

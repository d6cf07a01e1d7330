"""The intersection over union (IoU) of each class of points, from SemanticKITTI-format labels."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.evaluation import points
from lidar_fusion_nodes.evaluation.figures import Figures, percent_of
from lidar_fusion_nodes.records.point_classes import LABELS_OF_CLASS, PointClass

IS_OF_CLASS = {
    'ground': points.IS_GROUND,
    'vehicle': points.IS_VEHICLE,
    'person': points.IS_PERSON,
    'structure': points.among(*LABELS_OF_CLASS[PointClass.STRUCTURE]),
    'vegetation': points.among(*LABELS_OF_CLASS[PointClass.VEGETATION]),
    'pole': points.among(*LABELS_OF_CLASS[PointClass.POLE]),
}
_IS_SCORED = np.any(list(IS_OF_CLASS.values()), axis=0)


def score_classes(files: Iterable[tuple[Path, Path]]) -> Figures:
    """Takes each scan's true and found labels. The points of all scans are counted together."""
    both, either = dict.fromkeys(IS_OF_CLASS, 0), dict.fromkeys(IS_OF_CLASS, 0)
    for truth_path, found_path in files:
        truth, found = map(points.classes_of, points.read_pair(truth_path, found_path, '--classes'))
        scored = _IS_SCORED[truth]
        truth, found = truth[scored], found[scored]
        for name, is_of_class in IS_OF_CLASS.items():
            real, said = is_of_class[truth], is_of_class[found]
            both[name] += int(np.count_nonzero(real & said))
            either[name] += int(np.count_nonzero(real | said))
    ious = {name: percent_of(both[name], either[name]) for name in IS_OF_CLASS}
    known = [iou for iou in ious.values() if iou is not None]
    return {'iou': ious, 'mean_iou': float(np.round(np.mean(known), 2))} if known else {}

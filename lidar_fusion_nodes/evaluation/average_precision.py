"""Average precision (AP) in KITTI's manner, from above and in 3D."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.evaluation.figures import Figures, percent, share
from lidar_fusion_nodes.evaluation.objects import GROUP_OF, footprint_iou, is_in_labelled_area
from lidar_fusion_nodes.evaluation.records import Box, Truth

RECALL_POINTS = 40
Overlap = Callable[[Box, Box], float]


class Task(NamedTuple):
    label_class: str
    box_class: str
    min_iou: float


TASKS = (Task('car', 'car', 0.7), Task('pedestrian', 'person', 0.5))


def score_average_precision(scans: list[tuple[Truth, list[Box]]]) -> Figures:
    return {
        f'{task.label_class}_ap_{view}': _average_precision(scans, task, overlap)
        for task in TASKS
        for view, overlap in (('bev', footprint_iou), ('3d', volume_iou))
    }


def volume_iou(a: Box, b: Box) -> float:
    from_above = footprint_iou(a, b)
    area = from_above / (1 + from_above) * (math.prod(a.size[:2]) + math.prod(b.size[:2]))
    tops, bottoms = ([box.center[2] + up * box.size[2] / 2 for box in (a, b)] for up in (1, -1))
    common = area * max(min(tops) - max(bottoms), 0)
    return share(common, math.prod(a.size) + math.prod(b.size) - common)


def _average_precision(
    scans: list[tuple[Truth, list[Box]]], task: Task, overlap: Overlap
) -> float | None:
    wanted = sum(_is_wanted(label, task) for truth, _ in scans for label in truth.boxes)
    if not wanted:
        return None
    verdicts = [verdict for scan in scans for verdict in _verdicts(*scan, task, overlap)]
    # Among equal scores the false boxes come first, so a constant score gains nothing.
    verdicts.sort(key=lambda verdict: (-verdict[0], verdict[1]))
    true_positives = np.cumsum([is_true for _, is_true in verdicts])
    precision, recall = true_positives / np.arange(1, len(verdicts) + 1), true_positives / wanted
    levels = np.arange(1, RECALL_POINTS + 1) / RECALL_POINTS
    return percent(sum(precision[recall >= level].max(initial=0) for level in levels) / len(levels))


def _verdicts(
    truth: Truth, boxes: list[Box], task: Task, overlap: Overlap
) -> Iterator[tuple[float, bool]]:
    """Each box's score and whether it is right. One on a van, say, is neither right nor wrong."""
    group = GROUP_OF[task.label_class]
    labels = [label for label in truth.boxes if GROUP_OF.get(label.name) == group]
    for box in sorted(boxes, key=lambda box: box.score, reverse=True):
        if box.name != task.box_class:
            continue
        ious = [overlap(box, label) for label in labels]
        if max(ious, default=0) >= task.min_iou:
            if _is_wanted(labels.pop(ious.index(max(ious))), task):
                yield box.score, True
        elif is_in_labelled_area(truth, box):
            yield box.score, False


def _is_wanted(label: Box, task: Task) -> bool:
    return label.counted and label.name == task.label_class

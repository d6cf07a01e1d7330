"""Better clusters, from the first ones and the classes of their points."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.box_fitting import fit_boxes
from lidar_fusion_nodes.lidar.settings import BoxSettings, ClusterSettings
from lidar_fusion_nodes.records.point_classes import PointClasses
from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters
from lidar_fusion_nodes.semantics.objects.joining import join_fragments
from lidar_fusion_nodes.semantics.objects.parting import part_mixed


def cluster_by_class(
    points: Array,
    labels: Array,
    classes: PointClasses,
    settings: ClusterSettings,
    above_ground: Array | None,
    up: tuple[float, float, float],
) -> Array:
    """(M,) int32 labels from 0, or NOISE. `labels` are those of `cluster_points`."""
    if labels.min(initial=0) < NOISE or labels.max(initial=0) > len(labels):  # not our own
        labels = np.where(labels < 0, NOISE, np.unique(labels, return_inverse=True)[1])
    rows = _renumbered(part_mixed(points, up, labels, classes, settings))
    boxes = fit_boxes(points, rows, BoxSettings(), above_ground, up)
    clusters = ClassifiedClusters(points, rows, boxes, classes)
    return _renumbered(join_fragments(clusters, above_ground))


def _renumbered(labels: Array) -> Array:
    """In the same order, with no gaps."""
    occurs = np.bincount(labels - NOISE, minlength=1) > 0
    occurs[0] = False
    return (occurs.cumsum(dtype=np.int32) + NOISE)[labels - NOISE]

"""How well a model agrees with labelled obstacle points, whether the labels are full or partial."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.classifier import Model, PointClassifier
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles
from lidar_fusion_nodes.semantics.training.labels import MEMBERS, ROAD_USER, any_of

ROWS = {point_class.name.lower(): any_of(point_class) for point_class in PointClass} | {
    'any road user': ROAD_USER
}


def intersections_over_unions(
    model: Model, scans: Iterable[Obstacles], cluster: ClusterSettings
) -> dict[str, tuple[int, float]]:
    """For each of ROWS that some label names: its points, and the IoU from 0 to 1.

    A point whose partial label leaves open whether it belongs to a row does not count for it.
    """
    classifier, counts = PointClassifier(model), np.zeros(MEMBERS.shape, int)  # by label and answer
    for scan in scans:
        clusters = cluster_points(scan.points, cluster, Z_UP, scan.above_ground)
        answers = classifier.probabilities(
            scan.points, scan.above_ground, Z_UP, clusters, scan.intensity
        ).argmax(axis=1)
        np.add.at(counts, (scan.classes, answers), 1)
    counts, labels = counts[1:], np.arange(1, len(MEMBERS))  # without the unlabelled
    scores = {}
    for name, row in ROWS.items():
        inside, outside = counts[labels & ~row == 0], counts[labels & row == 0]
        if points := int(inside.sum()):
            hits, false_alarms = inside[:, MEMBERS[row]].sum(), outside[:, MEMBERS[row]].sum()
            scores[name] = points, float(hits / (points + false_alarms))
    return scores

"""Part what touches but is of different classes: a person from a wall, a car from a hedge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.records.point_classes import PointClasses
from lidar_fusion_nodes.semantics.objects.clusters import (
    GROUP_OF_CLASS,
    Group,
    by_group,
    class_sums,
)

MIN_PART_POINTS = 10  # fewer of another class are the network's noise
MIN_PART_PROBABILITY = 0.8  # the mean over a part's points


def part_mixed(
    points: Array,
    up: tuple[float, float, float],
    labels: Array,
    classes: PointClasses,
    settings: ClusterSettings,
) -> Array:
    """New labels, with gaps. Each class of a mixed cluster is clustered on its own, as in ALPINE.

    A part that is small or doubtful stays with the cluster's main class.
    """
    count = int(labels.max(initial=-1)) + 1
    sizes = by_group(class_sums(labels, count, classes)[0])
    is_mixed = np.append((sizes >= MIN_PART_POINTS).sum(axis=1) > 1, False)
    members = np.flatnonzero(is_mixed[labels])
    if not len(members):
        return labels
    groups, main = GROUP_OF_CLASS[classes.best[members]], sizes.argmax(axis=1)[labels[members]]
    labels, settings = labels.copy(), replace(settings, drop_airborne=False)
    for group in Group:
        own = members[(groups == group) & (main != group)]
        if not len(own):
            continue
        parts = cluster_points(points[own], settings, up) + 1
        part_sizes, percent = np.bincount(parts), np.bincount(parts, classes.percent[own])
        is_sure = percent >= 100 * MIN_PART_PROBABILITY * part_sizes
        leaves = (is_sure & (part_sizes >= MIN_PART_POINTS))[parts] & (parts > 0)
        labels[own[leaves]] = count + parts[leaves]
        count += len(part_sizes)
    return labels

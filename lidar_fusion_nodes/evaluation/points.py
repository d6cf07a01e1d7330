"""Ground and cluster quality, from labels in SemanticKITTI's format."""

from __future__ import annotations

from pathlib import Path
from typing import TypeVar

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation.figures import Figures, f1, percent, share
from lidar_fusion_nodes.formats.text import read_bytes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS
from lidar_fusion_nodes.records.point_classes import GROUND_LABELS, LABELS_OF_CLASS, PointClass


def among(*classes: int) -> Array:
    table = np.zeros(2**16, bool)
    table[list(classes)] = True
    return table


IS_GROUND = among(*GROUND_LABELS)
IS_UNLABELLED = among(0, 1)
IS_UNSCORED = IS_UNLABELLED | among(70)  # vegetation may be a lawn or a tree
IS_VEHICLE = among(*LABELS_OF_CLASS[PointClass.VEHICLE])
IS_PERSON = among(*LABELS_OF_CLASS[PointClass.PERSON], *LABELS_OF_CLASS[PointClass.CYCLE])
IS_ROAD_USER = IS_VEHICLE | IS_PERSON
IS_MOVING = among(*range(252, 260))
MIN_INSTANCE_POINTS = 30
Labels = TypeVar('Labels', int, Array)


def classes_of(labels: Labels) -> Labels:
    """A label's low 16 bits are its class. The high ones number the instance, from 1."""
    return labels & 0xFFFF


def score_points(truth_files: list[Path], run_folder: Path) -> Figures:
    """Ground figures are means over scans; instance figures are means over road users."""
    ground, ious, lost, users = [], [], 0, 0
    for path in truth_files:
        truth, found = read_pair(path, run_folder / path.name, '--labels')
        classes, called_ground = classes_of(truth), IS_GROUND[classes_of(found)]
        right = np.count_nonzero(called_ground & IS_GROUND[classes])
        precision = share(right, np.count_nonzero(called_ground & ~IS_UNSCORED[classes]))
        recall = share(right, np.count_nonzero(IS_GROUND[classes]))
        ground.append((precision, recall, f1(precision, recall)))
        lost += int(np.count_nonzero(called_ground & IS_ROAD_USER[classes]))
        users += int(np.count_nonzero(IS_ROAD_USER[classes]))
        ious += _instance_ious(truth, found >> 16)

    precisions, recalls, f1s = np.array(ground).T
    figures: Figures = {
        'scans': len(truth_files),
        'ground_precision': percent(precisions.mean()),
        'ground_recall': percent(recalls.mean()),
        'ground_f1': percent(f1s.mean()),
        'worst_ground_f1': percent(f1s.min()),
        'road_user_points_lost': percent(share(lost, users)),
    }
    if ious:
        figures['instances'] = len(ious)
        figures['instance_mean_iou'] = percent(sum(ious) / len(ious))
        figures['instance_recall_50'] = percent(sum(iou >= 0.5 for iou in ious) / len(ious))
    return figures


def _instance_ious(truth: Array, clusters: Array) -> list[float]:
    """Each road user's overlap with the cluster that suits it best."""
    classes = classes_of(truth)
    cluster_sizes = np.bincount(clusters[~IS_UNLABELLED[classes]])
    numbered = IS_ROAD_USER[classes] & (truth > 0xFFFF)
    _, instance_of, sizes = np.unique(truth[numbered], return_inverse=True, return_counts=True)
    pairs, shared = np.unique(
        instance_of.astype(np.int64) << 16 | clusters[numbered], return_counts=True
    )
    instance, cluster = pairs >> 16, pairs & 0xFFFF
    ious = shared / (sizes[instance] + cluster_sizes[cluster] - shared)
    best = np.zeros(len(sizes))
    np.maximum.at(best, instance, np.where(cluster > 0, ious, 0))
    return best[sizes >= MIN_INSTANCE_POINTS].tolist()


def read_pair(truth_path: Path, found_path: Path, option: str) -> tuple[Array, Array]:
    """`option` is the one with which `detect` writes the found labels."""
    if not found_path.exists():
        raise InputError(
            f'{found_path} is missing, so {truth_path} has nothing to score: run '
            f'`lidar-fusion detect {option}` on all of these scans'
        )
    truth, found = read_labels(truth_path), read_labels(found_path)
    if len(truth) != len(found):
        raise InputError(
            f'{found_path} labels {len(found):,} points, but {truth_path} labels {len(truth):,}: '
            'the run is of other scans, or a file is cut off'
        )
    return truth, found


def read_labels(path: Path) -> Array:
    data = read_bytes(path, 4 * MAX_POINTS)
    if len(data) % 4:
        raise InputError(f'{path} is cut off or is no label file: a label has 4 bytes')
    return np.frombuffer(data, '<u4')

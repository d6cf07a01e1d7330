"""What is named and what is said to move all round the vehicle, judged by labelled points."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation import points as point_labels
from lidar_fusion_nodes.evaluation.classes import score_classes
from lidar_fusion_nodes.evaluation.figures import Figures, percent_of
from lidar_fusion_nodes.evaluation.objects import GROUP_OF, MOVING_MPS
from lidar_fusion_nodes.evaluation.points import classes_of
from lidar_fusion_nodes.evaluation.records import Box, read_run
from lidar_fusion_nodes.evaluation.sequences import LabelledSequence
from lidar_fusion_nodes.formats.results import CLASSES_FOLDER, LABELS_FOLDER
from lidar_fusion_nodes.geometry.arrays import Array

WARM_UP_SCANS = 4  # of each sequence, which a tracker may use before it is judged
MARGIN_M = 0.2  # round a box
MIN_HELD_POINTS = 5  # a box with fewer labelled points cannot be judged
# A box has found an object if it holds this share of it, and is not mostly something else.
MIN_SHARE_OF_OBJECT, MIN_SHARE_OF_BOX = 0.5, 0.25
MIN_SHARE_OF_SPEED = 0.5  # of a mover's true speed
MIN_RIGHT_SHARE = 0.5  # of a named box's points, for the name to be right
MIN_MOVING_SHARE = 0.2  # of a moving box's points; with fewer it is a phantom
IS_OF_GROUP = {'vehicle': point_labels.IS_VEHICLE, 'person': point_labels.IS_PERSON}


def score_scenes(results_of: dict[Path, Path]) -> Figures:
    """Takes the folder of each sequence, with the objects.jsonl of its run."""
    counts: Counter[str] = Counter()
    classified: list[tuple[Path, Path]] = []
    for folder, results in results_of.items():
        sequence, run = LabelledSequence(folder), read_run(results)
        if len(run) != len(sequence.files):
            raise InputError(
                f'{results} has {len(run)} scans, but {folder} has {len(sequence.files)}: '
                'the run must be of all these scans and no others'
            )
        speeds_mps = sequence.speeds_mps()
        for index, (points, labels) in enumerate(sequence.scans()):
            if index >= WARM_UP_SCANS:
                counts += _judge(run[index][1], points, labels, speeds_mps)
        if (classes := results.with_name(CLASSES_FOLDER)).is_dir():
            names = (f'{scan.name}.label' for scan in sequence.files[WARM_UP_SCANS:])
            classified += [(folder / LABELS_FOLDER / name, classes / name) for name in names]
    scans = counts['scans']
    return {
        'scans': scans,
        'road_users': counts['road_users'],
        'named_recall': percent_of(counts['named'], counts['road_users']),
        'named_precision': percent_of(counts['right_names'], counts['names']),
        'movers': counts['movers'],
        'mover_recall': percent_of(counts['movers_found'], counts['movers']),
        'phantom_movers_per_scan': round(counts['phantoms'] / scans, 2) if scans else None,
    } | score_classes(classified)


def _judge(
    boxes: list[Box], points: Array, labels: Array, speeds_mps: dict[int, float]
) -> Counter[str]:
    above_ground = ~(point_labels.IS_UNLABELLED | point_labels.IS_GROUND)[classes_of(labels)]
    points, labels = points[above_ground], labels[above_ground]
    road_users = {
        label: size
        for label, size in _sizes(labels).items()
        if size >= point_labels.MIN_INSTANCE_POINTS
    }
    movers = {label for label in road_users if speeds_mps.get(label, 0) > MOVING_MPS}
    counts = Counter(scans=1, road_users=len(road_users), movers=len(movers))
    named: set[int] = set()
    moving: set[int] = set()
    for box in boxes:
        group, speed_mps = GROUP_OF.get(box.name), box.speed_mps or 0
        if not group and speed_mps < MIN_SHARE_OF_SPEED * MOVING_MPS:
            continue
        held = labels[box.holds(points, MARGIN_M)]
        if len(held) < MIN_HELD_POINTS:
            continue
        found = _found(held, road_users)
        if group:
            is_right = IS_OF_GROUP[group]
            counts['names'] += 1
            counts['right_names'] += int(is_right[classes_of(held)].mean() >= MIN_RIGHT_SHARE)
            named.update(label for label in found if is_right[classes_of(label)])
        moving.update(k for k in found & movers if speed_mps >= MIN_SHARE_OF_SPEED * speeds_mps[k])
        stands = point_labels.IS_MOVING[classes_of(held)].mean() < MIN_MOVING_SHARE
        counts['phantoms'] += int(stands and speed_mps > MOVING_MPS)
    counts.update(named=len(named), movers_found=len(moving))
    return counts


def _found(held: Array, road_users: dict[int, int]) -> set[int]:
    return {
        label
        for label, size in _sizes(held).items()
        if size >= MIN_SHARE_OF_OBJECT * road_users.get(label, np.inf)
        and road_users[label] >= MIN_SHARE_OF_BOX * len(held)
    }


def _sizes(labels: Array) -> dict[int, int]:
    """The number of points of each numbered instance."""
    instances, sizes = np.unique(labels[labels != classes_of(labels)], return_counts=True)
    return dict(zip(instances.tolist(), sizes.tolist(), strict=True))

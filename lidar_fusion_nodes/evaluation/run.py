"""Choose what to score from what the labelled folder and the run hold."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation import kitti
from lidar_fusion_nodes.evaluation.average_precision import score_average_precision
from lidar_fusion_nodes.evaluation.classes import score_classes
from lidar_fusion_nodes.evaluation.figures import Figures
from lidar_fusion_nodes.evaluation.hota import score_hota
from lidar_fusion_nodes.evaluation.objects import score_objects
from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.evaluation.records import Box, Truth, read_run, read_truth
from lidar_fusion_nodes.evaluation.scenes import score_scenes
from lidar_fusion_nodes.evaluation.sequences import is_sequence
from lidar_fusion_nodes.formats.results import CLASSES_FOLDER, LABELS_FOLDER, OBJECTS_FILE

TRUTH_FILE = 'truth.jsonl'


class _Labels(NamedTuple):
    """The kinds of truth that a folder holds."""

    point_files: list[Path]
    has_boxes: bool
    sequences: list[Path]


def evaluate(data: Path, run: Path, hota: bool = False) -> Figures:
    """All the figures that the data and the run allow."""
    for folder in (data, run):
        if not folder.is_dir():
            raise InputError(f'{folder} is {"not a folder" if folder.exists() else "missing"}')
    labels = _labels_in(data)
    if data.samefile(run):
        raise InputError(f'{data} is given as both the data and the run')
    if hota and not labels.has_boxes:
        raise InputError(f'--hota needs labelled tracks, but {data} has no {TRUTH_FILE}')

    of_points = _point_figures(labels, run)
    if of_points and not hota and not (run / OBJECTS_FILE).exists():
        return of_points
    if labels.has_boxes:
        return of_points | _box_figures(data, run, hota)
    if labels.sequences:
        results_of = {s: run / s.relative_to(data) / OBJECTS_FILE for s in labels.sequences}
        return score_scenes(results_of) | of_points
    return of_points


def _labels_in(data: Path) -> _Labels:
    labels = _Labels(
        point_files=sorted((data / LABELS_FOLDER).glob('[!.]*.label')),
        has_boxes=(data / TRUTH_FILE).exists() or (data / kitti.LABELS_FOLDER).is_dir(),
        sequences=[folder for folder in (data, *sorted(data.iterdir())) if is_sequence(folder)],
    )
    if not any(labels):
        raise InputError(
            f'{data} holds no truth: none of {LABELS_FOLDER}/*.label, {TRUTH_FILE} and '
            f'{kitti.LABELS_FOLDER}/. The labelled data comes first, then the run'
        )
    return labels


def _point_figures(labels: _Labels, run: Path) -> Figures:
    """Of ground, clusters and classes. A sequence's classes are scored with its boxes instead."""
    files, figures = labels.point_files, {}
    scores_classes = (run / CLASSES_FOLDER).is_dir() and (labels.has_boxes or not labels.sequences)
    if scores_classes:
        figures = score_classes((path, run / CLASSES_FOLDER / path.name) for path in files)
    # If nothing else can be scored, `score_points` says what the run lacks.
    has_other_figures = figures or labels.has_boxes or labels.sequences
    if files and ((run / LABELS_FOLDER).is_dir() or not has_other_figures):
        return score_points(files, run / LABELS_FOLDER) | figures
    return figures


def _box_figures(data: Path, run: Path, hota: bool) -> Figures:
    scans = _paired_scans(data, run / OBJECTS_FILE)
    figures = score_objects(scans) | score_average_precision(scans)
    return figures | score_hota(scans) if hota else figures


def _paired_scans(data: Path, results: Path) -> list[tuple[Truth, list[Box]]]:
    found = read_run(results)
    if not found:
        raise InputError(f'{results} holds no scans')
    if not (data / TRUTH_FILE).exists():  # by name, so a run may cover a part of the set
        return [(kitti.read_kitti_truth(data, name), boxes) for name, boxes in found]
    truths = read_truth(data / TRUTH_FILE)
    if len(truths) != len(found):
        raise InputError(
            f'{results} has {len(found)} scans, but {data / TRUTH_FILE} has {len(truths)}: '
            'the run must be of all these scans and no others'
        )
    return [(truth, boxes) for truth, (_, boxes) in zip(truths, found, strict=True)]

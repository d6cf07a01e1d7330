"""Choose what to score from what the labelled folder and the run hold."""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation import kitti
from lidar_fusion_nodes.evaluation.figures import Figures
from lidar_fusion_nodes.evaluation.objects import score_objects
from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.evaluation.records import Box, Truth, read_run, read_truth
from lidar_fusion_nodes.formats.results import LABELS_FOLDER, OBJECTS_FILE

TRUTH_FILE = 'truth.jsonl'


def evaluate(data: Path, run: Path) -> Figures:
    """Points, objects, or both where the data and the run allow both."""
    for folder in (data, run):
        if not folder.is_dir():
            raise InputError(f'{folder} is {"not a folder" if folder.exists() else "missing"}')
    label_files = sorted((data / LABELS_FOLDER).glob('[!.]*.label'))
    has_boxes = (data / TRUTH_FILE).exists() or (data / kitti.LABELS_FOLDER).is_dir()
    if not label_files and not has_boxes:
        raise InputError(
            f'{data} holds no truth: none of {LABELS_FOLDER}/*.label, {TRUTH_FILE} and '
            f'{kitti.LABELS_FOLDER}/. The labelled data comes first, then the run'
        )
    if data.samefile(run):
        raise InputError(f'{data} is given as both the data and the run')

    figures: Figures = {}
    if label_files and (not has_boxes or (run / LABELS_FOLDER).is_dir()):
        figures |= score_points(label_files, run / LABELS_FOLDER)
    if has_boxes and (not figures or (run / OBJECTS_FILE).exists()):
        figures |= score_objects(_paired_scans(data, run / OBJECTS_FILE))
    return figures


def _paired_scans(data: Path, results: Path) -> list[tuple[Truth, list[Box]]]:
    if not results.exists():
        raise InputError(f'{results} is missing: RUN is the --out of `lidar-fusion detect`')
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

"""Choose what to score from what the labelled folder and the run hold."""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation import kitti
from lidar_fusion_nodes.evaluation.average_precision import score_average_precision
from lidar_fusion_nodes.evaluation.figures import Figures
from lidar_fusion_nodes.evaluation.hota import score_hota
from lidar_fusion_nodes.evaluation.objects import score_objects
from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.evaluation.records import Box, Truth, read_run, read_truth
from lidar_fusion_nodes.evaluation.scenes import score_scenes
from lidar_fusion_nodes.evaluation.sequences import is_sequence
from lidar_fusion_nodes.formats.results import LABELS_FOLDER, OBJECTS_FILE

TRUTH_FILE = 'truth.jsonl'


def evaluate(data: Path, run: Path, hota: bool = False) -> Figures:
    """All the figures that the data and the run allow."""
    for folder in (data, run):
        if not folder.is_dir():
            raise InputError(f'{folder} is {"not a folder" if folder.exists() else "missing"}')
    label_files = sorted((data / LABELS_FOLDER).glob('[!.]*.label'))
    has_boxes = (data / TRUTH_FILE).exists() or (data / kitti.LABELS_FOLDER).is_dir()
    sequences = [folder for folder in (data, *sorted(data.iterdir())) if is_sequence(folder)]
    if not (label_files or has_boxes or sequences):
        raise InputError(
            f'{data} holds no truth: none of {LABELS_FOLDER}/*.label, {TRUTH_FILE} and '
            f'{kitti.LABELS_FOLDER}/. The labelled data comes first, then the run'
        )
    if data.samefile(run):
        raise InputError(f'{data} is given as both the data and the run')

    if hota and not has_boxes:
        raise InputError(f'--hota needs labelled tracks, but {data} has no {TRUTH_FILE}')

    figures: Figures = {}
    if label_files and (not (has_boxes or sequences) or (run / LABELS_FOLDER).is_dir()):
        figures = score_points(label_files, run / LABELS_FOLDER)
    if figures and not (run / OBJECTS_FILE).exists() and not hota:
        return figures
    if has_boxes:
        scans = _paired_scans(data, run / OBJECTS_FILE)
        figures |= score_objects(scans) | score_average_precision(scans)
        return figures | score_hota(scans) if hota else figures
    results_of = {folder: run / folder.relative_to(data) / OBJECTS_FILE for folder in sequences}
    return score_scenes(results_of) | figures if sequences else figures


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

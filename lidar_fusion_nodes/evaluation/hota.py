"""HOTA, and a second opinion on our MOTA, both from the TrackEval library."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation.figures import Figures, percent
from lidar_fusion_nodes.evaluation.objects import finds, footprint_iou, is_wanted, scored_boxes
from lidar_fusion_nodes.evaluation.records import Box, Truth
from lidar_fusion_nodes.geometry.arrays import Array

LEAST_NEARNESS = 1e-3  # lower than that of any box that finds a label


def score_hota(scans: list[tuple[Truth, list[Box]]]) -> Figures:
    """HOTA compares footprints by their IoU. MOTA pairs by our own rule, but in TrackEval's way."""
    labels = [[label for label in truth.boxes if is_wanted(label)] for truth, _ in scans]
    if not any(labels) or any(label.id is None for scan in labels for label in scan):
        raise InputError('--hota needs a truth.jsonl in which the counted objects have ids')
    boxes = [scored_boxes(*scan) for scan in scans]
    metrics = _metrics()
    hota = metrics.HOTA().eval_sequence(_sequence(labels, boxes, _overlap))
    clear = metrics.CLEAR({'THRESHOLD': LEAST_NEARNESS, 'PRINT_CONFIG': False})
    return {
        'hota': percent(hota['HOTA'].mean()),
        'hota_detection': percent(hota['DetA'].mean()),
        'hota_association': percent(hota['AssA'].mean()),
        'trackeval_mota': percent(clear.eval_sequence(_sequence(labels, boxes, _nearness))['MOTA']),
    }


def _metrics() -> Any:
    try:
        with redirect_stdout(io.StringIO()):  # it reports the data sets that it cannot read
            from trackeval import metrics
    except ImportError as error:
        raise InputError(
            f'--hota needs TrackEval ({error}): run `make extras` or '
            "`pip install --no-deps 'trackeval>=1.3'`"
        ) from None
    return metrics


def _overlap(box: Box, label: Box) -> float:
    return footprint_iou(box, label) if finds(box, label) else 0.0


def _nearness(box: Box, label: Box) -> float:
    return 1 / (1 + math.dist(box.center[:2], label.center[:2])) if finds(box, label) else 0.0


def _sequence(
    labels: list[list[Box]], boxes: list[list[Box]], similarity: Callable[[Box, Box], float]
) -> dict[str, Any]:
    """In the form that TrackEval's metrics read."""
    sequence: dict[str, Any] = {'num_timesteps': len(labels), 'similarity_scores': []}
    for side, scans in (('gt', labels), ('tracker', boxes)):
        sequence[f'{side}_ids'], sequence[f'num_{side}_ids'] = _numbered(scans)
        sequence[f'num_{side}_dets'] = sum(map(len, scans))
    for true, found in zip(labels, boxes, strict=True):
        rows = [[similarity(box, label) for box in found] for label in true]
        sequence['similarity_scores'].append(np.reshape(rows, (len(true), len(found))))
    return sequence


def _numbered(scans: list[list[Box]]) -> tuple[list[Array], int]:
    """Ids from 0 up, and their count. A box with no id is a track of its own."""
    numbers: dict[str | Box, int] = {}
    ids = [[numbers.setdefault(box.id or box, len(numbers)) for box in scan] for scan in scans]
    return [np.array(scan, int) for scan in ids], len(numbers)

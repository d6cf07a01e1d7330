"""Recognise an ONNX export by its metadata, and by its outputs for a blank image."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.detector import decoding
from lidar_fusion_nodes.detector.decoding import (
    BOX_COLUMNS,
    DETR_MIN_SCORE,
    STRIDES,
    Candidates,
    Layout,
)
from lidar_fusion_nodes.detector.preprocessing import Preprocessing, Size
from lidar_fusion_nodes.detector.transformers_files import Description
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import COCO_NAMES

LARGEST_STRIDE = 64
_ANCHORS_PER_CELL = 3  # of YOLOv5
_CHOSEN_COLUMNS, _V7_COLUMNS = 6, 7
_MAX_SHARE = 1.5  # of the input; a box with larger numbers is in pixels
_TASKS_WITH_BOXES = ('detect', 'segment', 'pose')


@dataclass(frozen=True)
class Export:
    """What is known about an ONNX file."""

    outputs: Mapping[str, Array]  # for a blank image of `size`
    size: Size
    size_is_free: bool
    metadata: Mapping[str, str]
    description: Description  # its class names, and what any JSON files beside it say


class Recognised(NamedTuple):
    layout: Layout
    preprocessing: Preprocessing
    outputs: list[str]  # those that the layout decodes, in its order


def recognise(export: Export) -> Recognised:
    """Raises InputError for what is no known detector."""
    task = export.metadata.get('task', 'detect')
    if task not in _TASKS_WITH_BOXES:
        raise InputError(f'it was made for the task {task!r}, which gives no upright boxes')
    found = _deployed_rt_detr(export) or _detr(export) or _single_table(export)
    if found is None:
        shapes = ', '.join(f'{name} {array.shape}' for name, array in export.outputs.items())
        raise InputError(f'its outputs are {shapes}, which no known YOLO or DETR export has')
    return found


def _deployed_rt_detr(export: Export) -> Recognised | None:
    outputs = ['boxes', 'labels', 'scores']
    if set(outputs) != set(export.outputs):
        return None
    layout = Layout('RT-DETR', decoding.rt_detr_deployed, None, DETR_MIN_SCORE)
    return Recognised(layout, Preprocessing(export.size, 'stretch', antialias=True), outputs)


def _detr(export: Export) -> Recognised | None:
    logits = next((name for name in ('logits', 'pred_logits') if name in export.outputs), None)
    if logits is None or 'pred_boxes' not in export.outputs:
        return None
    layout = export.description.layout(export.outputs[logits][0])
    preprocessing = export.description.preprocessing(layout)
    if not export.size_is_free:
        preprocessing = replace(preprocessing, size=export.size, fit='stretch')
    return Recognised(layout, preprocessing, [logits, 'pred_boxes'])


def _single_table(export: Export) -> Recognised | None:
    """The YOLO family. Further outputs, such as a segmenter's masks, are left aside."""
    name, output = min(export.outputs.items(), key=lambda item: item[1].ndim)
    stride = LARGEST_STRIDE if export.size_is_free else 0
    preprocessing = Preprocessing(export.size, 'letterbox', stride)
    if output.ndim == 2 and output.shape[1] == _V7_COLUMNS and _are_whole(output[:, 0]):
        layout = Layout('end-to-end YOLO', decoding.end_to_end_v7, None)
        return Recognised(layout, preprocessing, [name])
    if output.ndim != 3 or not len(output):
        return None
    found = _table_layout(output[0], export)
    if found is None:
        return None
    if found.name == 'YOLOX':
        preprocessing = Preprocessing(export.size, 'corner', rgb=False, scale=1.0)
    elif found.name == 'RT-DETR':
        preprocessing = Preprocessing(export.size, 'stretch')
    return Recognised(found, preprocessing, [name])


def _table_layout(table: Array, export: Export) -> Layout | None:
    (rows, columns), stated = table.shape, len(export.description.names)
    cells = [decoding.cell_count(export.size, strides) for strides in STRIDES]
    row_per_cell = rows in cells
    row_per_anchor = rows in [count * _ANCHORS_PER_CELL for count in cells]
    is_dense = row_per_cell or row_per_anchor
    usual_columns = BOX_COLUMNS + (stated or len(COCO_NAMES))

    def dense(
        name: str, decode: Callable[..., Candidates], scores_and_extras: int
    ) -> Layout | None:
        count = stated or scores_and_extras
        if not 0 < count <= scores_and_extras:
            return None
        return Layout(name, partial(decode, count), count, needs_suppression=True)

    if not is_dense and _is_rt_detr(table, export.metadata):
        if columns == _CHOSEN_COLUMNS and _are_whole(table[:, -1]):
            return Layout('RT-DETR', decoding.rt_detr_chosen, None, DETR_MIN_SCORE)
        count = columns - BOX_COLUMNS
        return Layout('RT-DETR', partial(decoding.rt_detr_by_class, count), count, DETR_MIN_SCORE)
    if columns not in cells and not is_dense and _has_chosen_rows(table, export.metadata):
        return Layout('end-to-end YOLO', decoding.end_to_end, None)
    if columns == usual_columns and rows != usual_columns:
        return dense('YOLOv8', decoding.yolo_v8_by_rows, columns - BOX_COLUMNS)
    if row_per_cell:
        return dense('YOLOX', decoding.yolox, columns - BOX_COLUMNS - 1)
    if row_per_anchor or (columns == usual_columns + 1 and rows != usual_columns):
        return dense('YOLOv5', decoding.yolo_v5, columns - BOX_COLUMNS - 1)
    if columns in cells or rows == usual_columns:
        return dense('YOLOv8', decoding.yolo_v8, rows - BOX_COLUMNS)
    return None


def _is_rt_detr(table: Array, metadata: Mapping[str, str]) -> bool:
    about = f'{metadata.get("head", "")} {metadata.get("description", "")}'
    if table.shape[1] <= BOX_COLUMNS:
        return False
    if re.search('rt-?detr', about, re.IGNORECASE):
        return True
    largest = float(np.abs(table[:, :BOX_COLUMNS]).max(initial=0))
    is_by_rows = table.shape[0] >= table.shape[1] or table.shape[1] == BOX_COLUMNS + len(COCO_NAMES)
    return is_by_rows and 0 < largest <= _MAX_SHARE and 'yolo' not in about.lower()


def _has_chosen_rows(table: Array, metadata: Mapping[str, str]) -> bool:
    """Whether the network has already chosen its detections, with or without suppression."""
    says_so = metadata.get('end2end') == 'True' or "'nms': True" in metadata.get('args', '')
    columns = table.shape[1]
    is_wide_enough = columns == _CHOSEN_COLUMNS or (says_so and columns > _CHOSEN_COLUMNS)
    return is_wide_enough and _are_whole(table[:, _CHOSEN_COLUMNS - 1])


def _are_whole(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers)).all())

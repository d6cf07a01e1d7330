"""From each kind of network's outputs to scored rectangles, in the pixels of its input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.detector.preprocessing import Size
from lidar_fusion_nodes.geometry.arrays import Array

BOX_COLUMNS = 4
YOLO_MIN_SCORE, DETR_MIN_SCORE = 0.25, 0.5  # a DETR gives high scores to much that is not there
# The strides of a YOLO's grids: the usual three, and the variants for large and for small objects.
STRIDES = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32))
MAX_GRID_OFFSET = 32  # no offset from a cell, or logarithm of a size, is larger; pixels are


class Candidates(NamedTuple):
    rectangles: Array  # (N, 4): left, top, right, bottom
    classes: Array  # (N,)
    scores: Array  # (N,)

    def take(self, rows: Array) -> Candidates:
        return Candidates(*(column[rows] for column in self))


@dataclass(frozen=True)
class Layout:
    name: str
    decode: Callable[[Sequence[Array], Size], Candidates]  # the outputs, and the input's size
    class_count: int | None  # None where the outputs hold class numbers, and not a score for each
    min_score: float = YOLO_MIN_SCORE
    needs_suppression: bool = False


def yolo_v8(class_count: int, outputs: Sequence[Array], size: Size) -> Candidates:
    """A column for each cell: centre, size, the classes' scores, and any masks or keypoints."""
    return _best_class(outputs[0][0].T, class_count)


def yolo_v8_by_rows(class_count: int, outputs: Sequence[Array], size: Size) -> Candidates:
    return _best_class(outputs[0][0], class_count)


def yolo_v5(class_count: int, outputs: Sequence[Array], size: Size) -> Candidates:
    """A row for each anchor: centre, size, objectness, the classes' scores, and any masks."""
    rows = outputs[0][0]
    return _with_objectness(rows[:, :BOX_COLUMNS], rows, class_count)


def yolox(class_count: int, outputs: Sequence[Array], size: Size) -> Candidates:
    """As YOLOv5 with a row for each cell. By default its boxes are still relative to the cells."""
    rows = outputs[0][0]
    boxes = rows[:, :BOX_COLUMNS]
    if np.abs(boxes).max() < MAX_GRID_OFFSET:
        strides = next(strides for strides in STRIDES if cell_count(size, strides) == len(rows))
        cells, stride = _cells(size, strides)
        boxes = np.hstack([boxes[:, :2] + cells, np.exp(boxes[:, 2:])]) * stride
    return _with_objectness(boxes, rows, class_count)


def end_to_end(outputs: Sequence[Array], size: Size) -> Candidates:
    """A row for each detection: corners, score, class, and any masks or keypoints."""
    rows = outputs[0][0]
    scores, classes = rows[:, BOX_COLUMNS : BOX_COLUMNS + 2].T
    return Candidates(rows[:, :BOX_COLUMNS], classes, scores)


def end_to_end_v7(outputs: Sequence[Array], size: Size) -> Candidates:
    """A row for each detection of the whole batch: the image's number, corners, class, score."""
    images, *corners, classes, scores = outputs[0].T
    return Candidates(np.stack(corners, axis=1), classes, scores).take(images == 0)


def rt_detr_by_class(class_count: int, outputs: Sequence[Array], size: Size) -> Candidates:
    """A row for each query: centre and size as shares of the input, and the classes' scores."""
    return _scaled(_best_class(outputs[0][0], class_count), size)


def rt_detr_chosen(outputs: Sequence[Array], size: Size) -> Candidates:
    """A row for each detection: centre and size as shares of the input, score, class."""
    found = end_to_end(outputs, size)
    return _scaled(found._replace(rectangles=_corners(found.rectangles)), size)


def rt_detr_deployed(outputs: Sequence[Array], size: Size) -> Candidates:
    corners, classes, scores = (output[0] for output in outputs)
    return Candidates(corners, classes, scores)


def detr(has_no_object: bool, outputs: Sequence[Array], size: Size) -> Candidates:
    """Logits and boxes for each query. Either a last class means no object and a softmax gives
    the scores, or each class has a sigmoid of its own."""
    logits, boxes = (output[0] for output in outputs)
    if has_no_object:
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        scores = odds[:, :-1] / odds.sum(axis=1, keepdims=True)
    else:
        scores = 1 / (1 + np.exp(-logits))
    return _scaled(Candidates(_corners(boxes), scores.argmax(axis=1), scores.max(axis=1)), size)


def cell_count(size: Size, strides: Sequence[int]) -> int:
    return sum((size[0] // stride) * (size[1] // stride) for stride in strides)


def _cells(size: Size, strides: Sequence[int]) -> tuple[Array, Array]:
    """Each cell's column and row in its grid, and that grid's stride."""
    grids = [np.indices((size[1] // s, size[0] // s))[::-1].reshape(2, -1).T for s in strides]
    return np.vstack(grids), np.repeat(strides, [len(grid) for grid in grids])[:, None]


def _best_class(rows: Array, class_count: int) -> Candidates:
    scores = rows[:, BOX_COLUMNS : BOX_COLUMNS + class_count]
    return Candidates(_corners(rows[:, :BOX_COLUMNS]), scores.argmax(axis=1), scores.max(axis=1))


def _with_objectness(boxes: Array, rows: Array, class_count: int) -> Candidates:
    scores = rows[:, BOX_COLUMNS + 1 : BOX_COLUMNS + 1 + class_count]
    classes = scores.argmax(axis=1)
    best = np.take_along_axis(scores, classes[:, None], axis=1)[:, 0]
    return Candidates(_corners(boxes), classes, rows[:, BOX_COLUMNS] * best)


def _corners(boxes: Array) -> Array:
    centres, halves = boxes[:, :2], boxes[:, 2:] / 2
    return np.hstack([centres - halves, centres + halves])


def _scaled(found: Candidates, size: Size) -> Candidates:
    return found._replace(rectangles=found.rectangles * np.tile(size, 2))

"""What a camera's detector reports, and what the pipeline reports."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import levelling

UNKNOWN = 'unknown'
NO_ID = -1


@dataclass(frozen=True, eq=False)
class Detections2D:
    """One image's detections as the detector sent them: they may hold NaN, numbers or ''."""

    rectangles: Array  # (M, 4): left, top, right, bottom, in pixels
    names: list[str]
    scores: Array  # (M,)

    @classmethod
    def empty(cls) -> Detections2D:
        return cls(np.zeros((0, 4)), [], np.zeros(0))

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Objects:
    """Boxes with a class each."""

    boxes: Boxes
    names: list[str]  # lower case, or UNKNOWN
    scores: Array  # (K,), 0 for UNKNOWN
    ids: (
        Array  # (K,) int64: the cluster's label before fusion, the track's after tracking, or NO_ID
    )
    velocity: Array | None = None  # (K, 3), m/s along the boxes' frame axes, once tracked

    @classmethod
    def unnamed(cls, boxes: Boxes, ids: Array | None = None) -> Objects:
        count = len(boxes)
        ids = np.full(count, NO_ID) if ids is None else ids
        return cls(boxes, [UNKNOWN] * count, np.zeros(count), ids.astype(np.int64))

    def __len__(self) -> int:
        return len(self.boxes)

    def levelled(self) -> Objects:
        velocity = None if self.velocity is None else self.velocity @ levelling(self.boxes.up).T
        return replace(self, boxes=self.boxes.levelled(), velocity=velocity)

    def tilted(self, up: tuple[float, float, float]) -> Objects:
        velocity = None if self.velocity is None else self.velocity @ levelling(up)
        return replace(self, boxes=self.boxes.tilted(up), velocity=velocity)

"""What a camera's detector reports, and what the pipeline reports."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply, levelling

UNKNOWN = 'unknown'
NO_ID = -1
BY_CAMERA, BY_LIDAR, BY_NONE = 'camera', 'lidar', ''  # the sensor that named a box
_LEVEL_RAD = 0.01  # boxes that lean less are upright, but for rounding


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
    moving: Array | None = None  # (K,) bool, once tracked: there is evidence that it moves
    # The rest is also the tracker's. Covariances lie along the axes of the boxes' frame.
    pose_covariance: Array | None = None  # (K, 6, 6): of the centre (m), then of turns (rad)
    velocity_covariance: Array | None = None  # (K, 3, 3), (m/s)^2
    yaw_rate: Array | None = None  # (K,), rad/s about the boxes' up
    age_s: Array | None = None  # (K,): since the track's first box
    named_by: list[str] | None = None  # with a classifier; without, every name is a camera's

    @classmethod
    def unnamed(cls, boxes: Boxes, ids: Array | None = None) -> Objects:
        count = len(boxes)
        ids = np.full(count, NO_ID) if ids is None else ids
        return cls(boxes, [UNKNOWN] * count, np.zeros(count), ids.astype(np.int64))

    def __len__(self) -> int:
        return len(self.boxes)

    def sensors(self) -> list[str]:
        """`named_by`, or BY_NONE for each box where that is not stated."""
        return self.named_by or [BY_NONE] * len(self)

    def has_camera_name(self) -> Array:
        """(K,) bool."""
        return np.array([name != UNKNOWN for name in self.names], bool) & ~self.has_lidar_name()

    def has_lidar_name(self) -> Array:
        """(K,) bool."""
        return np.array([sensor == BY_LIDAR for sensor in self.sensors()], bool)

    def levelled(self) -> Objects:
        if self.boxes.up == Z_UP:
            return self
        return self._turned(self.boxes.levelled(), levelling(self.boxes.up))

    def tilted(self, up: tuple[float, float, float]) -> Objects:
        return self if up == Z_UP else self._turned(self.boxes.tilted(up), levelling(up).T)

    def moved(self, transform: Array) -> Objects:
        """The same objects in another frame."""
        rotation, boxes = transform[:3, :3], self.boxes
        x, y, z = (rotation @ boxes.up).tolist()
        up = Z_UP if math.hypot(x, y) < _LEVEL_RAD * z else (x, y, z)
        heading = boxes.rotations()[:, :, 0] @ (levelling(up) @ rotation).T
        yaw = np.arctan2(heading[:, 1], heading[:, 0])
        return self._turned(Boxes(apply(transform, boxes.center), boxes.size, yaw, up), rotation)

    def _turned(self, boxes: Boxes, rotation: Array) -> Objects:
        return replace(
            self,
            boxes=boxes,
            velocity=None if self.velocity is None else self.velocity @ rotation.T,
            pose_covariance=_turned_covariances(self.pose_covariance, rotation),
            velocity_covariance=_turned_covariances(self.velocity_covariance, rotation),
        )


def _turned_covariances(covariances: Array | None, rotation: Array) -> Array | None:
    """Of one 3D vector, or of several in a row."""
    if covariances is None:
        return None
    A = np.kron(np.eye(covariances.shape[-1] // 3), rotation)
    return A @ covariances @ A.T

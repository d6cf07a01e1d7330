"""Follow objects from scan to scan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from lidar_fusion_nodes.fusion.settings import TrackingSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.detections import Objects
from lidar_fusion_nodes.geometry.transforms import apply

GATE_M = 2.0


class Tracker:
    def __init__(self, settings: TrackingSettings) -> None:
        self.settings = settings
        self._next_id = 0
        self.reset()

    def reset(self) -> None:
        self._centers, self._ids, self._stamp_ns = np.zeros((0, 3)), np.zeros(0, np.int64), 0

    def update(
        self, objects: Objects, stamp_ns: int, fixed_from_lidar: Array | None = None
    ) -> Objects:
        if not self.settings.enabled:
            return objects
        step_s = (stamp_ns - self._stamp_ns) / 1e9
        if not 0 < step_s <= self.settings.max_unseen_s:
            self.reset()
        pose = np.eye(4) if fixed_from_lidar is None else fixed_from_lidar
        centers = apply(pose, objects.boxes.center)
        gaps = np.minimum(np.linalg.norm(centers[:, None] - self._centers, axis=2), GATE_M)
        boxes, tracks = linear_sum_assignment(gaps)
        near = gaps[boxes, tracks] < GATE_M
        boxes, tracks = boxes[near], tracks[near]
        ids, velocity = self._next_id + np.arange(len(objects)), np.zeros((len(objects), 3))
        ids[boxes] = self._ids[tracks]
        velocity[boxes] = (centers[boxes] - self._centers[tracks]) / step_s @ pose[:3, :3]
        self._next_id += len(objects)
        self._centers, self._ids, self._stamp_ns = centers, ids, stamp_ns
        return replace(objects, ids=ids, velocity=velocity)

"""Where each track has been."""

from __future__ import annotations

from collections import deque

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects
from lidar_fusion_nodes.records.scan import ScanResult

TRAIL_SCANS = 30


def named_tracks(objects: Objects) -> dict[int, int]:
    """The place in `objects` of each track with a class, by its id; none before tracking."""
    if objects.velocity is None:
        return {}
    pairs = enumerate(zip(objects.ids.tolist(), objects.names, strict=True))
    return {track: k for k, (track, name) in pairs if track != NO_ID and name != UNKNOWN}


class Trails:
    """The last few seconds of positions, kept in the fixed frame where the scans have one."""

    def __init__(self) -> None:
        self._scans: deque[dict[int, Array]] = deque(maxlen=TRAIL_SCANS)
        self._fixed_from_lidar: Array | None = None

    def add(self, result: ScanResult) -> None:
        pose, centers = result.scan.fixed_from_lidar, result.objects.boxes.center
        if (pose is None) != (self._fixed_from_lidar is None):
            self._scans.clear()
        self._fixed_from_lidar = pose
        centers = centers if pose is None else apply(pose, centers)
        self._scans.append({id: centers[k] for id, k in named_tracks(result.objects).items()})

    def of(self, track: int) -> Array:
        """(N, 3), oldest first, in the lidar's frame at the last scan added."""
        trail = np.reshape([scan[track] for scan in self._scans if track in scan], (-1, 3))
        pose = self._fixed_from_lidar
        return trail if pose is None else apply(invert(pose), trail)

"""Find the points of moving objects, so that they leave no trail in a map."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.owners import NO_OWNER, find_owners
from lidar_fusion_nodes.lidar.box_fitting import fit_boxes
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.moving import is_moving
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker

T = TypeVar('T')
HINDSIGHT_S = 0.6  # the tracker needs up to this long to tell that a new track moves
MAX_HELD = 20  # bounds the memory if the stamps stand still
MARGIN_M = 0.2  # round a box, for the stray points of its object


@dataclass(frozen=True, eq=False)
class SplitScan:
    """A scan after the ground stage. Points are (N, 3), in the lidar's frame."""

    stamp_ns: int
    map_from_lidar: Array
    ground: Array
    obstacles: Array
    above_ground: Array | None
    up: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class _Held(Generic[T]):
    item: T
    scan: SplitScan
    tracks: Objects
    moving: Array  # for each track; later scans add to it


class MoverFilter(Generic[T]):
    """Tracks the scans, and holds each back until it is known which of its objects move.

    A scan goes in with an item of the caller's. The item comes out with a mask of the scan's
    obstacle points that move. The vehicle's own body counts as moving.
    """

    def __init__(self, enabled: bool = True) -> None:
        self.enabled = enabled
        self._tracker = Tracker(TrackingSettings())
        self._held: deque[_Held[T]] = deque()

    def add(self, item: T, scan: SplitScan) -> list[tuple[T, Array]]:
        """The scans that have been held long enough, oldest first."""
        if not self.enabled:
            return [*self.flush(), (item, np.zeros(len(scan.obstacles), bool))]
        tracks = self._tracked(scan)
        moving = is_moving(tracks).copy()
        for earlier in self._held:
            earlier.moving[np.isin(earlier.tracks.ids, tracks.ids[moving])] = True
        self._held.append(_Held(item, scan, tracks, moving))
        ready = []
        while len(self._held) > MAX_HELD or self._age_s(scan.stamp_ns) >= HINDSIGHT_S:
            ready.append(self._with_mask(self._held.popleft()))
        return ready

    def flush(self) -> list[tuple[T, Array]]:
        """All the scans that are held, by what is known so far."""
        held, self._held = self._held, deque()
        return [self._with_mask(scan) for scan in held]

    def _age_s(self, stamp_ns: int) -> float:
        return abs(stamp_ns - self._held[0].scan.stamp_ns) / 1e9

    def _tracked(self, scan: SplitScan) -> Objects:
        labels = cluster_points(scan.obstacles, up=scan.up)
        boxes = fit_boxes(scan.obstacles, labels, above_ground=scan.above_ground, up=scan.up)
        points = ScanPoints(scan.obstacles, labels, scan.ground)
        objects = Objects.unnamed(boxes, np.arange(len(boxes)))
        return self._tracker.update(objects, scan.stamp_ns, scan.map_from_lidar, points=points)

    def _with_mask(self, held: _Held[T]) -> tuple[T, Array]:
        points, boxes = held.scan.obstacles, held.tracks.boxes.take(held.moving)
        moving = self._tracker.body.contains(points)
        if len(boxes):
            moving |= find_owners(points, boxes, MARGIN_M) != NO_OWNER
        return held.item, moving

"""A line per track over a whole run, in bounded memory."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.drawing.trails import named_tracks
from lidar_fusion_nodes.records.detections import BY_NONE, Objects

MAX_TRACKS = 500
ENDED_AFTER_SCANS = 100


@dataclass
class TrackLine:
    id: int
    name: str  # its latest
    first: int  # scan numbers
    last: int
    scans: int = 0
    speed_sum_mps: float = 0.0
    nearest_m: float = np.inf
    named_by: str = BY_NONE  # its latest


class TrackLog:
    """Keeps the tracks still alive and the MAX_TRACKS longest of those that have ended."""

    def __init__(self) -> None:
        self.count = 0
        self._alive: dict[int, TrackLine] = {}
        self._ended: list[TrackLine] = []

    def add(self, number: int, objects: Objects) -> None:
        sensors = objects.sensors()
        for track, k in named_tracks(objects).items():
            assert objects.velocity is not None
            self.count += track not in self._alive
            line = self._alive.setdefault(track, TrackLine(track, '', number, number))
            line.name, line.named_by, line.last = objects.names[k], sensors[k], number
            line.scans += 1
            line.speed_sum_mps += float(np.linalg.norm(objects.velocity[k]))
            line.nearest_m = min(line.nearest_m, float(np.linalg.norm(objects.boxes.center[k])))
        if number % ENDED_AFTER_SCANS == 0:
            old = [id for id, line in self._alive.items() if line.last < number - ENDED_AFTER_SCANS]
            self._ended = _longest([*self._ended, *map(self._alive.pop, old)])

    def lines(self) -> list[TrackLine]:
        longest = _longest([*self._ended, *self._alive.values()])
        return sorted(longest, key=lambda line: (line.first, line.id))


def _longest(lines: list[TrackLine]) -> list[TrackLine]:
    return heapq.nlargest(MAX_TRACKS, lines, key=lambda line: line.scans)

"""From free space's counts to what is known of each box, and to the belief that a track moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.evidence import _odds, _signs
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.tracks import MIN_ODDS, STANDS, Tracks

MIN_STANDING_S = 0.35  # in less time a walker has not left their own place


@dataclass(frozen=True, eq=False)
class BoxEvidence:
    """A row per box."""

    counts: Array  # (B, VERDICTS): the verdicts of earlier sweeps on its samples
    signs: Array  # of motion: 0 for none, 1 for a weak and 2 for a clear one
    occupied: Array  # the share of its samples that were there before
    states: Array  # UNSURE, STANDS or MOVES
    displaced: Array  # most of it was not there before, or has been hidden all the while
    usable: bool  # there are sweeps to compare, and the lidar's motion between them is known

    @classmethod
    def of(cls, space: FreeSpace, box_count: int) -> BoxEvidence:
        oldest, counts = space.arrivals(box_count)
        judged = _signs.judge_boxes(oldest, counts, space.span_s >= MIN_STANDING_S)
        return cls(counts, *judged, usable=bool(space.earlier) and space.is_registered)

    def first_odds(self, rows: Array) -> Array:
        """For the tracks that these boxes start."""
        return np.where(self.states[rows] == STANDS, MIN_ODDS, self.signs[rows])


def weigh(
    tracks: Tracks, boxes: BoxEvidence, box_rows: Array, space: FreeSpace, step_s: float
) -> None:
    """Add a scan's evidence, in place. Each track has one of `box_rows`."""
    occupied, signs = boxes.occupied[box_rows], np.zeros(len(tracks), np.int64)
    rows = (occupied < 1 - _signs.MIN_END_SHARE).nonzero()[0]  # the others can give no sign
    arrivals, departures = boxes.counts[box_rows[rows]], space.departures(tracks.sightings[rows])
    signs[rows] = _signs.track_signs(arrivals, departures, tracks.size[rows, 2])
    _odds.add_signs(tracks, signs, occupied, boxes.states[box_rows], step_s)

"""From free space's counts to the belief that a track moves, and what that does to its filter.

The belief is kept as log odds, to which each scan adds. Any other sensor may add to them too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking import kalman
from lidar_fusion_nodes.tracking.evidence import _signs
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.evidence.sweep import HIDDEN, OCCUPIED
from lidar_fusion_nodes.tracking.motion_model import STATE_SIZE, VELOCITY, VX, VY
from lidar_fusion_nodes.tracking.tracks import Tracks

UNSURE, STANDS, MOVES = range(3)  # what is known of a box or a track, as in _matching.pyx

MIN_IN_PLACE_SHARE = 0.5  # of a box's samples
MIN_STANDING_SHARE = 0.8  # of a box's samples, in place since the oldest sweep
MIN_STANDING_S = 0.35  # in less time a walker has not left their own place
MIN_UPRIGHT_M = 0.5  # the box of a road user reaches the ground, even if only one beam hits it
MAX_IN_PLACE_MPS = 2.0

# Log odds. One clear sign or two weak ones make a new track move; one that stood needs one more.
WEAK_SIGN, CLEAR_SIGN, IN_PLACE_SIGN, STANDING_SIGN = 1.0, 2.0, -0.5, -1.5
NO_SIGN_PER_S = -2.0  # so a mover that shows nothing stays one for about a second
MOVING_ODDS = 1.5
MIN_ODDS, MAX_ODDS = -1.0, 4.0
MIN_DOPPLER_HITS = 2  # one return may be clutter

STANDING_STD_MPS = 0.25  # half the speed that would have shown
CREEPING_STD_MPS, DASHING_STD_MPS = 1.0, 3.0  # of a track that stood, at a weak and at a clear sign
VELOCITY_JACOBIAN = np.eye(STATE_SIZE)[VELOCITY]


@dataclass(frozen=True, eq=False)
class BoxEvidence:
    """A row per box."""

    counts: Array  # (B, VERDICTS): the verdicts of earlier sweeps on its samples
    signs: Array  # 0, WEAK_SIGN or CLEAR_SIGN
    occupied: Array  # the share of its samples that were there before
    states: Array  # UNSURE, STANDS or MOVES
    displaced: Array  # most of it was not there before, or has been hidden all the while
    usable: bool  # there are sweeps to compare, and the lidar's motion between them is known

    @classmethod
    def of(cls, space: FreeSpace, box_count: int) -> BoxEvidence:
        oldest, counts = space.arrivals(box_count)
        signs, occupied = _signs.box_signs(counts)
        states = np.full(box_count, UNSURE)
        usable = bool(space.earlier) and space.is_registered
        if usable:
            if space.span_s >= MIN_STANDING_S:
                states[_signs.box_signs(oldest)[1] >= MIN_STANDING_SHARE] = STANDS
            states[signs > 0] = MOVES
        was_there = oldest[:, OCCUPIED] + oldest[:, HIDDEN] * (occupied >= MIN_IN_PLACE_SHARE)
        displaced = usable & (was_there < MIN_IN_PLACE_SHARE * oldest.sum(axis=1))
        return cls(counts, signs, occupied, states, displaced, usable)

    def first_odds(self, rows: Array) -> Array:
        """For the tracks that these boxes start."""
        return np.where(self.states[rows] == STANDS, MIN_ODDS, self.signs[rows])


def track_states(tracks: Tracks) -> Array:
    """UNSURE, STANDS or MOVES for each track."""
    moves = tracks.motion_odds >= MOVING_ODDS
    return np.where(moves, MOVES, np.where(tracks.motion_odds <= MIN_ODDS, STANDS, UNSURE))


def has_evidence(tracks: Tracks) -> Array:
    return (tracks.motion_odds >= MOVING_ODDS) | (tracks.doppler_hits >= MIN_DOPPLER_HITS)


def weigh(
    tracks: Tracks, boxes: BoxEvidence, box_rows: Array, space: FreeSpace, step_s: float
) -> Tracks:
    """Add a scan's evidence. Each track has one of `box_rows`."""
    occupied, sign = boxes.occupied[box_rows], np.zeros(len(tracks))
    rows = (occupied < 1 - _signs.MIN_END_SHARE).nonzero()[0]  # the others can give no sign
    departures = space.departures(tracks.sightings[rows])
    sign[rows] = _signs.track_signs(boxes.counts[box_rows[rows]], departures)
    # One beam's trace on a slope slides over it, with open sky above. It needs free space proper.
    is_trace = tracks.size[rows, 2] < MIN_UPRIGHT_M
    has_free = (boxes.signs[box_rows[rows]] > 0) | (_signs.box_signs(departures)[0] > 0)
    sign[rows[is_trace & ~has_free]] = 0
    sign[tracks.doppler_hits >= MIN_DOPPLER_HITS] = CLEAR_SIGN

    # A fast track cannot have a box that was in place even a moment ago.
    fast = np.hypot(tracks.states[:, VX], tracks.states[:, VY]) > MAX_IN_PLACE_MPS
    stands = (boxes.states[box_rows] == STANDS) | fast & (occupied >= MIN_STANDING_SHARE)
    against = np.where(occupied >= MIN_IN_PLACE_SHARE, IN_PLACE_SIGN, NO_SIGN_PER_S * step_s)
    against[stands] = STANDING_SIGN
    odds = tracks.motion_odds + np.where(sign > 0, sign, against)
    # The lack of any sign lets a belief fade, but does not show that a track stands.
    floor = np.where(stands, MIN_ODDS, np.minimum(tracks.motion_odds, 0))

    covariances = tracks.covariances
    starts = ((sign > 0) & (tracks.motion_odds <= MIN_ODDS)).nonzero()[0]
    if len(starts):
        stds = np.where(sign[starts] == CLEAR_SIGN, DASHING_STD_MPS, CREEPING_STD_MPS)
        covariances = covariances.copy()
        covariances[starts] += np.square(stds)[:, None, None] * _starting_noise(step_s)
    return replace(tracks, motion_odds=odds.clip(floor, MAX_ODDS), covariances=covariances)


def hold_still(tracks: Tracks) -> Tracks:
    """A zero-velocity update for the tracks that stand, so that no shadow drags them along."""
    rows = ((tracks.motion_odds <= MIN_ODDS) & (tracks.doppler_hits == 0)).nonzero()[0]
    if not len(rows):
        return tracks
    states, covariances = tracks.states.copy(), tracks.covariances.copy()
    noise = np.broadcast_to(STANDING_STD_MPS**2 * np.eye(2), (len(rows), 2, 2))
    states[rows], covariances[rows] = kalman.update(
        states[rows], covariances[rows], -states[rows, VELOCITY], VELOCITY_JACOBIAN, noise
    )
    return replace(tracks, states=states, covariances=covariances)


def _starting_noise(step_s: float) -> Array:
    """The covariance of 1 m/s that has been there, unnoticed, since the last scan."""
    effect = np.zeros((STATE_SIZE, 2))
    effect[[VX, VY], [0, 1]], effect[[0, 1], [0, 1]] = 1, step_s
    return effect @ effect.T

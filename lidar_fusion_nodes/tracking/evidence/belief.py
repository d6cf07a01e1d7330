"""From free space's counts to the belief that a track moves, and what that does to its filter.

The belief is kept as log odds, to which each scan adds. Any other sensor may add to them too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking import kalman
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.evidence.sweep import DOUBTFUL, FREE, OCCUPIED, OPEN, PIERCED
from lidar_fusion_nodes.tracking.motion_model import STATE_SIZE, VELOCITY, VX, VY
from lidar_fusion_nodes.tracking.tracks import Tracks

UNSURE, STANDS, MOVES = range(3)  # what is known of a box or a track, as in _matching.pyx

MIN_FREE_SAMPLES = 3  # a ray or two slip past the edge of anything
MIN_FREE_SHARE = 0.1  # and some more through leaves and fences
CLEAR_FREE_SAMPLES, CLEAR_FREE_SHARE = 8, 0.25  # these leave no doubt
MOST = 0.5  # of a box's samples
MIN_END_SHARE = 0.04  # a slow bus shows only this much, but at both of its ends
MIN_OPEN_SHARE = 0.3  # with only sky behind an object, both its old and its new place must be open
MIN_STANDING_SHARE = 0.8  # of a box's samples, in place since the oldest sweep
MIN_STANDING_S = 0.35  # in less time a walker has not left their own place
MAX_IN_PLACE_MPS = 2.0
MIN_STILL_SHARE = 0.8  # of all samples; so many stay in place only if the lidar does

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
    states: Array  # UNSURE, STANDS or MOVES
    usable: bool  # there are sweeps to compare, and the lidar's motion between them is known

    @classmethod
    def of(cls, space: FreeSpace, box_count: int, has_pose: bool) -> BoxEvidence:
        oldest, counts = space.arrivals(box_count)
        states = np.full(box_count, UNSURE)
        lidar_stands = oldest[:, OCCUPIED].sum() >= MIN_STILL_SHARE * oldest.sum()
        if not (space.earlier and (has_pose or lidar_stands)):
            return cls(counts, states, False)
        if space.span_s >= MIN_STANDING_S:
            states[_share(oldest, OCCUPIED) >= MIN_STANDING_SHARE] = STANDS
        states[_free_sign(counts) > 0] = MOVES
        return cls(counts, states, True)

    @property
    def displaced(self) -> Array:
        """The boxes that were not there before, or were hidden."""
        return self.usable & self.counts.any(axis=1) & (_share(self.counts, OCCUPIED) < MOST)

    def first_odds(self, rows: Array) -> Array:
        """For the tracks that these boxes start."""
        return np.where(self.states[rows] == STANDS, MIN_ODDS, _free_sign(self.counts[rows]))


def track_states(tracks: Tracks) -> Array:
    """UNSURE, STANDS or MOVES for each track."""
    moves = tracks.motion_odds >= MOVING_ODDS
    return np.where(moves, MOVES, np.where(tracks.motion_odds <= MIN_ODDS, STANDS, UNSURE))


def has_evidence(tracks: Tracks) -> Array:
    return (tracks.motion_odds >= MOVING_ODDS) | (tracks.doppler_hits >= MIN_DOPPLER_HITS)


def weigh(
    tracks: Tracks, boxes: BoxEvidence, box_rows: Array, departures: Array, step_s: float
) -> Tracks:
    """Add a scan's evidence. Each track has one of `box_rows`, and a row of `departures`."""
    arrivals = boxes.counts[box_rows]
    sign = _sign_of_motion(arrivals, departures)
    sign[tracks.doppler_hits >= MIN_DOPPLER_HITS] = CLEAR_SIGN
    against = np.where(boxes.states[box_rows] == STANDS, STANDING_SIGN, NO_SIGN_PER_S * step_s)
    against[(_share(arrivals, OCCUPIED) >= MOST) & (against > STANDING_SIGN)] = IN_PLACE_SIGN
    # So fast a track cannot have a box that was in place even a moment ago.
    fast = np.hypot(tracks.states[:, VX], tracks.states[:, VY]) > MAX_IN_PLACE_MPS
    against[fast & (_share(arrivals, OCCUPIED) >= MIN_STANDING_SHARE)] = STANDING_SIGN
    odds = tracks.motion_odds + np.where(sign > 0, sign, against)
    # The lack of any sign lets a belief fade, but does not show that a track stands.
    floor = np.where(against == STANDING_SIGN, MIN_ODDS, np.minimum(tracks.motion_odds, 0))

    covariances = tracks.covariances.copy()
    starts = (sign > 0) & (tracks.motion_odds <= MIN_ODDS)
    stds = np.where(sign[starts] == CLEAR_SIGN, DASHING_STD_MPS, CREEPING_STD_MPS)
    covariances[starts] += np.square(stds)[:, None, None] * _starting_noise(step_s)
    return replace(tracks, motion_odds=odds.clip(floor, MAX_ODDS), covariances=covariances)


def hold_still(tracks: Tracks) -> Tracks:
    """A zero-velocity update for the tracks that stand, so that no shadow drags them along."""
    rows = ((tracks.motion_odds <= MIN_ODDS) & (tracks.doppler_hits == 0)).nonzero()[0]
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


def _sign_of_motion(arrivals: Array, departures: Array) -> Array:
    """From what earlier sweeps say of a track's new place, and the latest of its old one."""
    both = np.stack([arrivals, departures])
    occupied = _share(both, OCCUPIED).max(axis=0)
    weak = _clear_share(both, FREE, PIERCED).min(axis=0) >= MIN_END_SHARE
    weak |= _clear_share(both, FREE, PIERCED, OPEN).min(axis=0) >= MIN_OPEN_SHARE
    weak |= (_clear_share(both, FREE, PIERCED).max(axis=0) >= MOST) & (occupied < 1 - MOST)
    # What moves both leaves a place and takes one. Glass and leaves only let rays through at times.
    return np.maximum(_free_sign(both).max(axis=0), WEAK_SIGN * weak) * (
        occupied < 1 - MIN_END_SHARE
    )


def _free_sign(counts: Array) -> Array:
    # An error of the pose frees only a box's rim, and leaves most of it in place.
    free = counts[..., FREE] + counts[..., DOUBTFUL] * (_share(counts, OCCUPIED) < MOST)
    share = free / np.maximum(counts.sum(axis=-1), 1)
    weak = (free >= MIN_FREE_SAMPLES) & (share >= MIN_FREE_SHARE)
    clear = (free >= CLEAR_FREE_SAMPLES) & (share >= CLEAR_FREE_SHARE)
    return np.where(clear, CLEAR_SIGN, WEAK_SIGN * weak)


def _clear_share(counts: Array, *verdicts: int) -> Array:
    clear = counts[..., verdicts].sum(axis=-1)
    return (clear >= MIN_FREE_SAMPLES) * clear / np.maximum(counts.sum(axis=-1), 1)


def _share(counts: Array, verdict: int) -> Array:
    return counts[..., verdict] / np.maximum(counts.sum(axis=-1), 1)

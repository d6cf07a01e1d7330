"""The table of tracks, and a track's life: it starts, is confirmed, coasts and ends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.class_vote import NO_CLASS, NO_KIND, ClassVote
from lidar_fusion_nodes.tracking.motion_model import POSITION, STATE_SIZE, VELOCITY

INITIAL_POSITION_STD_M = 0.2  # a box's faces are known about this well
INITIAL_VELOCITY_STD_MPS = 10.0  # motorway speed lies within three of these
INITIAL_TURN_RATE_STD_RAD_PER_S = 0.2  # a gentle bend
INITIAL_COVARIANCE = np.diag(
    np.square(
        2 * [INITIAL_POSITION_STD_M]
        + 2 * [INITIAL_VELOCITY_STD_MPS]
        + [INITIAL_TURN_RATE_STD_RAD_PER_S]
    )
)
WAITING_COVARIANCE = INITIAL_COVARIANCE.copy()  # a wide gate would catch the neighbours' boxes
WAITING_COVARIANCE[VELOCITY, VELOCITY] = 2.0**2 * np.eye(2)  # (m/s)^2; it may yet be a walker
CONFIRMED_HITS = 3  # any two boxes make a velocity; the third is the first that can contradict it
SMALLEST_VEHICLE_M, LARGEST_VEHICLE_M = (2.5, 0.5, 0.8), (6.5, 2.6, 2.8)  # as far as it is in view
SWEEPS_KEPT = 9  # for the evidence of motion, the latest included
NO_BOX = -1
ID_LIMIT = 2**31  # `track_states` and `labelled_points` carry ids as int32


@dataclass(eq=False)
class Tracks:
    """Each array has a row per track. Places are in the levelled frame of the latest scan."""

    ids: Array
    states: Array  # (T, 5): see motion_model.py
    covariances: Array  # (T, 5, 5)
    center: Array  # (T, 3), m. With size and yaw, the last box, carried along by the prediction
    size: Array  # (T, 3), m
    yaw: Array  # rad
    hits: Array  # how many boxes the track has had
    coasting_s: Array  # since the last of them
    last_outlier: Array  # (T, 2), m: the last innovation if it was an outlier, else zero
    shape_change: Array  # a moving average of Matches.shape_change
    votes: Array  # of ClassVote
    kinds: Array  # this and the next repeat `votes` as numbers; set_votes keeps them in step
    wheeled: Array
    age_s: Array  # since the first box
    doppler_hits: Array  # how many radar scans in a row, up to now, saw it move over the ground
    since_doppler_s: Array  # since the last radar scan that saw it
    motion_odds: Array  # the log odds that it moves: see evidence/belief.py
    whole_size: Array  # (T, 2), m: the longer and the shorter side of its last whole box
    since_whole_s: Array  # since it had a box that was neither joined nor cut out
    outliers: Array  # how many of its latest innovations in a row were outliers on one side
    sightings: Array  # (T, SWEEPS_KEPT): its box in each of the sweeps that are kept, or NO_BOX
    size_estimate: Array  # (T, 3): a vehicle's mean length and width in m, and their weight

    @classmethod
    def start(cls, boxes: Boxes, first_id: int, velocity: Array | float = 0.0) -> Tracks:
        count = len(boxes)
        states = np.zeros((count, STATE_SIZE))
        states[:, POSITION], states[:, VELOCITY] = boxes.center[:, :2], velocity
        return cls(
            ids=(first_id + np.arange(count, dtype=np.int64)) % ID_LIMIT,
            states=states,
            covariances=np.repeat(INITIAL_COVARIANCE[None], count, axis=0),
            center=boxes.center.astype(float),
            size=boxes.size.astype(float),
            yaw=boxes.yaw.astype(float),
            hits=np.ones(count, np.int64),
            coasting_s=np.zeros(count),
            last_outlier=np.zeros((count, 2)),
            shape_change=np.zeros(count),
            votes=np.full(count, NO_CLASS, object),
            kinds=np.full(count, NO_KIND, np.int64),
            wheeled=np.zeros(count, bool),
            age_s=np.zeros(count),
            doppler_hits=np.zeros(count, np.int64),
            since_doppler_s=np.zeros(count),
            motion_odds=np.zeros(count),
            whole_size=footprints(boxes.size),
            since_whole_s=np.zeros(count),
            outliers=np.zeros(count, np.int64),
            sightings=np.full((count, SWEEPS_KEPT), NO_BOX, np.int32),
            size_estimate=np.zeros((count, 3)),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def boxes(self) -> Boxes:
        return Boxes(self.center, self.size, self.yaw)

    def take(self, rows: Array) -> Tracks:
        """A copy of these rows, which shares no array with this table."""
        return Tracks(*[column.take(rows, axis=0) for column in vars(self).values()])

    def joined(self, other: Tracks) -> Tracks:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tracks(*[np.concatenate(pair) for pair in pairs])

    def set_votes(self, votes: list[ClassVote]) -> None:
        for row, (old, new) in enumerate(zip(self.votes.tolist(), votes, strict=True)):
            if new is not old:
                self.votes[row], self.kinds[row], self.wheeled[row] = new, new.kind, new.wheeled

    def coasting(self, matched: Array, max_unseen_s: float, may_stand: bool = False) -> Tracks:
        """The tracks that live on without a box, given the rows that were `matched`.

        A track is confirmed by its hits or by a class. A tentative one ends at its first miss,
        unless it `may_stand`: then it waits in its place, as a small thing may get no ray at times.
        """
        confirmed = (self.hits >= CONFIRMED_HITS) | (self.kinds != NO_KIND)
        waits = (self.hits < CONFIRMED_HITS) & (self.motion_odds <= 0) & may_stand
        coasts = (confirmed | waits) & (self.coasting_s < max_unseen_s)
        coasts[matched] = False
        left, waits = self.take(coasts.nonzero()[0]), waits[coasts]
        left.states[waits, VELOCITY], left.covariances[waits] = 0, WAITING_COVARIANCE
        return left


def is_vehicle_sized(sizes: Array) -> Array:
    fits = np.ones(len(sizes), bool)
    sides = *footprints(sizes).T, sizes[:, 2]
    for side, least, most in zip(sides, SMALLEST_VEHICLE_M, LARGEST_VEHICLE_M, strict=True):
        fits &= (side >= least) & (side <= most)
    return fits


def footprints(sizes: Array) -> Array:
    """(K, 2): the longer side first, whichever way the box faces."""
    sides = np.empty((len(sizes), 2))
    sides[:, 0], sides[:, 1] = np.maximum(*sizes.T[:2]), np.minimum(*sizes.T[:2])
    return sides

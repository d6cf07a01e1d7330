"""The tracker's memory: a row per track, in the levelled frame of the latest scan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.fusion.box_rows import KIND, LENGTH, YAW
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.classes import WHEELED, kind_number
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.tracking import _kalman

# Standard deviations of a new track: m, m, m/s, m/s, rad/s.
FIRST_COVARIANCE = np.diag(np.square([0.2, 0.2, 10.0, 10.0, 0.2]))
TURN_NOISE = 0.1  # rad^2/s^3, for what has wheels
MANOEUVRE_S = 0.1  # how long an acceleration is taken to last
SURPRISE_DOUBT = 0.45  # a share of a new track's first change of velocity
UNREST_GAIN = 0.3
MAX_UNREST = 0.5  # the logarithm of the product of the three sides' ratios
MAX_LENGTH_M = 20.0
MAX_VOTES = 5.0  # so a wrong class is outvoted in as many scans
CREDIT_PER_NAMING = 2.0  # scans without a name that one sure detection makes up for
LASTING_CREDIT = 5.0  # from here on a track keeps its class for good
SILENT_COST = 0.1  # of a scan in which nothing was named, as when the cameras are late


@dataclass(eq=False)
class Tracks:
    ids: Array
    rows: Array  # the last box (see box_rows.py), carried along by the prediction
    states: Array  # (T, 5): x, y, vx, vy, turn rate
    covariances: Array
    outliers: Array
    unrest: Array  # how much the shape changes from scan to scan, of late
    sightings: Array
    unseen_s: Array
    names: Array  # of str
    scores: Array
    votes: Array  # the lead of the present class over all others
    credit: Array  # for how many nameless scans the class will last
    wheeled: Array

    @classmethod
    def start(cls, rows: Array, first_id: int, velocity: Array | float = 0.0) -> Tracks:
        count = len(rows)
        states = np.zeros((count, 5))
        states[:, :2], states[:, 2:4] = rows[:, :2], velocity
        return cls(
            ids=(first_id + np.arange(count, dtype=np.int64)) % 2**31,
            rows=rows,
            states=states,
            covariances=np.repeat(FIRST_COVARIANCE[None], count, axis=0),
            outliers=np.zeros((count, 2)),
            unrest=np.zeros(count),
            sightings=np.zeros(count, np.intc),
            unseen_s=np.zeros(count),
            names=np.full(count, UNKNOWN, object),
            scores=np.zeros(count),
            votes=np.zeros(count),
            credit=np.zeros(count),
            wheeled=np.zeros(count, np.uint8),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, which: Array) -> Tracks:
        return Tracks(*(column.take(which, axis=0) for column in vars(self).values()))

    def joined(self, other: Tracks) -> Tracks:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tracks(*(np.concatenate(pair) for pair in pairs))

    def predict(self, step_s: float, acceleration_mps2: float, now_from_before: Array) -> None:
        """Move each track on by its own motion, then into the new scan's frame."""
        turn = math.atan2(now_from_before[1, 0], now_from_before[0, 0])
        noise = acceleration_mps2**2 * MANOEUVRE_S
        self.states[:, 4] *= self.wheeled
        _kalman.predict(
            self.states, self.covariances, self.wheeled * TURN_NOISE, step_s, noise, turn
        )
        self.rows[:, :2] = self.states[:, :2]
        self.rows[:, :3] = apply(now_from_before, self.rows[:, :3])
        self.rows[:, YAW] += turn + self.states[:, 4] * step_s
        self.states[:, :2] = self.rows[:, :2]
        self.states[:, 2:4] = self.states[:, 2:4] @ now_from_before[:2, :2].T

    def correct(self, rows: Array, measurements: Array) -> None:
        """With the boxes of this table's first tracks."""
        count = len(rows)
        states, sightings = self.states[:count], self.sightings[:count]
        # The part of a box's jump that is no motion moves the position and spares the velocity.
        states[:, :2] = rows[:, :2] - measurements[:, :2]
        second = (sightings == 1).nonzero()[0]
        guess = states[second, 2:4]
        _kalman.correct(states, self.covariances, self.outliers, measurements)
        # Any two boxes make a velocity. A surprising one stays in doubt until a third confirms it.
        doubt = SURPRISE_DOUBT * (states[second, 2:4] - guess)
        self.covariances[second, 2:4, 2:4] += doubt[:, :, None] * doubt[:, None]
        self.rows[:count, :KIND] = rows[:, :KIND]
        self.unrest[:count] += UNREST_GAIN * (measurements[:, 5] - self.unrest[:count])
        sightings += 1
        self.unseen_s[:count] = 0

    def is_scenery(self) -> Array:
        """Nameless, and too long or too changeable for one body: its motion is that of the view."""
        unsteady = (self.unrest > MAX_UNREST) | (self.rows[:, LENGTH] > MAX_LENGTH_M)
        return unsteady & (self.rows[:, KIND] == 0)

    def doubt_velocities(self, change: Array) -> None:
        """Add `change` to every velocity, and let the next scans overrule the result."""
        self.states[:, 2:4] += change
        self.covariances[:] = FIRST_COVARIANCE

    def vote(self, objects: Objects, named: list[int]) -> None:
        """Count the classes of `objects`, whose boxes are this table's first rows."""
        credit = self.credit[: len(objects)]
        doubted = (credit > 0) & (credit < LASTING_CREDIT)
        doubted[named] = False
        credit[doubted] -= 1 if named else SILENT_COST
        for row in np.flatnonzero(doubted & (credit <= 0)).tolist():
            self.names[row], self.wheeled[row] = UNKNOWN, False
            self.scores[row] = self.votes[row] = self.credit[row] = self.rows[row, KIND] = 0
        for row in named:
            name, score = objects.names[row], float(objects.scores[row])
            weight = min(max(score, 0.3), 1.0)  # some detectors leave the score at 0
            votes = self.votes[row] + (weight if name == self.names[row] else -weight)
            if name == self.names[row] or votes <= 0:
                self.names[row], self.scores[row] = name, score
                self.rows[row, KIND], self.wheeled[row] = kind_number(name), name in WHEELED
            self.votes[row] = min(abs(votes), MAX_VOTES)
            self.credit[row] = min(self.credit[row] + CREDIT_PER_NAMING * weight, LASTING_CREDIT)

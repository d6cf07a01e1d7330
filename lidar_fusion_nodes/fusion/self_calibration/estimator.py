"""One camera's rotation error, from the edges that it has seen lately."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.self_calibration import _edges, _solver
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.rotation_error import NO_ANGLES, Angles

REACH_RAD = math.radians(6.0)  # no larger error is sought

# The unknowns' standard deviations before anything is seen, in the order of _unknowns.pxd.
ROTATION_STD_RAD = math.radians(2.0)
SHIFT_STD_M = 0.15
MARGIN_STDS = (0.08, 0.05, 0.05, 0.5, math.radians(0.1))
TIME_OFFSET_SHIFT_STD_M = 1.0  # 10 m/s for 0.1 s
HELD_STD = 1e-5

REPEATS = 3.0  # an object passes through several places, with much the same errors in each
FLOOR_RAD = math.radians(0.15)  # for errors that all objects share, such as the intrinsics'

MAX_PAIRS = 160
RECENT_S, MIN_RECENT_PAIRS = 1.0, 12
SEEDS = 12  # the latest pairs, each of which proposes a rotation at each of these rolls
ROLLS_RAD = np.radians([0.0, -1.5, 1.5, -3.0, 3.0])
BLUR = 1.5  # times the edges' standard deviations, since a proposal is only roughly right
STEPS = 4  # of one fit; the next goes on from there
ANNEALING = (4.0, 2.0, 1.0, 1.0)  # blurs, for a fit that starts far from its end
DISTINCT_RAD = math.radians(0.45)  # nearer than this, two solutions are one

# What it takes to believe an error. Gains are logs of likelihood ratios.
# A camera that looks the wrong way reaches about this score by chance. One match gives up to 5.7.
CHANCE_SCORE, CHANCE_SCORE_PER_DETECTION = 12.0, 0.25
PLAUSIBLE_SHARE = 0.6  # of that; where the calibration fits worse still, little can be lost
MIN_STDS = 3.0
MIN_GAIN = 6.0  # over the calibration as it is
MIN_LEAD, RIVAL_RAD = 4.0, math.radians(1.0)  # over any solution that lies this far away
MIN_GAIN_OVER_SHIFT = 15.0  # more, since one shift fits a time offset only at one speed
MIN_KNOCK_GAIN = 6.0  # of one rotation for recent edges and another for the older ones

AXES, UNKNOWNS = 3, 5 + len(MARGIN_STDS)


def _prior(rotation_std_rad: float, shift_std_m: float) -> Array:
    return REPEATS / np.array([rotation_std_rad] * AXES + [shift_std_m] * 2 + [*MARGIN_STDS]) ** 2


_FLOOR = FLOOR_RAD**2 * np.eye(AXES)
_TURNED = _prior(ROTATION_STD_RAD, SHIFT_STD_M)
_AS_IT_IS = _prior(HELD_STD, SHIFT_STD_M)
_LATE = _prior(HELD_STD, TIME_OFFSET_SHIFT_STD_M)


class Estimate(NamedTuple):
    rotation_rad: Angles = NO_ANGLES
    std_rad: Angles = (ROTATION_STD_RAD, ROTATION_STD_RAD, ROTATION_STD_RAD)
    sightings: int = 0
    is_supported: bool = False  # more objects line up than could by chance
    is_significant: bool = False  # objects line up clearly better than without a rotation


class _Fit(NamedTuple):
    unknowns: Array
    covariance: Array  # of the rotation
    score: float
    sightings: float

    def is_apart_from(self, other: _Fit) -> bool:
        ends = self.unknowns[:AXES].tolist(), other.unknowns[:AXES].tolist()
        return math.dist(*ends) > DISTINCT_RAD


class Estimator:
    """Keeps one detection for each place in the image, so a standing scene adds no confidence."""

    def __init__(self) -> None:
        self._edges = np.zeros((0, 4, UNKNOWNS + 1), np.float32)  # by pair, the oldest first
        self._places, self._times_s = np.zeros(0, np.intp), np.zeros(0)
        self._unknowns = np.zeros(UNKNOWNS)

    def add(self, edges: Array, places: Array, time_s: float) -> None:
        """One image's pairs, from `measure_edges`."""
        edges, places = edges[::-1], places[::-1]  # the surest last, to be among the seeds
        is_stale = np.zeros(_edges.PLACES, bool)
        is_stale[places] = True
        kept = (~is_stale[self._places]).nonzero()[0]
        kept = kept[max(len(kept) + len(places) - MAX_PAIRS, 0) :]
        self._edges = np.concatenate([self._edges.take(kept, 0), edges])
        self._places = np.concatenate([self._places[kept], places])
        self._times_s = np.concatenate([self._times_s[kept], [time_s] * len(places)])

    def solve(self) -> Estimate:
        """Call this after `add`."""
        best = self._best_fit()
        self._unknowns = best.unknowns
        rotation = best.unknowns[:AXES]
        covariance = REPEATS * best.covariance + _FLOOR
        detections = 1 + np.count_nonzero(self._places[1:] != self._places[:-1])
        chance = CHANCE_SCORE + CHANCE_SCORE_PER_DETECTION * detections
        angle_rad = math.hypot(*rotation)
        is_plausible = best.score > PLAUSIBLE_SHARE * chance and angle_rad <= REACH_RAD
        is_significant = (
            is_plausible
            and angle_rad > MIN_STDS * FLOOR_RAD
            and rotation @ np.linalg.solve(covariance, rotation) > MIN_STDS**2
            and best.score - self._fit(best.unknowns, _AS_IT_IS).score >= MIN_GAIN
        )
        if is_significant and self._has_rival(best):
            is_plausible = is_significant = False
        return Estimate(
            tuple(rotation.tolist()),
            tuple(np.sqrt(covariance.diagonal()).tolist()),
            round(best.sightings),
            bool(is_plausible and best.score > chance),
            bool(is_significant),
        )

    def could_be_time_offset(self) -> bool:
        """Whether a shift of the camera, with no rotation, explains the edges about as well."""
        unknowns = self._unknowns
        for blur in ANNEALING:
            unknowns, _, score, _ = _solver.fit(
                self._edges, self._places, unknowns, _LATE, UNKNOWNS, STEPS, blur
            )
        return self._fit(self._unknowns).score - score < MIN_GAIN_OVER_SHIFT

    def _best_fit(self) -> _Fit:
        """The last solution improved, or one that the recent edges propose."""
        first_recent = int(self._times_s.searchsorted(self._times_s[-1] - RECENT_S))
        split = min(first_recent, max(len(self._places) - MIN_RECENT_PAIRS, 0))
        older, recent = slice(split), slice(split, None)
        best = self._fit(self._unknowns)
        lately = self._fit(self._proposal(best, recent), which=recent, free=AXES)
        if not lately.is_apart_from(best):
            return best

        other = self._fit(lately.unknowns)
        earlier = self._fit(best.unknowns, which=older, free=AXES)
        counted_twice = _TURNED[AXES:] @ best.unknowns[AXES:] ** 2 / 2
        gain = lately.score + earlier.score + counted_twice - max(best.score, other.score)
        if gain >= MIN_KNOCK_GAIN and lately.score > CHANCE_SCORE:
            self._edges, self._places = self._edges[recent], self._places[recent]
            self._times_s = self._times_s[recent]
            return self._fit(lately.unknowns)
        return max(best, other, key=lambda fit: fit.score)

    def _has_rival(self, best: _Fit) -> bool:
        """Whether another rotation fits nearly as well, as in a row of like objects."""
        rival = self._fit(self._proposal(best, slice(None), RIVAL_RAD), free=AXES)
        apart_rad = math.dist(rival.unknowns[:2].tolist(), best.unknowns[:2].tolist())
        return apart_rad > RIVAL_RAD and best.score - rival.score < MIN_LEAD

    def _proposal(self, start: _Fit, which: slice, apart_rad: float = 0.0) -> Array:
        pairs = self._edges[which], self._places[which]
        return _solver.search(*pairs, start.unknowns, ROLLS_RAD, SEEDS, REACH_RAD, BLUR, apart_rad)

    def _fit(
        self, start: Array, prior: Array = _TURNED, which: slice = slice(None), free: int = UNKNOWNS
    ) -> _Fit:
        return _Fit(
            *_solver.fit(self._edges[which], self._places[which], start, prior, free, STEPS)
        )

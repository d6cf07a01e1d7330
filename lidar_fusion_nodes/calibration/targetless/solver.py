"""Refine one camera's calibration: search, fit, and decide what the recording has shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from lidar_fusion_nodes.calibration.targetless import uncertainty
from lidar_fusion_nodes.calibration.targetless.fit import (
    LAG,
    MARGIN_STDS,
    OFFSET,
    TIMES,
    UNKNOWNS,
    Fit,
    Observations,
    correction_of,
    fit_edges,
    observe,
)
from lidar_fusion_nodes.calibration.targetless.recording import Shot, Sweep, pairs_of
from lidar_fusion_nodes.calibration.targetless.search import REACH_DEG, REACH_S, Peak, find_peaks
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import ROTATION

POSITION_ERROR_M = 0.5  # how far off the guessed position may be, unless the user knows better
ROTATION_STD_RAD, OFFSET_STD_S = np.radians(REACH_DEG), REACH_S  # of the guess
LAG_STD_S = 0.06  # up to one sweep
HELD_STD = 1e-6  # the prior of what stays at the guess
SEARCH_SHOTS = 24
MIN_IOUS = (0.25, 0.35, 0.45)  # of a match, round after round

MIN_OBJECTS = 6
# A sparse lidar misses most of what a detector finds. Chance matches are few as well, but they
# make many peaks of one height, so a peak that stands alone needs fewer matches.
MIN_MATCHED_SHARE, MIN_MATCHED_SHARE_ALONE = 0.2, 0.1
MAX_RIVAL_SHARE, LONE_RIVAL_SHARE = 0.85, 0.5  # of the best peak's score
RIVAL_DEG, RIVAL_S = 3.0, 0.1  # nearer than both, two peaks are one
MAX_ROTATION_STD_DEG = 1.0


class Refusal(InputError):
    """The recording cannot tell. The message says why, and what to record instead."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """Vectors hold a rotation (rad), a translation (m) and a time (s), in the optical frame."""

    change: Array  # (7,), from the guess
    deviation: Array  # (7,), standard; it includes the effect of an error in what was held
    held_directions: Array  # (H, 3): along these the position stays at the guess
    has_offset: bool  # else the time offset stays at the guess
    lag_s: float  # see `pairs_of`
    objects: int
    detections: int
    matched_before: int
    matched_after: int
    residual_rad: float  # the median over the edges

    @property
    def correction(self) -> Array:
        return correction_of(self.change)

    @property
    def interval_95(self) -> Array:
        """Half-widths, by Student's t: few objects tell little of their own spread."""
        return stdtrit(self.objects - 1, 0.975) * self.deviation

    @property
    def offset_s(self) -> float:
        return float(self.change[OFFSET])


class _Solution(NamedTuple):
    fit: Fit
    seen: Observations

    @property
    def score(self) -> float:
        return float(np.sum(self.seen.overlaps**3))


def refine_camera(
    sweeps: Sequence[Sweep],
    shots: Sequence[Shot],
    sizes: Sizes,
    timed: bool = True,
    position_error_m: float = POSITION_ERROR_M,
    deskewed: bool = False,
) -> Refinement:
    """Raises Refusal. Without `timed`, each shot has the time of its sweep."""
    position_std_m = max(position_error_m / np.sqrt(3), HELD_STD)
    time_stds_s = (OFFSET_STD_S, LAG_STD_S) if timed else (HELD_STD, HELD_STD)
    guess_root = _prior_root(np.eye(3) / position_std_m, *time_stds_s)

    def observed(some: Sequence[Shot], unknowns: Array, min_iou: float) -> Observations | None:
        pairs = pairs_of(sweeps, some, correction_of(unknowns), *unknowns[TIMES])
        return observe(pairs, unknowns, sizes, min_iou)

    def solved(
        some: Sequence[Shot], unknowns: Array, root: Array, min_ious: Sequence[float]
    ) -> _Solution:
        for min_iou in min_ious:
            seen = observed(some, unknowns, min_iou)
            if seen is None:
                raise Refusal(_no_match(0, sum(len(shot.view.detections) for shot in shots)))
            solution = _Solution(fit_edges(seen, unknowns, root), seen)
            unknowns = solution.fit.unknowns
        return solution

    few = [shots[k] for k in np.unique(np.linspace(0, len(shots) - 1, SEARCH_SHOTS).astype(int))]
    detections = sum(len(shot.view.detections) for shot in shots)
    peaks = []
    for peak in find_peaks(sweeps, few, sizes, timed):
        try:
            peaks.append(solved(few, _start(peak), guess_root, MIN_IOUS + MIN_IOUS[-1:]))
        except Refusal:
            continue
    if not peaks:
        raise Refusal(_no_match(0, detections))
    best, *rivals = sorted(peaks, key=lambda solution: -solution.score)
    rivals = [r for r in rivals if np.greater(_apart(best, r), (RIVAL_DEG, RIVAL_S)).any()]
    stands_out = not rivals or rivals[0].score < LONE_RIVAL_SHARE * best.score

    last_rounds = MIN_IOUS[-1:] * 2
    free = solved(shots, best.fit.unknowns, guess_root, last_rounds)
    _check_support(free.seen, detections, stands_out)
    _check_rivals(best, rivals)

    if not (deskewed or uncertainty.shows_lag(free.fit, guess_root)):
        guess_root[LAG, LAG] = 1 / HELD_STD
        free = solved(shots, free.fit.unknowns, guess_root, MIN_IOUS[-1:])
    directions, shown = uncertainty.shown_position(free.fit, guess_root, position_std_m)
    has_offset = timed and uncertainty.shows_offset(free.fit, guess_root)
    root = _prior_root(
        directions / np.where(shown, position_std_m, HELD_STD)[:, None],
        OFFSET_STD_S if has_offset else HELD_STD,
        1 / guess_root[LAG, LAG],
    )
    fit, seen = solved(shots, free.fit.unknowns, root, last_rounds)
    deviation = uncertainty.deviation(fit, root, guess_root)
    _check_rotation(deviation)
    before = observed(shots, np.zeros(UNKNOWNS), MIN_IOUS[-1])
    return Refinement(
        fit.unknowns[: OFFSET + 1],
        deviation,
        directions[~shown],
        has_offset,
        float(fit.unknowns[LAG]),
        len(np.unique(seen.objects)),
        detections,
        len(before.overlaps) if before else 0,
        len(seen.overlaps),
        float(np.median(np.abs(fit.residuals_rad))),
    )


def _start(peak: Peak) -> Array:
    unknowns = np.zeros(UNKNOWNS)
    unknowns[ROTATION], unknowns[OFFSET] = peak
    return unknowns


def _prior_root(position_root: Array, offset_std_s: float, lag_std_s: float) -> Array:
    rotation_root = np.eye(3) / ROTATION_STD_RAD
    other_stds = np.r_[offset_std_s, lag_std_s, MARGIN_STDS]
    return block_diag(rotation_root, position_root, np.diag(1 / other_stds))


def _no_match(matched: int, detections: int) -> str:
    return (
        f'at best {matched} of its {detections} sure detections meet a cluster. The guess may be '
        f'over 10 degrees or {REACH_S:g} s off, or the intrinsics or `rectified` may be wrong; '
        '`lidar-fusion detect --report` shows what the camera and the lidar see'
    )


def _check_support(seen: Observations, detections: int, stands_out: bool) -> None:
    least = MIN_MATCHED_SHARE_ALONE if stands_out else MIN_MATCHED_SHARE
    if len(seen.overlaps) < least * detections:
        raise Refusal(_no_match(len(seen.overlaps), detections))
    if (objects := len(np.unique(seen.objects))) < MIN_OBJECTS:
        raise Refusal(
            f'too few objects: both sensors see {objects}, and it takes {MIN_OBJECTS}. Record '
            'for longer, past parked cars or in traffic'
        )


def _apart(one: _Solution, other: _Solution) -> tuple[float, float]:
    """In degrees and in seconds."""
    apart = one.fit.unknowns - other.fit.unknowns
    return float(np.degrees(np.linalg.norm(apart[ROTATION]))), abs(apart[OFFSET])


def _check_rivals(best: _Solution, rivals: Sequence[_Solution]) -> None:
    if rivals and rivals[0].score > MAX_RIVAL_SHARE * best.score:
        apart_deg, apart_s = _apart(best, rivals[0])
        raise Refusal(
            f'the result is ambiguous: two calibrations {apart_deg:.1f} degrees and '
            f'{1000 * apart_s:.0f} ms apart fit about equally well. Record a more varied '
            'scene than a row of like objects, or start from a better guess'
        )


def _check_rotation(deviation: Array) -> None:
    stds_deg = np.degrees(deviation[ROTATION])
    if stds_deg.max() > MAX_ROTATION_STD_DEG:
        raise Refusal(
            f'its {("pitch", "yaw", "roll")[stds_deg.argmax()]} has a standard deviation of '
            f'{stds_deg.max():.1f} degrees. Record more objects, near and far and on both sides '
            'of the image'
        )

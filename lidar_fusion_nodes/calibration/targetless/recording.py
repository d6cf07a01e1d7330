"""What is kept of a recording: the scans' clusters with their motion, and the cameras' boxes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.alignment.outlines import Outlines
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import ROTATION, TRANSLATION, change_between
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.records.view import View

MAX_STEP_S = 0.6  # scans that lie farther apart say nothing of the motion between them
MAX_EXTRAPOLATION_S = 0.12  # how far from its scan's moment a cluster's place is predicted
SMOOTHING_S = 0.6  # each way; a track's velocity is its median over this time
MIN_SPEED_MPS = 2.0  # a parked car seems to move this fast as more of it comes into view


@dataclass(frozen=True, eq=False)
class Sweep:
    """One scan. Times are seconds on the lidar's clock, from a start that all records share."""

    time_s: float
    outlines: Outlines
    objects: Array  # (K,): clusters of one track have the same number
    own_velocities: Array  # (K, 3): over the ground if the lidar has poses, else relative to it
    fixed_from_lidar: Array | None = None
    twist: Array = field(default_factory=lambda: np.zeros(6))  # the lidar's, from `with_motion`

    def flow(self, points: Array) -> Array:
        """The velocity, as the lidar sees it, of (N, 3) points that stand still."""
        return -self.twist[TRANSLATION] - np.cross(self.twist[ROTATION], points)

    @cached_property
    def velocities(self) -> Array:
        """(K, 3), relative to the lidar."""
        return self.own_velocities + self.flow(self.outlines.centres)


class Shot(NamedTuple):
    """One image's sure detections, with the guessed calibration."""

    time_s: float
    view: View


class Pair(NamedTuple):
    """A shot, and the nearest scan's clusters at the moment of the shot."""

    view: View  # with the correction applied
    outlines: Outlines
    sweep: Sweep


def with_motion(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps, which are in order of time, with the lidar's twist and smoothed velocities."""
    tracks = defaultdict(list)
    for sweep in sweeps:
        for number, velocity in zip(sweep.objects, sweep.own_velocities, strict=True):
            tracks[number].append((sweep.time_s, *velocity))
    histories = {number: np.array(rows) for number, rows in tracks.items()}

    moving = []
    for index, sweep in enumerate(sweeps):
        own = np.zeros((len(sweep.objects), 3))
        for row, number in enumerate(sweep.objects):
            history = histories[number]
            # The filter lags, so what it says a little later is nearer the truth.
            near = np.abs(history[:, 0] - sweep.time_s - SMOOTHING_S / 2) <= SMOOTHING_S
            own[row] = np.median(history[near, 1:], axis=0)
        own[np.linalg.norm(own, axis=1) < MIN_SPEED_MPS] = 0
        twist = _twist(sweep, sweeps[max(index - 1, 0) : index + 2])
        moving.append(replace(sweep, own_velocities=own, twist=twist))
    return moving


def nearest_sweep(times_s: Array, time_s: float) -> int | None:
    """The index among the sweeps' times, if any is near enough to predict from."""
    index = int(np.abs(times_s - time_s).argmin())
    return index if abs(times_s[index] - time_s) <= MAX_EXTRAPOLATION_S else None


def pairs_of(
    sweeps: Sequence[Sweep],
    shots: Sequence[Shot],
    correction: Array,
    offset_s: float,
    lag_s: float = 0.0,
) -> list[Pair]:
    """`correction` takes the guessed optical frame to the corrected one.

    A deskewed cloud shows the street at its stamp, but traffic where the sweep met it, `lag_s`
    earlier.
    """
    pairs, times_s = [], np.array([sweep.time_s for sweep in sweeps])
    for time_s, view in shots:
        index = nearest_sweep(times_s, time_s + offset_s)
        if index is not None:
            sweep = sweeps[index]
            ahead_s = time_s + offset_s - sweep.time_s
            outlines = sweep.outlines.moved(
                ahead_s * sweep.velocities + lag_s * sweep.own_velocities
            )
            corrected = replace(view, camera_from_lidar=correction @ view.camera_from_lidar)
            pairs.append(Pair(corrected, outlines, sweep))
    return pairs


def _twist(sweep: Sweep, around: Sequence[Sweep]) -> Array:
    """The lidar's angular and linear velocity along its own axes; zero if it has no poses."""
    posed = [
        (other.time_s, other.fixed_from_lidar)
        for other in around
        if other.fixed_from_lidar is not None and abs(other.time_s - sweep.time_s) <= MAX_STEP_S
    ]
    if sweep.fixed_from_lidar is None or posed[0][0] == posed[-1][0]:
        return np.zeros(6)
    (start_s, start), (end_s, end) = posed[0], posed[-1]
    lidar_from_fixed = invert(sweep.fixed_from_lidar)
    return change_between(lidar_from_fixed @ start, lidar_from_fixed @ end) / (end_s - start_s)

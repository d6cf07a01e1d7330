"""The coarse search: a grid of rotations and time offsets, and its highest peaks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration.targetless.recording import Shot, Sweep, pairs_of
from lidar_fusion_nodes.fusion.alignment.overlap import candidates_of, joined, rotation_scores
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array

REACH_DEG = 13.0  # a guess 10 degrees off, and the parallax of one that is half a metre off
STEP_DEG, ROLL_STEP_DEG = 1.0, 2.5  # roll moves a box least
REACH_S, STEP_S = 0.25, 0.0625
PEAKS = 4
MIN_PEAK_SHARE = 0.5  # of the highest; a lower peak is not worth a fit
PEAK_WIDTH_DEG, PEAK_WIDTH_S = 4.0, 0.15


class Peak(NamedTuple):
    rotation: Array  # a rotation vector in the optical frame
    offset_s: float


def find_peaks(
    sweeps: Sequence[Sweep], shots: Sequence[Shot], sizes: Sizes, timed: bool
) -> list[Peak]:
    """The best first. There are none if no cluster could be any of the detections."""
    pan, roll = _steps(REACH_DEG, STEP_DEG), _steps(REACH_DEG, ROLL_STEP_DEG)
    grid_deg = np.stack(np.meshgrid(pan, pan, roll), axis=-1).reshape(-1, 3)
    grid_deg = grid_deg[np.linalg.norm(grid_deg, axis=1) <= REACH_DEG]
    rotations = Rotation.from_rotvec(np.radians(grid_deg)).as_matrix()
    offsets_s = _steps(REACH_S, STEP_S) if timed else np.zeros(1)
    offsets_s = offsets_s[np.abs(offsets_s).argsort()]  # a tie goes to the guess

    scores = np.zeros((len(offsets_s), len(rotations)))
    for row, offset_s in enumerate(offsets_s):
        parts = [
            candidates_of(pair.outlines, pair.view, sizes, np.radians(REACH_DEG))
            for pair in pairs_of(sweeps, shots, np.eye(4), offset_s)
        ]
        if parts:
            scores[row] = rotation_scores(joined(parts), rotations)

    peaks: list[Peak] = []
    least = MIN_PEAK_SHARE * scores.max()
    while len(peaks) < PEAKS and scores.max() > least:
        when, where = np.unravel_index(scores.argmax(), scores.shape)
        peaks.append(Peak(np.radians(grid_deg[where]), float(offsets_s[when])))
        same_time = np.abs(offsets_s - offsets_s[when]) <= PEAK_WIDTH_S
        same_turn = np.linalg.norm(grid_deg - grid_deg[where], axis=1) <= PEAK_WIDTH_DEG
        scores[np.ix_(same_time, same_turn)] = 0
    return peaks


def _steps(reach: float, step: float) -> Array:
    count = round(reach / step)
    return step * np.arange(-count, count + 1)

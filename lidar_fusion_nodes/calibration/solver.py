"""The transform from boards seen by both sensors: closed form, then robust refinement.

The squared distances of a pose's points to the camera's plane add up to three numbers: an offset
and two tilts. The edges add two slides. Each is weighted by its own noise plus a floor that is
estimated from the residuals: a real lidar's errors do not average out over a board's points.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.least_squares import jacobian, nudged
from lidar_fusion_nodes.calibration.matching import best_rotation
from lidar_fusion_nodes.calibration.measurement import Measurement, plate_middle, plate_size
from lidar_fusion_nodes.calibration.sighting import Sighting
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, rigid

PLANE, EDGES = slice(0, 3), slice(3, 5)  # a pose's residuals: offset, two tilts, two slides
# After the transform's six unknowns come errors that are the same in every pose.
RANGE_BIAS, SCALE, PATTERN_SHIFT, BEAM_TILT, UNKNOWNS = 6, 7, slice(8, 10), slice(10, 13), 13
FLOORS_M = np.geomspace(1e-4, 0.1, 80)
OUTLIER = 3.0  # standard deviations at which a residual's weight is halved
# Edges are trusted less than planes by this factor: a lidar whose planes scatter also has errors in
# its beams' angles, which all poses share and so the residuals hide.
EDGE_DOUBT = 1.5


@dataclass(frozen=True, eq=False)
class Fit:
    camera_from_lidar: Array
    biases: Array  # (UNKNOWNS,), of which the transform's six are zero
    covariance: Array  # of the unknowns: a turn (rad) and a shift (m) in the camera's axes first
    leeway: Array  # (UNKNOWNS,), as given
    floors_m: Array  # (5,)
    freedom: float  # degrees of freedom left in the residuals
    gain: Array  # (6, 5 N): how the transform moves with the residuals
    slopes: Array  # (5 N, UNKNOWNS): how the residuals move with the unknowns


class Problem:
    """N poses, as arrays."""

    def __init__(
        self, sightings: list[Sighting], measurements: list[Measurement], board: Board
    ) -> None:
        size_m = plate_size(measurements, board)
        middles, slacks_m = zip(*(plate_middle(m, size_m) for m in measurements), strict=True)
        self.boards = np.array([seen.camera_from_board for seen in sightings])
        self.planes = [m.plane for m in measurements]
        centers = np.array([m.center for m in measurements])[:, None]
        self.arms = np.array([m.arms for m in measurements])
        # Four points with the mean and the spread of a pose's points, then the plate's middle.
        self.marks = np.hstack(
            [centers + self.arms, centers - self.arms, np.array(middles)[:, None]]
        )
        self.rays = self.marks / np.linalg.norm(self.marks, axis=2, keepdims=True)
        self.margin_m = np.maximum(size_m - board.pattern_m, 0.02) / 2
        self.lengths_m = np.linalg.norm(self.arms, axis=2)

        seen = np.array([sighting.deviation for sighting in sightings]) ** 2
        lidar = np.array([[m.noise_m**2 / len(m.points)] for m in measurements])
        self.variances = np.c_[
            lidar + seen[:, 5:],
            lidar + seen[:, :2].mean(1, keepdims=True) * self.lengths_m**2,
            np.square(slacks_m) + seen[:, 3:5],
        ]

    def residuals(self, transform: Array, biases: Array, boards: Array | None = None) -> Array:
        """(N, 5) in metres. `boards` stands in for the camera's poses of the board."""
        boards = self.boards if boards is None else boards
        marks = (1 + biases[SCALE]) * self.marks - biases[RANGE_BIAS] * self.rays
        marks = apply(nudged(transform, biases), marks)
        local = (marks - boards[:, None, :3, 3]) @ boards[:, :3, :3]
        heights = local[:, :4, 2]
        leaning = np.cross(biases[BEAM_TILT], self.arms) @ transform[:3, :3].T @ boards[:, :3, 2:3]
        tilts = (heights[:, :2] - heights[:, 2:]) / 2 + leaning[..., 0]
        return np.c_[heights.mean(1), tilts, local[:, 4, :2] - biases[PATTERN_SHIFT]]


def closed_form(problem: Problem, used: Array) -> Array:
    """Unnikrishnan and Hebert: rotation from the normals, translation from the distances."""
    planes = [plane for plane, use in zip(problem.planes, used, strict=True) if use]
    normals, centers = problem.boards[used, :3, 2], problem.boards[used, :3, 3]
    rotation = best_rotation(np.array([plane.normal for plane in planes]), normals)
    gaps = (normals * centers).sum(1) - [plane.distance_m for plane in planes]
    return rigid(rotation, np.linalg.lstsq(normals, gaps, rcond=None)[0])


def refine(problem: Problem, used: Array, start: Array, leeway: Array | None = None) -> Fit:
    """Gauss-Newton on the `used` poses, reweighted at each step.

    `leeway` is the standard deviation that each bias may have; by default they are held at zero.
    """
    leeway = np.zeros(UNKNOWNS) if leeway is None else leeway
    priors = np.r_[np.full(6, 100), leeway[6:] + 1e-8] ** -2.0
    transform, biases = start, np.zeros(UNKNOWNS)
    floors = np.full(5, 0.03)
    trust = np.ones((used.sum(), 5))
    for iteration in range(30):
        errors = problem.residuals(transform, biases)[used]
        slopes = jacobian(partial(problem.residuals, transform), biases)[used].reshape(-1, UNKNOWNS)
        weights = (trust / (problem.variances[used] + floors**2)).ravel()
        inverse = np.linalg.inv(slopes.T * weights @ slopes + np.diag(priors))
        gain = inverse @ slopes.T * weights
        step = -gain @ errors.ravel() - inverse @ (priors * biases)
        transform, biases = nudged(transform, step), np.r_[np.zeros(6), (biases + step)[6:]]

        errors = problem.residuals(transform, biases)[used]
        freedom = 1 - (slopes * gain.T).sum(1).reshape(-1, 5)
        floors = np.sqrt(floors * _floors(errors, problem.variances[used], freedom, trust))
        trust = 1 / (1 + (errors**2 / (problem.variances[used] + floors**2) / OUTLIER**2) ** 2)
        if iteration > 8 and np.abs(step).max() < 1e-5:
            break
    return Fit(transform, biases, inverse, leeway, floors, float(freedom.sum()), -gain[:6], slopes)


def _floors(errors: Array, variances: Array, freedom: Array, trust: Array) -> Array:
    """For offsets, tilts and slides, the least added noise that explains the residuals."""
    floors = np.empty(5)
    for group in (slice(0, 1), slice(1, 3), EDGES):
        total = variances[:, group, None] + FLOORS_M**2
        surprise = errors[:, group, None] ** 2 / total - freedom[:, group, None]
        # The slope of the restricted likelihood: sharp residuals have the most to say.
        weights = trust[:, group, None] / total
        slope = (weights * surprise).sum((0, 1)) / weights.sum((0, 1))
        floors[group] = np.interp(0, np.maximum.accumulate(-slope), FLOORS_M)
    floors[0] = max(floors[:2])  # a few offsets alone can always be fitted away
    floors[EDGES] = max(floors[3], EDGE_DOUBT * np.sqrt(np.mean(floors[PLANE] ** 2)))
    return floors

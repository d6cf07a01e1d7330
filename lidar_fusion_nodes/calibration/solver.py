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
from lidar_fusion_nodes.calibration.matching import best_rotation
from lidar_fusion_nodes.calibration.measurement import Measurement, plate_middle, plate_size
from lidar_fusion_nodes.calibration.sighting import Sighting
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import POSE_SIZE, numeric_jacobian, perturbed
from lidar_fusion_nodes.geometry.transforms import apply, rigid

# A pose's residuals: the plane's offset and two tilts, and the two slides of the plate's edges.
OFFSET, TILTS, EDGES, RESIDUALS = slice(0, 1), slice(1, 3), slice(3, 5), 5
PLANE = slice(OFFSET.start, TILTS.stop)
# The unknowns: a change of the transform, and then biases that are the same in every pose.
TRANSFORM, BIASES = slice(0, POSE_SIZE), slice(POSE_SIZE, None)
RANGE_BIAS, SCALE, PATTERN_SHIFT, BEAM_TILT, UNKNOWNS = 6, 7, slice(8, 10), slice(10, 13), 13

FREE_PRIOR_STD, FIXED_PRIOR_STD = 100.0, 1e-8  # of an unknown that is free, and one held at zero
FLOORS_M = np.geomspace(1e-4, 0.1, 80)  # the noise floors that are tried
FIRST_FLOOR_M = 0.03  # generous, so that no pose is an outlier before the transform has settled
OUTLIER_SIGMAS = 3.0  # at which a residual's weight is halved
MIN_ITERATIONS, MAX_ITERATIONS = 10, 30  # the floors need the first, even if the start is right
CONVERGED_STEP = 1e-5  # rad or m
MIN_MARGINS_M = 0.02  # of a plate round its pattern, both sides together
# Edges are trusted less than planes by this factor: a lidar whose planes scatter also has errors in
# its beams' angles, which all poses share and so the residuals hide.
EDGE_NOISE_FACTOR = 1.5


@dataclass(frozen=True, eq=False)
class Fit:
    camera_from_lidar: Array
    biases: Array  # (UNKNOWNS,), of which the TRANSFORM's are zero
    covariance: Array  # of the unknowns; the transform's are in the camera's axes
    prior_std: Array  # (UNKNOWNS,), as given
    floors_m: Array  # (RESIDUALS,): the noise that is added to each pose's own
    degrees_of_freedom: float  # left in the residuals
    gain: Array  # (POSE_SIZE, RESIDUALS * N): how the transform moves with the residuals
    jacobian: Array  # (RESIDUALS * N, UNKNOWNS)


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
        self.margin_m = np.maximum(size_m - board.pattern_m, MIN_MARGINS_M) / 2
        self.lengths_m = np.linalg.norm(self.arms, axis=2)

        camera = np.array([sighting.deviation for sighting in sightings]) ** 2
        about_x, about_y, _, along_x, along_y, along_normal = camera.T
        lidar = np.array([m.noise_m**2 / len(m.points) for m in measurements])
        self.variances = np.c_[
            lidar + along_normal,
            lidar[:, None] + (about_x + about_y)[:, None] / 2 * self.lengths_m**2,
            np.square(slacks_m) + np.c_[along_x, along_y],
        ]

    def residuals(self, transform: Array, biases: Array, boards: Array | None = None) -> Array:
        """(N, RESIDUALS) in metres. `boards` stands in for the camera's poses of the board."""
        boards = self.boards if boards is None else boards
        marks = (1 + biases[SCALE]) * self.marks - biases[RANGE_BIAS] * self.rays
        marks = apply(perturbed(transform, biases), marks)
        local = (marks - boards[:, None, :3, 3]) @ boards[:, :3, :3]
        heights, middle = local[:, :-1, 2], local[:, -1, :2]
        ahead, behind = np.split(heights, 2, axis=1)  # along each arm
        leaning = np.cross(biases[BEAM_TILT], self.arms) @ transform[:3, :3].T @ boards[:, :3, 2:3]
        tilts = (ahead - behind) / 2 + leaning[..., 0]
        return np.c_[heights.mean(1), tilts, middle - biases[PATTERN_SHIFT]]


def closed_form(problem: Problem, used: Array) -> Array:
    """Unnikrishnan and Hebert: rotation from the normals, translation from the distances."""
    planes = [plane for plane, use in zip(problem.planes, used, strict=True) if use]
    normals, centers = problem.boards[used, :3, 2], problem.boards[used, :3, 3]
    rotation = best_rotation(np.array([plane.normal for plane in planes]), normals)
    gaps = (normals * centers).sum(1) - [plane.distance_m for plane in planes]
    return rigid(rotation, np.linalg.lstsq(normals, gaps, rcond=None)[0])


def refine(problem: Problem, used: Array, start: Array, prior_std: Array | None = None) -> Fit:
    """Iteratively reweighted Gauss-Newton on the `used` poses.

    `prior_std` is the standard deviation that each bias may have; by default they are held at zero.
    The noise floors are estimated anew after each step, so there is no fixed cost for SciPy's
    `least_squares` to minimise.
    """
    prior_std = np.zeros(UNKNOWNS) if prior_std is None else prior_std
    prior_weights = (prior_std + FIXED_PRIOR_STD) ** -2.0
    prior_weights[TRANSFORM] = FREE_PRIOR_STD**-2.0
    transform, biases, variances = start, np.zeros(UNKNOWNS), problem.variances[used]
    floors_m, robust_weights = np.full(RESIDUALS, FIRST_FLOOR_M), np.ones_like(variances)
    residuals = problem.residuals(transform, biases)[used]
    for iteration in range(1, MAX_ITERATIONS + 1):
        jacobian = numeric_jacobian(partial(problem.residuals, transform), biases)
        jacobian = jacobian[used].reshape(-1, UNKNOWNS)
        weights = (robust_weights / (variances + floors_m**2)).ravel()
        covariance = np.linalg.inv(jacobian.T * weights @ jacobian + np.diag(prior_weights))
        gain = covariance @ jacobian.T * weights
        step = -gain @ residuals.ravel() - covariance @ (prior_weights * biases)
        transform, biases = perturbed(transform, step), biases + step
        biases[TRANSFORM] = 0

        residuals = problem.residuals(transform, biases)[used]
        redundancy = 1 - (jacobian * gain.T).sum(1).reshape(-1, RESIDUALS)  # 1 less the leverage
        estimated_m = _noise_floors(residuals, variances, redundancy, robust_weights)
        floors_m = np.sqrt(floors_m * estimated_m)  # half of the way, which damps oscillation
        robust_weights = _robust_weights(residuals**2 / (variances + floors_m**2))
        if iteration >= MIN_ITERATIONS and np.abs(step).max() < CONVERGED_STEP:
            break
    freedom = float(redundancy.sum())
    return Fit(
        transform, biases, covariance, prior_std, floors_m, freedom, -gain[TRANSFORM], jacobian
    )


def _robust_weights(squared_sigmas: Array) -> Array:
    """Near 1 for an inlier, and falling with the fourth power of an outlier's size."""
    return 1 / (1 + (squared_sigmas / OUTLIER_SIGMAS**2) ** 2)


def _noise_floors(
    residuals: Array, variances: Array, redundancy: Array, robust_weights: Array
) -> Array:
    """For offsets, tilts and slides, the least added noise that explains the residuals.

    It is the restricted maximum likelihood estimate: the floor at which the score is zero.
    """
    floors_m = np.empty(RESIDUALS)
    for group in (OFFSET, TILTS, EDGES):
        total = variances[:, group, None] + FLOORS_M**2
        excess = residuals[:, group, None] ** 2 / total - redundancy[:, group, None]
        weights = robust_weights[:, group, None] / total
        score = (weights * excess).sum((0, 1)) / weights.sum((0, 1))
        floors_m[group] = np.interp(0, np.maximum.accumulate(-score), FLOORS_M)
    floors_m[OFFSET] = floors_m[PLANE].max()  # a few offsets alone can always be fitted away
    plane_floor_m = np.sqrt(np.mean(floors_m[PLANE] ** 2))
    floors_m[EDGES] = np.maximum(floors_m[EDGES], EDGE_NOISE_FACTOR * plane_floor_m)
    return floors_m

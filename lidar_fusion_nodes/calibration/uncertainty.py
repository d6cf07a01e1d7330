"""How far a fit may be from the truth, counting the errors that more poses do not average out."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri, stdtrit

from lidar_fusion_nodes.calibration.least_squares import change_between
from lidar_fusion_nodes.calibration.solver import (
    BEAM_TILT,
    PATTERN_SHIFT,
    RANGE_BIAS,
    SCALE,
    UNKNOWNS,
    Fit,
    Problem,
    refine,
)
from lidar_fusion_nodes.geometry.arrays import Array

RANGE_BIAS_M = 0.02  # what data sheets allow
CORNER_BIAS = 2e-4  # of the board's size in the image: a few hundredths of a pixel
SCALE_ERROR = 0.05  # of a mistyped square or a wrong focal length


def fit_with_biases(problem: Problem, used: Array, fit: Fit) -> Fit:
    """The fit again with every bias set free. Too loose to be the result, it shows which exist."""
    leeway = np.zeros(UNKNOWNS)
    leeway[RANGE_BIAS], leeway[SCALE] = RANGE_BIAS_M, SCALE_ERROR
    leeway[PATTERN_SHIFT] = problem.margin_m  # a pattern cannot leave its plate
    leeway[BEAM_TILT] = RANGE_BIAS_M / 2 / problem.lengths_m.mean()
    return refine(problem, used, fit.camera_from_lidar, leeway)


def is_significant(fit: Fit, which: slice) -> bool:
    """Whether chance would give these biases less than once in a thousand times."""
    biases = fit.biases[which]
    surprise = biases @ np.linalg.solve(fit.covariance[which, which], biases)
    return bool(surprise > chdtri(len(biases), 0.001))


def deviations(problem: Problem, fit: Fit, free: Fit, by_intrinsics: Array) -> Array:
    """(6,) standard deviations of a turn (rad) and a shift (m) in the camera's axes.

    `by_intrinsics` has, for each axis of the intrinsics' covariance, the residuals' change.
    """
    # Beams that read long or short shift and tilt all boards alike, by somewhat more than they
    # make the planes scatter: the fit has absorbed the rest.
    shared = np.zeros(UNKNOWNS)
    shared[RANGE_BIAS] = 1.5 * fit.floors_m[0]
    shared[BEAM_TILT] = 1.5 * fit.floors_m[1] / problem.lengths_m.mean()
    shared[SCALE] = CORNER_BIAS
    causes = np.r_[(fit.slopes * shared).T, by_intrinsics]
    variances = fit.covariance.diagonal()[:6] + ((causes @ fit.gain.T) ** 2).sum(0)
    if is_significant(free, slice(6, None)):
        # The truth may lie anywhere between the two fits.
        variances += change_between(fit.camera_from_lidar, free.camera_from_lidar) ** 2 / 3
    return np.sqrt(variances)


def factor_95(fit: Fit) -> float:
    """Standard deviations in a 95% interval; over 2, as the floors are estimated too."""
    return float(stdtrit(max(fit.freedom / 2, 2), 0.975))

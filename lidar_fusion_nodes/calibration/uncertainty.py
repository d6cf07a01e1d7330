"""How far a fit may be from the truth, counting the errors that more poses do not average out."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri, stdtrit

from lidar_fusion_nodes.calibration.solver import (
    BEAM_TILT,
    BIASES,
    OFFSET,
    PATTERN_SHIFT,
    RANGE_BIAS,
    SCALE,
    TILTS,
    TRANSFORM,
    UNKNOWNS,
    Fit,
    Problem,
    refine,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import change_between

RANGE_BIAS_M = 0.02  # what data sheets allow
CORNER_BIAS = 2e-4  # of the board's size in the image: a few hundredths of a pixel
SCALE_ERROR = 0.05  # of a mistyped square or a wrong focal length
SIGNIFICANCE = 0.001  # the chance of finding a bias where there is none
# Beams that read long or short shift and tilt all boards alike, by this much more than they make
# the planes scatter: the fit has absorbed the rest.
SHARED_PER_FLOOR = 1.5


def fit_with_biases(problem: Problem, used: Array, fit: Fit) -> Fit:
    """The fit again with every bias set free. Too loose to be the result, it shows which exist."""
    prior_std = np.zeros(UNKNOWNS)
    prior_std[RANGE_BIAS], prior_std[SCALE] = RANGE_BIAS_M, SCALE_ERROR
    prior_std[PATTERN_SHIFT] = problem.margin_m  # a pattern cannot leave its plate
    prior_std[BEAM_TILT] = RANGE_BIAS_M / 2 / problem.lengths_m.mean()
    return refine(problem, used, fit.camera_from_lidar, prior_std)


def is_significant(fit: Fit, which: slice) -> bool:
    """A chi-squared test of whether these biases differ from zero."""
    biases = fit.biases[which]
    chi_squared = biases @ np.linalg.solve(fit.covariance[which, which], biases)
    return bool(chi_squared > chdtri(len(biases), SIGNIFICANCE))


def deviations(problem: Problem, fit: Fit, free: Fit, by_intrinsics: Array) -> Array:
    """(6,) standard deviations of the rotation (rad) and translation (m) in the camera's axes.

    `by_intrinsics` has, for each axis of the intrinsics' covariance, the residuals' change.
    """
    shared = np.zeros(UNKNOWNS)
    shared[RANGE_BIAS] = SHARED_PER_FLOOR * fit.floors_m[OFFSET].mean()
    shared[BEAM_TILT] = SHARED_PER_FLOOR * fit.floors_m[TILTS].mean() / problem.lengths_m.mean()
    shared[SCALE] = CORNER_BIAS
    causes = np.r_[(fit.jacobian * shared).T, by_intrinsics]
    variances = fit.covariance.diagonal()[TRANSFORM] + ((causes @ fit.gain.T) ** 2).sum(0)
    if is_significant(free, BIASES):
        # The truth may lie anywhere between the two fits: the mean square of a uniform error.
        variances += change_between(fit.camera_from_lidar, free.camera_from_lidar) ** 2 / 3
    return np.sqrt(variances)


def factor_95(fit: Fit) -> float:
    """Standard deviations in a 95% interval; over 2, as the floors are estimated too."""
    return float(stdtrit(max(fit.degrees_of_freedom / 2, 2), 0.975))

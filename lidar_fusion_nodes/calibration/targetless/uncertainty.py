"""How far a fit may be off, and which of its unknowns the recording has shown."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.calibration.targetless.fit import LAG, OFFSET, Fit
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import TRANSLATION

SHOWN_SHARE = 0.5  # the data must bring a standard deviation down to this share of the guess's
SIGNIFICANT_STDS = 3.0  # or else find a shift as large as this
LAG_STDS = 2.0
MAX_OFFSET_STD_S = 0.05
# What all objects share leaves no residual: errors of the intrinsics, the beams' angles and the
# detector's habits. Rotation (rad), translation (m) and time (s).
FLOOR = np.r_[np.radians([0.1] * 3), [0.04] * 3, 0.002]


def covariance(fit: Fit, root: Array, guess_root: Array) -> Array:
    """Of the estimate's error, where the fit used the prior `root` and the truth has the guess's.

    The noise is the model's or, in each direction where that is larger, a jackknife's over the
    objects. What was held is no better known than it was guessed, and that spreads to the rest.
    """
    information, prior = fit.informations.sum(axis=0), root.T @ root
    inverse = np.linalg.inv(information + prior)
    modelled = inverse @ information @ inverse
    without_each = np.linalg.solve(information + prior - fit.informations, fit.gradients[..., None])
    shifts = without_each[..., 0] - without_each[..., 0].mean(axis=0)
    scale = np.outer(*[np.sqrt(inverse.diagonal())] * 2)
    excess, directions = np.linalg.eigh((shifts.T @ shifts - modelled) / scale)
    unmodelled = scale * ((directions * np.maximum(excess, 0)) @ directions.T)
    leak = inverse @ prior @ np.linalg.inv(guess_root)
    return modelled + unmodelled + leak @ leak.T


def deviation(fit: Fit, root: Array, guess_root: Array) -> Array:
    """The standard deviations of the rotation, the translation and the time offset."""
    return np.hypot(np.sqrt(covariance(fit, root, guess_root).diagonal()[: OFFSET + 1]), FLOOR)


def shown_position(fit: Fit, root: Array, guess_std_m: float) -> tuple[Array, Array]:
    """Three directions as rows, and whether the camera's position shows along each."""
    variances, columns = np.linalg.eigh(covariance(fit, root, root)[TRANSLATION, TRANSLATION])
    stds_m, shifts_m = np.sqrt(variances), np.abs(fit.unknowns[TRANSLATION] @ columns)
    return columns.T, (stds_m < SHOWN_SHARE * guess_std_m) | (shifts_m > SIGNIFICANT_STDS * stds_m)


def shows_offset(fit: Fit, root: Array) -> bool:
    return bool(deviation(fit, root, root)[OFFSET] < MAX_OFFSET_STD_S)


def shows_lag(fit: Fit, root: Array) -> bool:
    """Whether the cloud must have been deskewed before it was recorded."""
    variance = np.linalg.inv(fit.informations.sum(axis=0) + root.T @ root)[LAG, LAG]
    return bool(abs(fit.unknowns[LAG]) > LAG_STDS * np.sqrt(variance))

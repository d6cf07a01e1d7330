"""Solving with the poses that agree, and saying what is wrong with the others."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.calibration.coverage import MIN_POSES
from lidar_fusion_nodes.calibration.solver import (
    EDGES,
    OFFSET,
    PATTERN_SHIFT,
    PLANE,
    RESIDUALS,
    TILTS,
    UNKNOWNS,
    Fit,
    Problem,
    closed_form,
    refine,
)
from lidar_fusion_nodes.calibration.uncertainty import fit_with_biases, is_significant
from lidar_fusion_nodes.geometry.arrays import Array

REJECTION_SIGMAS = 4.5  # past which a residual is no chance
# Of the offset, the tilts and the slides: residuals under the first are always accepted, and over
# the second never, however much the other poses scatter.
HARMLESS_M = np.array([0.02, 0.01, 0.01, 0.05, 0.05])
HOPELESS_M = np.array([0.06, 0.03, 0.03, 0.15, 0.15])
OFF_CENTER_M = 0.02  # a smaller shift of the pattern cannot be told from a lidar's own errors


def solve_rejecting(problem: Problem) -> tuple[Fit, list[str]]:
    """The fit, and for each pose why it was rejected, or ''."""
    reasons = [''] * len(problem.boards)
    used = np.ones(len(reasons), bool)
    while True:
        fit = _solve(problem, used)
        errors = problem.residuals(fit.camera_from_lidar, fit.biases)
        worst = int(((errors**2 / (problem.variances + fit.floors_m**2)).max(1) * used).argmax())
        others = used & (np.arange(len(used)) != worst)
        judge, prediction_variance = fit, np.zeros(RESIDUALS)
        if others.sum() > MIN_POSES:  # a bad pose raises the floors enough to hide under them
            judge = refine(problem, others, fit.camera_from_lidar, fit.prior_std)
            jacobian = fit.jacobian.reshape(-1, RESIDUALS, UNKNOWNS)[used[:worst].sum()]
            prediction_variance = (jacobian @ judge.covariance * jacobian).sum(1)
        error = problem.residuals(judge.camera_from_lidar, judge.biases)[worst]
        allowed = np.clip(REJECTION_SIGMAS * judge.floors_m, HARMLESS_M, HOPELESS_M)
        excess = np.abs(error) / np.hypot(
            allowed, REJECTION_SIGMAS * np.sqrt(problem.variances[worst] + prediction_variance)
        )
        if excess.max() <= 1:
            return fit, reasons
        reasons[worst], used = _reason(error, excess, problem.lengths_m[worst]), others
        if used.sum() < MIN_POSES:
            return fit, reasons


def _solve(problem: Problem, used: Array) -> Fit:
    fit = refine(problem, used, closed_form(problem, used))
    free = fit_with_biases(problem, used, fit)
    shift_m = np.linalg.norm(free.biases[PATTERN_SHIFT])
    if shift_m < OFF_CENTER_M or not is_significant(free, PATTERN_SHIFT):
        return fit
    prior_std = np.zeros(UNKNOWNS)
    prior_std[PATTERN_SHIFT] = problem.margin_m
    return refine(problem, used, fit.camera_from_lidar, prior_std)


def _reason(errors: Array, excess: Array, lengths_m: Array) -> str:
    if excess[PLANE].max() > 1:
        turn = math.degrees(np.linalg.norm(errors[TILTS] / lengths_m))
        what = f'plane lies {100 * abs(errors[OFFSET].item()):.1f} cm and {turn:.1f} deg'
    else:
        what = f'edges lie {100 * np.linalg.norm(errors[EDGES]):.1f} cm'
    return f"the scan's {what} from the image's; did the board move between them?"

"""Small dense least squares over poses. SciPy's spends far longer setting up than these solving."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import rigid

Function = Callable[[Array], Array]
STEP = 1e-6


def nudged(transform: Array, change: Array) -> Array:
    """Turn by the rotation vector `change[:3]` and shift by `change[3:6]`, in the target's axes."""
    turn = Rotation.from_rotvec(change[:3]).as_matrix()
    return rigid(turn @ transform[:3, :3], transform[:3, 3] + change[3:6])


def change_between(start: Array, end: Array) -> Array:
    """The inverse of `nudged`."""
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    return np.r_[turn, end[:3, 3] - start[:3, 3]]


def jacobian(function: Function, at: Array) -> Array:
    here = function(at)
    return np.stack([function(at + step) - here for step in STEP * np.eye(len(at))], -1) / STEP


def minimise(residuals: Function, start: Array, slopes: Function | None = None) -> Array:
    """Levenberg-Marquardt. A step that gives NaN counts as uphill."""
    at, errors, damping = start, residuals(start), 1e-6
    for _ in range(100):
        j = np.nan_to_num(slopes(at) if slopes else jacobian(residuals, at))
        normal, cost = j.T @ j, errors @ errors
        while True:
            damped = normal + damping * np.diag(normal.diagonal() + 1e-9)
            trial = at - np.nan_to_num(np.linalg.solve(damped, j.T @ errors))
            trial_errors = residuals(trial)
            if trial_errors @ trial_errors <= cost:
                break
            damping *= 10
            if damping > 1e4:
                return at
        at, errors, damping = trial, trial_errors, max(damping / 10, 1e-10)
        if cost - errors @ errors <= 1e-7 * cost:
            break
    return at


def robust_deviation(errors: Array) -> float:
    """The standard deviation of zero-mean errors, unmoved by up to half of them being wild."""
    return 1.4826 * float(np.median(np.abs(errors)))

"""The unscented transform: a function's effect on a Gaussian, judged from a few sigma points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.estimation.motion_model import STATE_SIZE

# Of the scaled transform's parameters, alpha = 1 and kappa = 0 leave no weight negative, so every
# covariance stays positive. beta = 2 is the best for a Gaussian. The first point is the mean.
BETA = 2.0
MEAN_WEIGHTS = np.array([0.0] + 2 * STATE_SIZE * [1 / (2 * STATE_SIZE)])
COVARIANCE_WEIGHTS = np.array([BETA, *MEAN_WEIGHTS[1:]])
UNIT_POINTS = np.sqrt(STATE_SIZE) * np.vstack(
    [np.zeros(STATE_SIZE), np.eye(STATE_SIZE), -np.eye(STATE_SIZE)]
)


def transform(
    states: Array, P: Array, function: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """The mean (T, M) and covariance of `function`, and its cross-covariance with the state."""
    dX = UNIT_POINTS @ _square_root(P).swapaxes(1, 2)  # (T, 11, 5)
    Z = function(states[:, None] + dX)
    mean = MEAN_WEIGHTS @ Z
    dZ = Z - mean[:, None]
    weighted = COVARIANCE_WEIGHTS[:, None] * dZ
    return mean, dZ.swapaxes(1, 2) @ weighted, dX.swapaxes(1, 2) @ weighted


def _square_root(P: Array) -> Array:
    """L with L @ L.T = P."""
    try:
        return np.linalg.cholesky(P)
    except np.linalg.LinAlgError:  # a value that is known exactly makes P singular
        variances, axes = np.linalg.eigh(P)
        return axes * np.sqrt(variances.clip(min=0))[:, None]

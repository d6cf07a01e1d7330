"""The extended Kalman filter, for all tracks at once: (T, 5) states and (T, 5, 5) covariances.

The letters are the textbook's. No function changes its arguments.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking import motion_model


def predict(states: Array, P: Array, step_s: float, Q: Array) -> tuple[Array, Array]:
    """The states and their covariances `P` after `step_s`, with the process noise `Q`."""
    F = motion_model.jacobians(states, step_s)
    return motion_model.propagate(states, step_s), F @ P @ _transposed(F) + Q


def update(states: Array, P: Array, innovations: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """The states and their covariances `P` after a measurement of M values each.

    `innovations` (T, M) is measured minus predicted, and `R` (T, M, M) the measurement noise.
    `H` is the measurement's Jacobian: (T, M, 5), or (M, 5) if it is the same for all.
    """
    HP = H @ P
    S = HP @ _transposed(H) + R  # the innovation covariance
    K = _transposed(HP) @ np.linalg.inv(S)  # the gain
    P = P - K @ HP
    return states + np.einsum('tij,tj->ti', K, innovations), (P + _transposed(P)) / 2


def transform(states: Array, P: Array, A: Array) -> tuple[Array, Array]:
    """The states and their covariances `P` under one linear map `A`, such as a change of axes."""
    return states @ A.T, A @ P @ _transposed(A)


def variance_along(directions: Array, covariances: Array) -> Array:
    """(T,): the variance along each of (T, 2) `directions` of any length; 0 for length 0."""
    scaled = np.einsum('ti,tij,tj->t', directions, covariances, directions)
    length_squared = np.einsum('ti,ti->t', directions, directions)
    return np.divide(scaled, length_squared, out=np.zeros_like(scaled), where=length_squared > 0)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2).copy()  # NumPy multiplies contiguous matrices much faster

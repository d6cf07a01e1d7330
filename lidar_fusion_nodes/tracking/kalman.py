"""The linear Kalman filter, for all tracks at once: (T, 5) states and (T, 5, 5) covariances.

The letters are the textbook's. No function changes its arguments. What is not linear is in
filters.py.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array


def update(states: Array, P: Array, innovations: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """The states and their covariances `P` after a measurement of M values each.

    `innovations` (T, M) is measured minus predicted, and `R` (T, M, M) the measurement noise.
    `H` is the measurement's Jacobian: (T, M, 5), or (M, 5) if it is the same for all.
    """
    PHt = _times_transposed(P, H)
    return apply_gain(states, P, innovations, PHt, _times_transposed(_transposed(PHt), H) + R)


def apply_gain(
    states: Array, P: Array, innovations: Array, Pxz: Array, S: Array
) -> tuple[Array, Array]:
    """The same from the innovations' covariance `S`, and their cross-covariance with the state."""
    K = Pxz @ _inverse(S)
    P = P - K @ _transposed(Pxz)
    symmetric = (P + P.swapaxes(-1, -2)) / 2  # or rounding errors would build up
    return states + np.einsum('tij,tj->ti', K, innovations), symmetric


def transform(states: Array, P: Array, A: Array) -> tuple[Array, Array]:
    """The states and their covariances `P` under one linear map `A`, such as a change of axes."""
    AP = _transposed(_times_transposed(P, A))
    return states @ A.T, _times_transposed(AP, A)


def variance_along(directions: Array, covariances: Array) -> Array:
    """(T,): the variance along each of (T, 2) `directions` of any length; 0 for length 0."""
    (x, y), ((xx, xy), (_, yy)) = directions.T, covariances.T
    scaled, length_squared = x * x * xx + 2 * x * y * xy + y * y * yy, x * x + y * y
    return np.divide(scaled, length_squared, out=np.zeros_like(scaled), where=length_squared > 0)


def _times_transposed(matrices: Array, B: Array) -> Array:
    """`matrices @ B.T`. A single B takes one large product, which is faster than T small ones."""
    if B.ndim > 2:
        return matrices @ _transposed(B)
    count, rows, columns = matrices.shape
    return (matrices.reshape(-1, columns) @ B.T).reshape(count, rows, len(B))


def _inverse(S: Array) -> Array:
    """Of symmetric matrices. LAPACK's overhead per matrix dwarfs the closed form for 2 x 2."""
    if S.shape[-1] != 2:
        return np.linalg.inv(S)
    (xx, xy), (_, yy) = S.T
    return (np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)).T.copy()


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2).copy()  # NumPy multiplies contiguous matrices much faster

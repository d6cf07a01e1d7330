from lidar_fusion_nodes.geometry.arrays import Array

def project(covariances: Array, jacobians: Array) -> tuple[Array, Array]:
    """H P H' and P H', for a (T, M, 5) Jacobian H."""

def apply_gain(
    states: Array, P: Array, innovations: Array, Pxz: Array, S: Array
) -> tuple[Array, Array]:
    """The states and their covariances `P` after a measurement of M values each.

    `innovations` (T, M) is measured minus predicted, `S` their covariance, and `Pxz` their
    cross-covariance with the state.
    """

def variance_along(directions: Array, covariances: Array) -> Array:
    """(T,): the variance along each of (T, 2) `directions` of any length; 0 for length 0."""

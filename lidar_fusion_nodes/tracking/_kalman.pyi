from lidar_fusion_nodes.geometry.arrays import Array

def predict(
    states: Array,
    covariances: Array,
    turn_noise: Array,
    step: float,
    noise: float,
    frame_turn: float,
) -> None:
    """Advance (T, 5) states by `step` seconds, in place. The noises are spectral densities.

    Covariances are also turned by `frame_turn`, for a caller that moves the states to a new frame.
    """

def correct(states: Array, covariances: Array, outliers: Array, measurements: Array) -> None:
    """In place. A measurement is the position's innovation x, y, then its covariance xx, xy, yy.

    `outliers` (T, 2) remembers each track's last innovation if it was too unlikely to use.
    """

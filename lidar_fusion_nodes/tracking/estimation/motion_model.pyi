from lidar_fusion_nodes.geometry.arrays import Array

X: int
Y: int
VX: int
VY: int
TURN_RATE: int
STATE_SIZE: int
POSITION: slice
VELOCITY: slice
SMALL_ANGLE_RAD: float

def propagate(states: Array, step_s: float) -> Array:
    """The states `step_s` later."""

def jacobians(states: Array, step_s: float) -> Array:
    """(..., 5, 5): the derivatives of `propagate` by the state."""

def process_noise(step_s: float, acceleration_mps2: float, may_turn: Array) -> Array:
    """(T, 5, 5): white noise in the acceleration, and in the turn rate of those that `may_turn`."""

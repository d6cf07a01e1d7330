"""The coordinated-turn model: an object keeps its speed and turns at a steady rate.

The state holds the velocity as a vector, which unlike speed and heading stays regular at rest.
States are (..., 5) arrays, so the same functions serve tracks and a filter's sample points.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

STATE_SIZE = 5
X, Y, VX, VY, TURN_RATE = range(STATE_SIZE)  # m, m, m/s, m/s, rad/s
POSITION, VELOCITY = slice(X, Y + 1), slice(VX, VY + 1)

MANOEUVRE_S = 0.1  # how long an acceleration lasts; turns the setting into a noise density
TURN_NOISE_DENSITY = 0.1  # rad^2/s^3: in one second a driver changes the turn rate by 0.3 rad/s
SMALL_ANGLE_RAD = 1e-4  # below this, dividing by the angle loses more digits than a series does


def propagate(states: Array, step_s: float) -> Array:
    """The states `step_s` later."""
    vx, vy, angle = states[..., VX], states[..., VY], states[..., TURN_RATE] * step_s
    cos, sin = np.cos(angle), np.sin(angle)
    ahead, left = _arc(angle)
    moved = states.copy()
    moved[..., X] += step_s * (ahead * vx - left * vy)
    moved[..., Y] += step_s * (left * vx + ahead * vy)
    moved[..., VX], moved[..., VY] = cos * vx - sin * vy, sin * vx + cos * vy
    return moved


def jacobians(states: Array, step_s: float) -> Array:
    """(..., 5, 5): the derivatives of `propagate` by the state."""
    vx, vy, angle = states[..., VX], states[..., VY], states[..., TURN_RATE] * step_s
    cos, sin = np.cos(angle), np.sin(angle)
    ahead, left = _arc(angle)
    turns = np.abs(angle) >= SMALL_ANGLE_RAD
    d_ahead = np.divide(cos - ahead, angle, out=-angle / 3, where=turns)
    d_left = np.divide(sin - left, angle, out=np.full_like(angle, 1 / 2), where=turns)

    F = np.zeros((*states.shape, STATE_SIZE))
    F[..., X, X] = F[..., Y, Y] = F[..., TURN_RATE, TURN_RATE] = 1
    F[..., X, VX] = F[..., Y, VY] = step_s * ahead
    F[..., X, VY], F[..., Y, VX] = -step_s * left, step_s * left
    F[..., VX, VX] = F[..., VY, VY] = cos
    F[..., VX, VY], F[..., VY, VX] = -sin, sin
    F[..., X, TURN_RATE] = step_s**2 * (d_ahead * vx - d_left * vy)
    F[..., Y, TURN_RATE] = step_s**2 * (d_left * vx + d_ahead * vy)
    F[..., VX, TURN_RATE] = -step_s * (sin * vx + cos * vy)
    F[..., VY, TURN_RATE] = step_s * (cos * vx - sin * vy)
    return F


def process_noise(step_s: float, acceleration_mps2: float, may_turn: Array) -> Array:
    """(T, 5, 5): white noise in the acceleration, and in the turn rate of those that `may_turn`."""
    density = acceleration_mps2**2 * MANOEUVRE_S
    Q = np.zeros((len(may_turn), STATE_SIZE, STATE_SIZE))
    Q[:, X, X] = Q[:, Y, Y] = density * step_s**3 / 3
    Q[:, X, VX] = Q[:, VX, X] = Q[:, Y, VY] = Q[:, VY, Y] = density * step_s**2 / 2
    Q[:, VX, VX] = Q[:, VY, VY] = density * step_s
    Q[:, TURN_RATE, TURN_RATE] = may_turn * (TURN_NOISE_DENSITY * step_s)
    return Q


def state_rotation(rotation: Array) -> Array:
    """The 5 x 5 matrix that applies a 2 x 2 `rotation` to a state's position and velocity."""
    matrix = np.eye(STATE_SIZE)
    matrix[POSITION, POSITION] = matrix[VELOCITY, VELOCITY] = rotation
    return matrix


def _arc(angle: Array) -> tuple[Array, Array]:
    """How far ahead and to the left an arc of length 1 ends that turns through `angle`."""
    turns = np.abs(angle) >= SMALL_ANGLE_RAD
    ahead = np.divide(np.sin(angle), angle, out=np.ones_like(angle), where=turns)
    left = np.divide(1 - np.cos(angle), angle, out=angle / 2, where=turns)
    return ahead, left

"""The coordinated-turn model: an object keeps its speed and turns at a steady rate.

The state holds the velocity as a vector, which unlike speed and heading stays regular at rest.
States are (..., 5) arrays, so the same functions serve tracks and a filter's sample points.
"""

from libc.math cimport cos, fabs, sin

from lidar_fusion_nodes.tracking.tracks cimport STATE_SIZE, TURN_RATE, VX, VY, X, Y

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked

globals().update(X=X, Y=Y, VX=VX, VY=VY, TURN_RATE=TURN_RATE, STATE_SIZE=STATE_SIZE)
POSITION, VELOCITY = slice(X, Y + 1), slice(VX, VY + 1)

cdef double MANOEUVRE_S = 0.1  # how long an acceleration lasts; turns it into a noise density
cdef double TURN_NOISE_DENSITY = 0.1  # rad^2/s^3: a driver changes the rate by 0.3 rad/s a second
SMALL_ANGLE_RAD = 1e-4  # below this, dividing by the angle loses more digits than a series does
cdef double SMALL_ANGLE = SMALL_ANGLE_RAD


cdef struct Arc:  # of length 1
    double cos, sin  # of the angle that it turns through
    double ahead, left  # where it ends
    double d_ahead, d_left  # the derivatives of those by the angle


cdef inline Arc arc_through(double angle) nogil:
    cdef Arc arc
    arc.cos, arc.sin = cos(angle), sin(angle)
    if fabs(angle) < SMALL_ANGLE:
        arc.ahead, arc.left, arc.d_ahead, arc.d_left = 1, angle / 2, -angle / 3, 0.5
    else:
        arc.ahead, arc.left = arc.sin / angle, (1 - arc.cos) / angle
        arc.d_ahead, arc.d_left = (arc.cos - arc.ahead) / angle, (arc.sin - arc.left) / angle
    return arc


cdef copied(states):
    *leading, _ = states.shape
    return checked(np.array(states, np.float64), np.float64, (*leading, STATE_SIZE))


def propagate(states, double step_s):
    moved = copied(states)
    cdef double[:, ::1] state = moved.reshape(-1, STATE_SIZE)
    cdef Py_ssize_t t
    cdef double vx, vy
    cdef Arc arc
    for t in range(state.shape[0]):
        vx, vy, arc = state[t, VX], state[t, VY], arc_through(state[t, TURN_RATE] * step_s)
        state[t, X] += step_s * (arc.ahead * vx - arc.left * vy)
        state[t, Y] += step_s * (arc.left * vx + arc.ahead * vy)
        state[t, VX], state[t, VY] = arc.cos * vx - arc.sin * vy, arc.sin * vx + arc.cos * vy
    return moved


def jacobians(states, double step_s):
    cdef const double[:, ::1] state = copied(states).reshape(-1, STATE_SIZE)
    matrices = np.zeros((state.shape[0], STATE_SIZE, STATE_SIZE))
    cdef double[:, :, ::1] F = matrices
    cdef Py_ssize_t t
    cdef double vx, vy
    cdef Arc arc
    for t in range(state.shape[0]):
        vx, vy, arc = state[t, VX], state[t, VY], arc_through(state[t, TURN_RATE] * step_s)
        F[t, X, X] = F[t, Y, Y] = F[t, TURN_RATE, TURN_RATE] = 1
        F[t, X, VX] = F[t, Y, VY] = step_s * arc.ahead
        F[t, X, VY], F[t, Y, VX] = -step_s * arc.left, step_s * arc.left
        F[t, VX, VX] = F[t, VY, VY] = arc.cos
        F[t, VX, VY], F[t, VY, VX] = -arc.sin, arc.sin
        F[t, X, TURN_RATE] = step_s * step_s * (arc.d_ahead * vx - arc.d_left * vy)
        F[t, Y, TURN_RATE] = step_s * step_s * (arc.d_left * vx + arc.d_ahead * vy)
        F[t, VX, TURN_RATE] = -step_s * (arc.sin * vx + arc.cos * vy)
        F[t, VY, TURN_RATE] = step_s * (arc.cos * vx - arc.sin * vy)
    return matrices.reshape(*states.shape, STATE_SIZE)


def process_noise(double step_s, double acceleration_mps2, may_turn):
    cdef const unsigned char[::1] turns = np.ascontiguousarray(may_turn, np.uint8)
    matrices = np.zeros((turns.shape[0], STATE_SIZE, STATE_SIZE))
    cdef double[:, :, ::1] Q = matrices
    cdef double velocity_variance = acceleration_mps2 * acceleration_mps2 * MANOEUVRE_S * step_s
    cdef Py_ssize_t t
    for t in range(turns.shape[0]):
        Q[t, X, X] = Q[t, Y, Y] = velocity_variance * step_s * step_s / 3
        Q[t, X, VX] = Q[t, VX, X] = Q[t, Y, VY] = Q[t, VY, Y] = velocity_variance * step_s / 2
        Q[t, VX, VX] = Q[t, VY, VY] = velocity_variance
        Q[t, TURN_RATE, TURN_RATE] = TURN_NOISE_DENSITY * step_s if turns[t] else 0
    return matrices

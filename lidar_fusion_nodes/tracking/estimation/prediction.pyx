"""The prediction step: carry the tracks to the time and the frame of a new scan."""

from libc.math cimport atan2

from lidar_fusion_nodes.tracking.estimation.kalman cimport isotropic, widen
from lidar_fusion_nodes.tracking.tracks cimport (
    STATE_SIZE, TURN_RATE, VX, VY, X, Y, Z, Track, Tracks,
)

import numpy as np

from lidar_fusion_nodes.records.timing import USUAL_STEP_S
from lidar_fusion_nodes.tracking.estimation.filters import FILTERS
from lidar_fusion_nodes.tracking.estimation.motion_model import VELOCITY, process_noise
from lidar_fusion_nodes.tracking.tracks import INITIAL_COVARIANCE, checked

cdef double STAMPLESS_DRIFT_STD_M = 0.5  # how far things move between scans of the same stamp
cdef double DOPPLER_LASTS_S = 0.25  # a radar may miss an object for a scan or two

ctypedef const double (*Transform)[4]  # the rows of a 4 x 4 matrix


def predict(Tracks before not None, ego, acceleration_mps2, kind='ekf'):
    cdef Tracks tracks = before.copy()
    cdef double step_s = ego.step_s, unseen_s = step_s or USUAL_STEP_S
    cdef Py_ssize_t row
    for row in range(tracks.count):
        if not tracks.rows[row].wheeled:  # only what has wheels follows arcs
            tracks.rows[row].state[TURN_RATE] = 0
    noise = process_noise(step_s, acceleration_mps2, tracks.wheeled)
    tracks.states, tracks.covariances = FILTERS[kind].predict(
        tracks.states, tracks.covariances, step_s, noise
    )

    cdef const double[:, ::1] now_from_before = checked(ego.now_from_before, np.float64, (4, 4))
    cdef double frame_turn = atan2(now_from_before[Y, X], now_from_before[X, X])
    cdef Track* track
    for row in range(tracks.count):
        track = &tracks.rows[row]
        if not step_s:
            widen(track, X, X, isotropic(STAMPLESS_DRIFT_STD_M * STAMPLESS_DRIFT_STD_M))
        change_frame(track, <Transform>&now_from_before[0, 0])
        track.yaw += frame_turn + track.state[TURN_RATE] * step_s
        track.age_s += step_s
        track.coasting_s += unseen_s
        if not track.since_doppler_s < DOPPLER_LASTS_S:
            track.doppler_hits = 0
        track.since_doppler_s += unseen_s
    return tracks


cdef inline void turn(double* x, double* y, Transform T) nogil:
    x[0], y[0] = T[X][X] * x[0] + T[X][Y] * y[0], T[Y][X] * x[0] + T[Y][Y] * y[0]


cdef inline void change_frame(Track* track, Transform T) nogil:
    """The box goes to the state's position, and both into the new frame."""
    cdef double x = track.state[X], y = track.state[Y], z = track.center[Z]
    cdef int i, pair
    for i in range(3):
        track.center[i] = T[i][X] * x + T[i][Y] * y + T[i][Z] * z + T[i][3]
    track.state[X], track.state[Y] = track.center[X], track.center[Y]
    turn(&track.state[VX], &track.state[VY], T)
    for pair in range(X, TURN_RATE, 2):  # the position, and then the velocity
        for i in range(STATE_SIZE):
            turn(&track.covariance[pair][i], &track.covariance[pair + 1][i], T)
        for i in range(STATE_SIZE):
            turn(&track.covariance[i][pair], &track.covariance[i][pair + 1], T)


def change_reference(before, ego):
    tracks = before.copy()
    if ego.over_ground:
        tracks.states[:, VELOCITY] += ego.velocity
        tracks.states[tracks.hits == 1, VELOCITY] = 0  # one box gave no velocity to convert
    else:
        tracks.states[:, VELOCITY] -= ego.velocity
    tracks.covariances = INITIAL_COVARIANCE
    return tracks

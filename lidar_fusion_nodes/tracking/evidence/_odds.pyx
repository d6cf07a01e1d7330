"""The belief that a track moves, as log odds to which each scan adds. Other sensors may add too."""

from libc.stdint cimport int64_t

from lidar_fusion_nodes.tracking.estimation.kalman cimport allow_unnoticed_velocity, isotropic
from lidar_fusion_nodes.tracking.evidence._verdicts cimport (
    CLEAR, MIN_IN_PLACE_SHARE, MIN_STANDING_SHARE,
)
from lidar_fusion_nodes.tracking.tracks cimport (
    MAX_ODDS, MIN_DOPPLER_HITS, MIN_ODDS, STANDS, VX, VY, Track, Tracks, clipped, motion_state,
    square,
)

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked

# A sign adds its own value. So one clear sign or two weak ones make a new track move, and a track
# that stood needs one more.
cdef double IN_PLACE_ODDS = -0.5, STANDING_ODDS = -1.5
cdef double NO_SIGN_ODDS_PER_S = -2.0  # so a mover that shows nothing stays one for about a second
cdef double MAX_IN_PLACE_MPS = 2.0
cdef double CREEPING_STD_MPS = 1.0, DASHING_STD_MPS = 3.0  # of a start with a weak or a clear sign


def add_signs(Tracks tracks not None, signs, occupied, box_states, double step_s):
    cdef const int64_t[::1] sign = checked(signs, np.int64, (tracks.count,))
    cdef const double[::1] in_place = checked(occupied, np.float64, (tracks.count,))
    cdef const int64_t[::1] box_state = checked(box_states, np.int64, (tracks.count,))
    cdef Py_ssize_t row
    cdef Track* track
    for row in range(tracks.count):
        track = &tracks.rows[row]
        add_sign(
            track,
            CLEAR if track.doppler_hits >= MIN_DOPPLER_HITS else sign[row],
            in_place[row],
            box_state[row] == STANDS or outruns_its_box(track, in_place[row]),
            step_s,
        )


cdef inline bint outruns_its_box(const Track* track, double in_place) nogil:
    """A fast track cannot have a box that was in place even a moment ago."""
    cdef double squared_speed = square(track.state[VX]) + square(track.state[VY])
    return squared_speed > square(MAX_IN_PLACE_MPS) and in_place >= MIN_STANDING_SHARE


cdef inline void add_sign(
    Track* track, int64_t sign, double in_place, bint stands, double step_s
) nogil:
    cdef double std_mps, change = NO_SIGN_ODDS_PER_S * step_s
    if sign:
        change = sign
        if motion_state(track) == STANDS:  # it may have started just after the last scan
            std_mps = DASHING_STD_MPS if sign == CLEAR else CREEPING_STD_MPS
            allow_unnoticed_velocity(track, isotropic(square(std_mps)), step_s)
    elif stands:
        change = STANDING_ODDS
    elif in_place >= MIN_IN_PLACE_SHARE:
        change = IN_PLACE_ODDS
    # The lack of any sign lets a belief fade, but does not show that a track stands.
    cdef double least = MIN_ODDS if stands else min(track.motion_odds, 0)
    track.motion_odds = clipped(track.motion_odds + change, least, MAX_ODDS)

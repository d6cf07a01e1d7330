"""The correction step: update each matched track with its box."""

from lidar_fusion_nodes.tracking.estimation.kalman cimport (
    Covariance, allow_unnoticed_velocity, covariance_of, isotropic, outer, plus, update_pair,
    variance_towards, widen,
)
from lidar_fusion_nodes.tracking.tracks cimport (
    STANDS, VX, VY, X, Y, Track, Tracks, clipped, motion_state, square,
)

import numpy as np

from lidar_fusion_nodes.records.timing import USUAL_STEP_S
from lidar_fusion_nodes.tracking.tracks import checked, checked_boxes

cdef double OUTLIER_STDS = 2.5  # an innovation beyond this many standard deviations is an outlier
cdef double PERSISTING_SHARE = 0.5  # of the last outlier; an innovation that keeps it is one too
cdef double MAX_MANOEUVRE_MPS = 2.0  # what hard braking changes in the scans that it takes to show
cdef double UNSETTLED_VELOCITY_STD_MPS = 2.0  # a velocity less sure is as suspect as the box
cdef int SETTLED_HITS = 5  # until then one wrong box may have set the velocity
cdef int RUNAWAY_OUTLIERS = 3  # the filter has followed a jump of the box after the second
cdef double MIN_RUNAWAY_M = 0.4  # more than a box's faces jitter
cdef double SECOND_HIT_STD_SHARE = 0.45  # of the first velocity, which so is not significant
cdef double SHAPE_CHANGE_GAIN = 0.3  # of the moving average, which so spans about three scans
cdef double STANDING_STD_MPS = 0.25  # half the speed that free space would have shown


def correct(Tracks tracks not None, matches, double step_s=0):
    cdef Py_ssize_t row, axis, count = tracks.count
    cdef const double[:, ::1] innovations = checked(matches.innovations, np.float64, (count, 2))
    cdef const double[:, :, ::1] noises = checked(matches.noise, np.float64, (count, 2, 2))
    cdef const double[::1] shape_changes = checked(matches.shape_change, np.float64, (count,))
    cdef const double[:, ::1] center, size
    cdef const double[::1] yaw
    center, size, yaw = checked_boxes(matches.boxes, count)
    step_s = step_s or USUAL_STEP_S
    cdef Track* track
    cdef Covariance noise
    for row in range(count):
        track = &tracks.rows[row]
        for axis in range(3):
            track.center[axis], track.size[axis] = center[row, axis], size[row, axis]
        track.yaw = yaw[row]
        noise.xx, noise.xy, noise.yy = noises[row, X, X], noises[row, X, Y], noises[row, Y, Y]
        update(track, innovations[row, X], innovations[row, Y], noise, step_s)
        track.hits, track.coasting_s = track.hits + 1, 0
        track.shape_change += SHAPE_CHANGE_GAIN * (shape_changes[row] - track.shape_change)


cdef void update(Track* track, double x, double y, Covariance noise, double step_s) nogil:
    """With the innovation (x, y) of the box that the track has just taken."""
    # A box's centre also jumps when more or less of the object is seen. That part of the jump is
    # no motion, so it goes straight into the position, and only the innovation into the filter.
    track.state[X], track.state[Y] = track.center[X] - x, track.center[Y] - y

    # One outlier is a bad box: it is kept and published, but gets no Kalman update. After a second
    # on the same side, or while the velocity is unsettled, it is the prediction that is suspect.
    cdef bint outlier = is_outlier(track, x, y, noise), skipped = False
    cdef bint same_side = x * track.last_outlier[X] + y * track.last_outlier[Y] > 0
    cdef double velocity_variance = track.covariance[VX][VX] + track.covariance[VY][VY]
    cdef double unseen_s = max(track.coasting_s, step_s)
    track.outliers = outlier * (1 + same_side * track.outliers)
    if runs_away(track, x, y):
        # All of the innovation is put down to the velocity.
        allow_unnoticed_velocity(track, outer(x / unseen_s, y / unseen_s), unseen_s)
    elif outlier and (same_side or velocity_variance > square(UNSETTLED_VELOCITY_STD_MPS)):
        allow_manoeuvre(track, x, y, step_s)
    else:
        skipped = outlier
    track.last_outlier[X], track.last_outlier[Y] = outlier * x, outlier * y
    if skipped:
        return
    cdef double vx = track.state[VX], vy = track.state[VY]
    update_pair(track, X, x, y, noise)

    # Any two boxes make a velocity, even those of two different objects. So the more it differs
    # from the prior, the less it is trusted until a third box confirms it.
    if track.hits == 1:
        vx, vy = track.state[VX] - vx, track.state[VY] - vy
        widen(track, VX, VX, outer(SECOND_HIT_STD_SHARE * vx, SECOND_HIT_STD_SHARE * vy))


cdef inline bint is_outlier(const Track* track, double x, double y, Covariance noise) nogil:
    cdef double last_x = track.last_outlier[X], last_y = track.last_outlier[Y]
    cdef double variance = variance_towards(x, y, plus(covariance_of(track, X), noise))
    return (
        x * x + y * y > square(OUTLIER_STDS) * variance
        # Skipping a box lets the covariance grow, which must not let the same jump in as motion.
        or x * last_x + y * last_y > PERSISTING_SHARE * (square(last_x) + square(last_y))
    )


cdef inline bint runs_away(const Track* track, double x, double y) nogil:
    """A box that runs away scan after scan, or a young mover's, shows a wrong velocity."""
    cdef bint young_mover = track.motion_odds > 0 and 1 < track.hits < SETTLED_HITS
    cdef bint far_off = x * x + y * y > square(MIN_RUNAWAY_M)
    return track.outliers >= RUNAWAY_OUTLIERS or (young_mover and far_off)


cdef inline void allow_manoeuvre(Track* track, double x, double y, double step_s) nogil:
    """Widen the covariance so that the filter follows a jump of the box, or a manoeuvre.

    After a jump the innovation stays as it was. Only a change of velocity makes it grow.
    """
    cdef double most = MAX_MANOEUVRE_MPS
    cdef double vx = clipped((x - track.last_outlier[X]) / step_s, -most, most)
    cdef double vy = clipped((y - track.last_outlier[Y]) / step_s, -most, most)
    widen(track, X, X, outer(x, y))
    widen(track, VX, VX, outer(vx, vy))


def hold_still(Tracks tracks not None):
    cdef Covariance noise = isotropic(square(STANDING_STD_MPS))
    cdef Py_ssize_t row
    cdef Track* track
    for row in range(tracks.count):
        track = &tracks.rows[row]
        if motion_state(track) == STANDS and not track.doppler_hits:
            update_pair(track, VX, -track.state[VX], -track.state[VY], noise)

"""Point the boxes of moving tracks the way they go. A box's shape alone shows no front."""

from libc.math cimport M_PI, M_PI_2, atan2, cos, fabs, floor, sin

from lidar_fusion_nodes.tracking.tracks cimport (
    HEIGHT, LENGTH, VX, VY, WIDTH, X, Y, Z, Track, Tracks, clipped, has_evidence, quarter_turns,
)

import numpy as np

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.report import velocity
from lidar_fusion_nodes.tracking.tracks import checked

cdef double SIGNIFICANT_STDS = velocity.SIGNIFICANT_STDS
cdef double MIN_DRIVING_MPS = 2.0  # with no evidence: above the false speeds of half-hidden cars
cdef int MIN_DRIVING_HITS = 5  # a false speed from one jump of the box has faded by then
cdef double MAX_STRAY_M = 0.4  # how far outside a turned box the seen box's centre may lie
cdef double YAW_SEAM_TURNS = 1e-9  # yaws wrap this far past pi, on which fitted yaws often fall


def face_forward(Tracks tracks not None, speeds, bint over_ground, seen):
    cdef Py_ssize_t row, axis, count = tracks.count
    cdef const double[::1] mps = checked(speeds.mps, np.float64, (count,))
    cdef const double[::1] std_mps = checked(speeds.std_mps, np.float64, (count,))
    cdef const unsigned char[::1] significant = checked(speeds.significant, np.uint8, (count,))
    cdef const double[:, ::1] seen_center = checked(seen.center, np.float64, (count, 3))
    published = Boxes(np.empty((count, 3)), np.empty((count, 3)), np.empty(count))
    cdef double[:, ::1] center = published.center, size = published.size
    cdef double[::1] yaw = published.yaw
    cdef Track* track
    cdef bint driving
    cdef double off_course = 0
    for row in range(count):
        track = &tracks.rows[row]
        driving = significant[row] and over_ground and drives(track, mps[row])
        if significant[row]:
            off_course = turn_by_quarters(track, driving or (over_ground and not track.wheeled))
        for axis in range(3):
            center[row, axis], size[row, axis] = track.center[axis], track.size[axis]
        if driving:
            # Only the published box is laid lengthwise. The stored one would differ from the next
            # box, and association would take real motion for a change of size.
            if track.size[WIDTH] > track.size[LENGTH]:
                lay_lengthwise(&center[row, 0], &size[row, 0], track.yaw)
            if fabs(off_course) > SIGNIFICANT_STDS * std_mps[row] / mps[row]:
                track.yaw += off_course
            keep_over(&center[row, 0], &size[row, 0], track.yaw, &seen_center[row, 0])
        track.yaw -= 2 * M_PI * floor(track.yaw / (2 * M_PI) + (0.5 - YAW_SEAM_TURNS))
        yaw[row] = track.yaw
    return published


cdef inline bint drives(const Track* track, double speed_mps) nogil:
    cdef bint moves = speed_mps > MIN_DRIVING_MPS or has_evidence(track)
    return track.wheeled and moves and track.hits >= MIN_DRIVING_HITS


cdef inline double turn_by_quarters(Track* track, bint may_turn_sideways) nogil:
    """Towards its course. Returns what is left of the angle."""
    cdef double off_course = atan2(track.state[VY], track.state[VX]) - track.yaw
    cdef long quarters = quarter_turns(off_course)
    if quarters & 1:
        if not may_turn_sideways:
            return off_course
        track.size[LENGTH], track.size[WIDTH] = track.size[WIDTH], track.size[LENGTH]
    track.yaw += quarters * M_PI_2
    return off_course - quarters * M_PI_2


cdef inline void shift(double* center, double yaw, double forward, double leftward) nogil:
    center[X] += forward * cos(yaw) - leftward * sin(yaw)
    center[Y] += forward * sin(yaw) + leftward * cos(yaw)


cdef inline void lay_lengthwise(double* center, double* size, double yaw) nogil:
    """Swap length and width. The corner nearest the sensor was seen best, and stays."""
    cdef double growth = (size[WIDTH] - size[LENGTH]) / 2
    cdef bint is_ahead = center[X] * cos(yaw) + center[Y] * sin(yaw) > 0
    cdef bint is_left = center[Y] * cos(yaw) - center[X] * sin(yaw) > 0
    shift(center, yaw, growth if is_ahead else -growth, -growth if is_left else growth)
    size[LENGTH], size[WIDTH] = size[WIDTH], size[LENGTH]


cdef inline double stray(double offset, double side) nogil:
    return offset - clipped(offset, -side / 2 - MAX_STRAY_M, side / 2 + MAX_STRAY_M)


cdef inline void keep_over(
    double* center, const double* size, double yaw, const double* seen
) nogil:
    """Move a box as little as brings the `seen` centre within MAX_STRAY_M of it."""
    cdef double dx = seen[X] - center[X], dy = seen[Y] - center[Y], c = cos(yaw), s = sin(yaw)
    shift(center, yaw, stray(dx * c + dy * s, size[LENGTH]), stray(dy * c - dx * s, size[WIDTH]))
    center[Z] += stray(seen[Z] - center[Z], size[HEIGHT])

"""How far what is published of a track may be from the truth.

That is more than the filter's covariance. The published box is the scan's own and not the filtered
one, and may hold only a part of its object. A velocity that is not believed is published as zero.
"""

from libc.math cimport M_PI, atan2, cos, fabs, sin, sqrt

from lidar_fusion_nodes.tracking.estimation.kalman cimport (
    Covariance, covariance_of, isotropic, outer, plus, variance_towards,
)
from lidar_fusion_nodes.tracking.tracks cimport (
    LENGTH, NO_KIND, TURN_RATE, VX, VY, WIDTH, X, Y, Z, Track, Tracks, square,
)

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked, checked_boxes

cdef enum:  # the rows of a pose's covariance that follow X, Y and Z
    ROLL = 3
    PITCH = 4
    YAW = 5

cdef enum:
    KNOTS = 5  # of the table of usual depths

# Standard deviations, which add in squares.
cdef double CENTER_STD_M = 0.08  # range noise, rough surfaces and the fit
cdef double CENTER_STD_PER_RANGE = 0.004  # rad, about the angle between a lidar's rays
cdef double DEPTH_STD_PER_M2 = 0.003  # of length times range: less of a far object's depth is seen
cdef double SIDE_YAW_STD_RAD = 0.03, SIDE_YAW_STD_PER_RANGE = 0.003  # of a fit to a long side
cdef double ANY_YAW_STD_RAD = M_PI / sqrt(12)  # spread evenly over half a turn
cdef double SLOPE_STD_RAD = 0.04  # boxes stand upright and move level, but roads do not
cdef double LAG_STD_MPS = 0.15  # even a radar's speed is some tens of milliseconds old
cdef double CLIMB_STD_MPS = 0.02  # so that the covariance of what stands has an inverse

cdef double MIN_SIDE_M = 3.0  # a shorter side may as well be a vehicle's end
cdef double OUTLIER_BUILD_UP_S = 0.3  # a wrong velocity takes this long to make a box an outlier
# How deep a thing usually is, by how wide it looks: a post or a person, a car's end, a car's side.
cdef double[KNOTS] SEEN_WIDTHS_M = [0.0, 0.8, 1.3, 2.4, 3.2]
cdef double[KNOTS] USUAL_DEPTHS_M = [0.0, 0.8, 4.2, 4.2, 1.8]


cdef struct Published:
    double x, y, range_m, length, width, cos, sin  # the last two of its yaw
    double vx, vy, speed


def uncertainty_of(Tracks tracks not None, boxes, velocities):
    cdef Py_ssize_t row, count = tracks.count
    cdef const double[:, ::1] center, size, velocity = checked(velocities, np.float64, (count, 3))
    cdef const double[::1] yaw
    center, size, yaw = checked_boxes(boxes, count)
    poses, motions, yaw_rates = np.zeros((count, 6, 6)), np.zeros((count, 3, 3)), np.zeros(count)
    cdef double[:, :, ::1] pose = poses, motion = motions
    cdef double[::1] yaw_rate = yaw_rates
    cdef Published box
    cdef Covariance level
    cdef const Track* track
    for row in range(count):
        track = &tracks.rows[row]
        box.x, box.y = center[row, X], center[row, Y]
        box.length, box.width = size[row, LENGTH], size[row, WIDTH]
        box.cos, box.sin = cos(yaw[row]), sin(yaw[row])
        box.vx, box.vy = velocity[row, X], velocity[row, Y]
        box.range_m = sqrt(square(box.x) + square(box.y))
        box.speed = sqrt(square(box.vx) + square(box.vy))

        level = velocity_covariance(&box, track)
        motion[row, X, X], motion[row, Y, Y] = level.xx, level.yy
        motion[row, X, Y] = motion[row, Y, X] = level.xy
        motion[row, Z, Z] = square(CLIMB_STD_MPS) + square(SLOPE_STD_RAD * box.speed)
        yaw_rate[row] = track.state[TURN_RATE] if box.speed > 0 else 0

        pose[row, YAW, YAW] = yaw_variance(&box, level)
        pose[row, ROLL, ROLL] = pose[row, PITCH, PITCH] = square(SLOPE_STD_RAD)
        pose[row, Z, Z] = square(CENTER_STD_M) + square(CENTER_STD_PER_RANGE * box.range_m)
        level = plus(depth_covariance(&box, track.kind != NO_KIND), isotropic(pose[row, Z, Z]))
        pose[row, X, X], pose[row, Y, Y] = level.xx, level.yy
        pose[row, X, Y] = pose[row, Y, X] = level.xy
    return poses, motions, yaw_rates


cdef inline Covariance velocity_covariance(const Published* box, const Track* track) nogil:
    cdef Covariance withheld = outer(track.state[VX] - box.vx, track.state[VY] - box.vy)
    cdef Covariance building_up = outer(
        track.last_outlier[X] / OUTLIER_BUILD_UP_S, track.last_outlier[Y] / OUTLIER_BUILD_UP_S
    )
    cdef Covariance lag = isotropic(square(LAG_STD_MPS) if box.speed > 0 else 0)
    return plus(plus(covariance_of(track, VX), withheld), plus(building_up, lag))


cdef inline Covariance depth_covariance(const Published* box, bint is_named) nogil:
    """Along the line of sight. A named box was completed, but another may lack its far part."""
    cdef double x = box.x / box.range_m if box.range_m else 1
    cdef double y = box.y / box.range_m if box.range_m else 0
    cdef double along = fabs(box.cos * x + box.sin * y), across = fabs(box.sin * x - box.cos * y)
    cdef double seen_depth = box.length * along + box.width * across
    cdef double seen_width = box.length * across + box.width * along
    cdef double hidden = 0 if is_named else max(usual_depth(seen_width) - seen_depth, 0)
    cdef double unseen = DEPTH_STD_PER_M2 * max(box.length, box.width) * box.range_m
    cdef double std = sqrt(square(unseen) + square(hidden / 2))
    return outer(std * x, std * y)


cdef inline double usual_depth(double seen_width) nogil:
    """By linear interpolation."""
    cdef int i
    cdef double share
    for i in range(1, KNOTS):
        if seen_width < SEEN_WIDTHS_M[i]:
            share = (seen_width - SEEN_WIDTHS_M[i - 1]) / (SEEN_WIDTHS_M[i] - SEEN_WIDTHS_M[i - 1])
            return USUAL_DEPTHS_M[i - 1] + share * (USUAL_DEPTHS_M[i] - USUAL_DEPTHS_M[i - 1])
    return USUAL_DEPTHS_M[KNOTS - 1]


cdef inline double yaw_variance(const Published* box, Covariance of_velocity) nogil:
    """A long side shows the heading, and so does a course that the box agrees with."""
    cdef double by_shape = square(ANY_YAW_STD_RAD)
    if box.length >= MIN_SIDE_M:
        by_shape = square(SIDE_YAW_STD_RAD) + square(SIDE_YAW_STD_PER_RANGE * box.range_m)
    if not box.speed:
        return by_shape
    cdef double by_course = variance_towards(-box.vy, box.vx, of_velocity) / square(box.speed)
    cdef double off_course = atan2(
        box.vy * box.cos - box.vx * box.sin, box.vx * box.cos + box.vy * box.sin
    )
    return min(by_shape, by_course + square(off_course) + square(SIDE_YAW_STD_RAD))

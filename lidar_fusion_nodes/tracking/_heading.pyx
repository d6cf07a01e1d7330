"""What a track's motion says: whether it moves at all, and which way its box points."""

from libc.math cimport M_PI, M_PI_2, atan2, cos, fabs, floor, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport LENGTH, WIDTH, X, Y, YAW, clamp

cdef double SETTLED_MPS = 1.0  # a velocity known this well is reported whatever its size
cdef double SIGNIFICANT = 2.5  # standard deviations
cdef double MIN_HEADING_MPS = 0.7
cdef double MIN_STEERING_MPS = 2.0
cdef double MAX_STRAY_M = 0.4  # of a turned box, from the middle of what was seen
cdef int MIN_SIGHTINGS = 3  # any two boxes make a velocity
cdef int MIN_STEERING_SIGHTINGS = 5


cdef inline int lay_lengthwise(double* box) nogil:
    """Swap the sides of a box that lies across its way, and keep its corner nearest the sensor."""
    cdef double c = cos(box[YAW]), s = sin(box[YAW]), half = (box[WIDTH] - box[LENGTH]) / 2
    cdef double along = half if box[X] * c + box[Y] * s > 0 else -half
    cdef double across = -half if box[Y] * c - box[X] * s > 0 else half
    box[LENGTH], box[WIDTH] = box[WIDTH], box[LENGTH]
    box[X] += along * c - across * s
    box[Y] += along * s + across * c
    return 0


cdef inline int point_along(
    double* box, double* shown, const double* state, double doubt, bint may_cross, bint steered
) nogil:
    """`doubt` is that of the velocity's direction. Only a steered box changes its footprint."""
    cdef double off = atan2(state[3], state[2]) - box[YAW]
    cdef long quarters = <long>floor(off / M_PI_2 + 0.5001)
    if quarters & 1:
        if not may_cross:
            return 0
        box[LENGTH], box[WIDTH] = box[WIDTH], box[LENGTH]
    box[YAW] += quarters * M_PI_2
    off -= quarters * M_PI_2
    shown[LENGTH], shown[WIDTH], shown[YAW] = box[LENGTH], box[WIDTH], box[YAW]
    if steered and box[WIDTH] > box[LENGTH]:
        # Not the track's own box: between crossed boxes no error of the velocity would show.
        lay_lengthwise(shown)
    if steered and fabs(off) > SIGNIFICANT * doubt:
        box[YAW] += off
    return 0


cdef inline int keep_over(double* box, const double* seen) nogil:
    cdef double c = cos(box[YAW]), s = sin(box[YAW]), dx = seen[X] - box[X], dy = seen[Y] - box[Y]
    cdef double along = dx * c + dy * s, across = dy * c - dx * s
    along -= clamp(along, box[LENGTH] / 2 + MAX_STRAY_M)
    across -= clamp(across, box[WIDTH] / 2 + MAX_STRAY_M)
    box[X] += along * c - across * s
    box[Y] += along * s + across * c
    return 0


def follow_motion(
    double[:, ::1] boxes, const double[:, ::1] seen, const double[:, ::1] states,
    const double[:, :, ::1] covariances, const int[::1] sightings,
    const unsigned char[::1] wheeled, bint over_ground,
):
    published, velocities = np.array(boxes), np.zeros((boxes.shape[0], 3))
    cdef double[:, ::1] shown = published, velocity = velocities
    cdef double vx, vy, speed, doubt
    cdef bint moves, steered
    cdef Py_ssize_t t
    with nogil:
        for t in range(boxes.shape[0]):
            vx, vy = states[t, 2], states[t, 3]
            speed = sqrt(vx * vx + vy * vy)
            doubt = sqrt(fabs(
                vx * vx * covariances[t, 2, 2]
                + 2 * vx * vy * covariances[t, 2, 3]
                + vy * vy * covariances[t, 3, 3]
            )) / (speed + 1e-12)
            moves, steered = speed > SIGNIFICANT * doubt, False
            if sightings[t] >= MIN_SIGHTINGS and (moves or doubt < SETTLED_MPS):
                velocity[t, 0], velocity[t, 1] = vx, vy
                if moves and speed > MIN_HEADING_MPS:
                    # Seen from a moving sensor, a car may well slide sideways.
                    steered = (
                        over_ground and wheeled[t] and speed > MIN_STEERING_MPS
                        and sightings[t] >= MIN_STEERING_SIGHTINGS
                    )
                    point_along(
                        &boxes[t, 0], &shown[t, 0], &states[t, 0], doubt / speed,
                        steered or (over_ground and not wheeled[t]), steered,
                    )
            # The seam lies a little off pi, where fitted yaws often fall exactly.
            boxes[t, YAW] -= 2 * M_PI * floor(boxes[t, YAW] / (2 * M_PI) + 0.5 - 1e-9)
            shown[t, YAW] = boxes[t, YAW]
            if steered:
                keep_over(&shown[t, 0], &seen[t, 0])
    return published, velocities

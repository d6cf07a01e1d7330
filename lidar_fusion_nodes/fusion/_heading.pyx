"""What a track's motion says: whether it moves at all, and which way its box points."""

from libc.math cimport M_PI, M_PI_2, atan2, cos, fabs, floor, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport LENGTH, WIDTH, X, Y, YAW

cdef double SETTLED_MPS = 1.0  # a velocity known this well is reported whatever its size
cdef double SIGNIFICANT = 2.5  # standard deviations
cdef double MIN_HEADING_MPS = 0.7
cdef double MIN_STEERING_MPS = 2.0
cdef int MIN_SIGHTINGS = 3  # any two boxes make a velocity
cdef int MIN_STEERING_SIGHTINGS = 5


cdef inline int lay_lengthwise(double* box, double* state) nogil:
    """Swap the sides of a box that lies across its way, and keep its corner nearest the sensor."""
    cdef double c = cos(box[YAW]), s = sin(box[YAW]), half = (box[WIDTH] - box[LENGTH]) / 2
    cdef double along = half if box[X] * c + box[Y] * s > 0 else -half
    cdef double across = -half if box[Y] * c - box[X] * s > 0 else half
    box[LENGTH], box[WIDTH] = box[WIDTH], box[LENGTH]
    box[X] += along * c - across * s
    box[Y] += along * s + across * c
    state[0] += along * c - across * s
    state[1] += along * s + across * c
    return 0


cdef inline int point_along(
    double* box, double* state, double doubt, bint may_cross, bint steered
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
    if steered and quarters & 1 and box[WIDTH] > box[LENGTH]:
        lay_lengthwise(box, state)
    if steered and fabs(off) > SIGNIFICANT * doubt:
        box[YAW] += off
    return 0


def follow_motion(
    double[:, ::1] boxes, double[:, ::1] states, const double[:, :, ::1] covariances,
    const int[::1] sightings, const unsigned char[::1] wheeled, bint over_ground,
):
    velocities = np.zeros((boxes.shape[0], 3))
    cdef double[:, ::1] velocity = velocities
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
            moves = speed > SIGNIFICANT * doubt
            if sightings[t] >= MIN_SIGHTINGS and (moves or doubt < SETTLED_MPS):
                velocity[t, 0], velocity[t, 1] = vx, vy
                if moves and speed > MIN_HEADING_MPS:
                    # Seen from a moving sensor, a car may well slide sideways.
                    steered = (
                        over_ground and wheeled[t] and speed > MIN_STEERING_MPS
                        and sightings[t] >= MIN_STEERING_SIGHTINGS
                    )
                    point_along(
                        &boxes[t, 0], &states[t, 0], doubt / speed,
                        steered or (over_ground and not wheeled[t]), steered,
                    )
            # The seam lies a little off pi, where fitted yaws often fall exactly.
            boxes[t, YAW] -= 2 * M_PI * floor(boxes[t, YAW] / (2 * M_PI) + 0.5 - 1e-9)
    return velocities

"""A vehicle's size does not change, so all of its completed boxes measure the same one."""

from libc.math cimport copysign, cos, fabs, pow, sin

from lidar_fusion_nodes.tracking.tracks cimport (
    LENGTH, MAX_GROWTH_SHARE, WIDTH, X, Y, Track, Tracks, clipped,
)

import numpy as np

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import VEHICLE
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.tracking.tracks import checked, checked_boxes

cdef double SCORE_POWER = 8  # a box of which little was seen has 3/4 of the score: 1/10 the weight
cdef double MIN_SCORE = 0.1, MAX_SCORE = 1.0  # some detectors leave it at 0, or give it in percent
cdef double FADING = 0.9  # of the earlier boxes' weight at each new one: their errors are alike
cdef double MAX_SHRINK_M = 0.15  # a mirror; more could uncover what the lidar sees in this scan


def with_refined_sizes(Tracks tracks not None, measured, published):
    cdef Py_ssize_t row, count = tracks.count, vehicle = VEHICLE
    cdef const double[:, ::1] seen = checked(measured.boxes.size, np.float64, (count, 3))
    cdef const double[::1] scores = checked(measured.scores, np.float64, (count,))
    refined = Boxes(*[array.copy() for array in checked_boxes(published, count)])
    cdef double[:, ::1] center = refined.center, size = refined.size
    cdef const double[::1] yaw = refined.yaw
    cdef list names = list(measured.names)
    if len(names) != count:
        raise ValueError(f'{count} names were expected, not {len(names)}')
    for row in range(count):
        if tracks.rows[row].kind == vehicle:
            if names[row] != UNKNOWN:
                add_to_mean(&tracks.rows[row], seen[row, LENGTH], seen[row, WIDTH], scores[row])
            resize_box(&center[row, 0], &size[row, 0], yaw[row], tracks.rows[row].mean_size)
    return refined


cdef inline void add_to_mean(Track* track, double length, double width, double score) nogil:
    cdef double weight = pow(clipped(score, MIN_SCORE, MAX_SCORE), SCORE_POWER)
    track.mean_size_weight = FADING * track.mean_size_weight + weight
    cdef double gain = weight / track.mean_size_weight
    track.mean_size[0] += (max(length, width) - track.mean_size[0]) * gain
    track.mean_size[1] += (min(length, width) - track.mean_size[1]) * gain


cdef inline void resize_box(double* center, double* size, double yaw, const double* mean) nogil:
    cdef double c = cos(yaw), s = sin(yaw)
    cdef double forward = center[X] * c + center[Y] * s, leftward = center[Y] * c - center[X] * s
    cdef bint sideways = size[LENGTH] < size[WIDTH]
    resize_side(&size[LENGTH], &forward, mean[1] if sideways else mean[0])
    resize_side(&size[WIDTH], &leftward, mean[0] if sideways else mean[1])
    center[X], center[Y] = forward * c - leftward * s, forward * s + leftward * c


cdef inline void resize_side(double* side_m, double* middle_m, double mean_m) nogil:
    """A side and its middle, along one axis from the sensor. Seen square on, both ends move."""
    cdef double old_m = side_m[0], middle = middle_m[0]
    cdef double away = copysign(1, middle) if fabs(middle) >= old_m / 2 else 2 * middle / old_m
    side_m[0] = clipped(mean_m, old_m - MAX_SHRINK_M, old_m * (1 + MAX_GROWTH_SHARE))
    middle_m[0] += away * (side_m[0] - old_m) / 2

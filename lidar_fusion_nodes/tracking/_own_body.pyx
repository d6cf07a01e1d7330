"""The points near the lidar that may be the vehicle's own, and the boxes that lie on its body."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport fabsf
from lidar_fusion_nodes.tracking.tracks cimport X, Y, Z, square

import numpy as np

from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.tracking.tracks import checked

cdef float RIM_M = 0.5  # beyond the reach, and wider than any gap within a cluster there
cdef double SIDE_REACH_M = 2.0  # from the line of travel: a car one lane over may keep pace


cdef inline float distance(const float* point) nogil:
    """Along the axis where it is greatest. NaN if z is."""
    cdef float level = max(fabsf(point[X]), fabsf(point[Y]))
    return level if level > fabsf(point[Z]) else fabsf(point[Z])


def near_points(points, cluster_labels, float reach_m, heading):
    cdef Py_ssize_t i, k, count = 0, total = len(points)
    places = checked(points, np.float32, (total, 3))
    cdef const float[:, ::1] point = places
    cdef const int32_t[::1] labels = checked(cluster_labels, np.int32, (total,))
    rows = np.empty(total, np.intp)
    cdef Py_ssize_t[::1] row = rows
    cdef float rim_m = reach_m + RIM_M
    for i in range(total):  # with no branch; NaN fails each comparison
        row[count] = i
        count += (fabsf(point[i, X]) < rim_m) & (fabsf(point[i, Y]) < rim_m)

    # Neighbours mostly share their cluster, so the set is asked only where the label changes.
    cdef set going_on = set()
    cdef int32_t noise = NOISE, label = noise
    for k in range(count):
        if labels[row[k]] != label and reach_m <= distance(&point[row[k], 0]) < rim_m:
            label = labels[row[k]]
            going_on.add(label)
    going_on.discard(noise)

    cdef double hx = heading[X], hy = heading[Y], hz = heading[Z], x, y, z, squared_side
    cdef Py_ssize_t kept = 0
    cdef bint goes_on = False
    label = noise
    for k in range(count):
        i = row[k]
        if labels[i] != label:
            label = labels[i]
            goes_on = label in going_on
        x, y, z = point[i, X], point[i, Y], point[i, Z]
        squared_side = square(y * hz - z * hy) + square(z * hx - x * hz) + square(x * hy - y * hx)
        if not goes_on and distance(&point[i, 0]) < reach_m and squared_side < square(SIDE_REACH_M):
            row[kept] = i
            kept += 1
    return places.take(rows[:kept], axis=0)


def tops_within(boxes, bounds, double margin_m, double reach_m):
    cdef Py_ssize_t row, axis, count = len(boxes)
    cdef const double[:, ::1] center = checked(boxes.center, np.float64, (count, 3))
    cdef const double[:, ::1] size = checked(boxes.size, np.float64, (count, 3))
    cdef const double[:, :, ::1] axes = checked(boxes.rotations(), np.float64, (count, 3, 3))
    cdef const double[:, ::1] corner = checked(bounds, np.float64, (2, 3))
    marks = np.ones(count, np.uint8)
    cdef uint8_t[::1] within = marks
    cdef double middle, side
    for row in range(count):
        for axis in range(3):
            middle = center[row, axis] + axes[row, axis, Z] * size[row, Z] / 2
            side = fabs(axes[row, axis, X]) * size[row, X] + fabs(axes[row, axis, Y]) * size[row, Y]
            within[row] &= (
                fabs(center[row, axis]) < reach_m
                and corner[0, axis] - margin_m <= middle - side / 2
                and middle + side / 2 <= corner[1, axis] + margin_m
            )
    return marks.view(bool)

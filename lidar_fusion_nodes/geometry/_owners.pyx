"""The loop over points behind `owners.find_owners`."""

from libc.math cimport cos, fabs, hypot, sin

import numpy as np

cdef enum:
    NO_OWNER = -1


def claim_points(
    const float[:, ::1] points not None, const double[:, :] centers not None,
    const double[:, :] half_sizes not None, const double[:] yaws not None,
):
    if not (
        points.shape[1] == centers.shape[1] == half_sizes.shape[1] == 3
        and centers.shape[0] == half_sizes.shape[0] == yaws.shape[0]
    ):
        raise ValueError('points need three columns, and each box a centre, a size and a yaw')
    result = np.full(points.shape[0], NO_OWNER, np.intp)
    cdef Py_ssize_t[::1] owners = result
    cdef Py_ssize_t i, box
    cdef double x, y, z, half_length, half_width, half_height, radius, c, s, dx, dy
    with nogil:
        for box in range(yaws.shape[0]):
            x, y, z = centers[box, 0], centers[box, 1], centers[box, 2]
            half_length, half_width = half_sizes[box, 0], half_sizes[box, 1]
            half_height = half_sizes[box, 2]
            c, s, radius = cos(yaws[box]), sin(yaws[box]), hypot(half_length, half_width)
            # Sorted by x, the points near a box are one slice.
            for i in range(count_below(points, x - radius), count_below(points, x + radius)):
                dx, dy = points[i, 0] - x, points[i, 1] - y
                if (
                    fabs(dx * c + dy * s) <= half_length
                    and fabs(dy * c - dx * s) <= half_width
                    and fabs(points[i, 2] - z) <= half_height
                    and owners[i] == NO_OWNER
                ):
                    owners[i] = box
    return result


cdef inline Py_ssize_t count_below(const float[:, ::1] points, double x) nogil:
    """A binary search, which stays within the points whatever they and `x` are."""
    cdef Py_ssize_t low = 0, high = points.shape[0], middle
    while low < high:
        middle = (low + high) // 2
        if points[middle, 0] < x:
            low = middle + 1
        else:
            high = middle
    return low

"""Which box each point lies in."""

from libc.math cimport cos, fabs, sin

import numpy as np


def find_owners(const float[:, :] points, const double[:, ::1] boxes, double margin):
    cdef Py_ssize_t i, k, count = boxes.shape[0]
    cdef double dx, dy
    owners = np.full(points.shape[0], -1, np.int32)
    cdef int[::1] owner = owners
    # Sorted along x, the points near a box are one slice.
    by_x = np.argsort(np.asarray(points[:, 0])).astype(np.intp)
    sorted_points = np.asarray(points)[by_x]
    centres = np.asarray(boxes)[:, 0]
    reaches = np.hypot(np.asarray(boxes)[:, 3], np.asarray(boxes)[:, 4]) / 2 + 2 * margin
    cdef const Py_ssize_t[::1] order = by_x
    cdef const float[:, :] p = sorted_points
    cdef const Py_ssize_t[::1] first = np.searchsorted(sorted_points[:, 0], centres - reaches)
    cdef const Py_ssize_t[::1] last = np.searchsorted(sorted_points[:, 0], centres + reaches)
    cdef double c, s
    with nogil:
        for k in range(count):
            c, s = cos(boxes[k, 6]), sin(boxes[k, 6])
            for i in range(first[k], last[k]):
                dx, dy = p[i, 0] - boxes[k, 0], p[i, 1] - boxes[k, 1]
                if (
                    fabs(dx * c + dy * s) <= boxes[k, 3] / 2 + margin
                    and fabs(dy * c - dx * s) <= boxes[k, 4] / 2 + margin
                    and fabs(p[i, 2] - boxes[k, 2]) <= boxes[k, 5] / 2 + margin
                    and owner[order[i]] < 0
                ):
                    owner[order[i]] = <int>k
    return owners

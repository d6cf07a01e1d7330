"""Sort a scan's points by cluster, as a counting sort."""

from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    UNWANTED = -1

cdef float MAX_SQUARED_RANGE_M2 = 1e18  # NaN, infinite and absurd points all fail this bound


def group_points(const float[:, :] points not None, labels, const int64_t[::1] wanted not None):
    if points.shape[1] < 3 or labels.shape != (points.shape[0],):
        raise ValueError('each point needs three coordinates and one label')
    # Labels come in long runs, so each run is looked up once.
    is_boundary = np.ones(points.shape[0] + 1, bool)
    is_boundary[1:points.shape[0]] = labels[1:] != labels[:points.shape[0] - 1]
    boundaries = np.flatnonzero(is_boundary)
    cdef const Py_ssize_t[::1] starts = boundaries
    cdef Py_ssize_t run_count = starts.shape[0] - 1
    cdef const int64_t[::1] run_labels = labels.take(boundaries[:run_count]).astype(np.int64)

    cdef Py_ssize_t[::1] group_of_run = np.empty(run_count, np.intp)
    cdef Py_ssize_t[::1] first = np.zeros(wanted.shape[0] + 1, np.intp)
    cdef Py_ssize_t run, group, i, at
    with nogil:
        for run in range(run_count):
            group = group_of_run[run] = position_of(run_labels[run], wanted)
            if group != UNWANTED:
                first[group + 1] += starts[run + 1] - starts[run]
        for group in range(wanted.shape[0]):
            first[group + 1] += first[group]

    grouped = np.empty((first[wanted.shape[0]], 3), np.float32)
    cdef float[:, ::1] out = grouped
    cdef Py_ssize_t[::1] end = first.copy()
    cdef float x, y, z
    with nogil:
        for run in range(run_count):
            group = group_of_run[run]
            if group == UNWANTED:
                continue
            at = end[group]
            for i in range(starts[run], starts[run + 1]):
                x, y, z = points[i, 0], points[i, 1], points[i, 2]
                if x * x + y * y + z * z < MAX_SQUARED_RANGE_M2:
                    out[at, 0], out[at, 1], out[at, 2] = x, y, z
                    at += 1
            end[group] = at
    return [grouped[first[group]:end[group]] for group in range(wanted.shape[0])]


cdef inline Py_ssize_t position_of(int64_t label, const int64_t[::1] ascending) nogil:
    """A binary search, so that no label is ever used as an index."""
    cdef Py_ssize_t low = 0, count = ascending.shape[0], half
    if count == 0:
        return UNWANTED
    while count > 1:
        half = count // 2
        low += half if ascending[low + half] <= label else 0
        count -= half
    return low if ascending[low] == label else UNWANTED

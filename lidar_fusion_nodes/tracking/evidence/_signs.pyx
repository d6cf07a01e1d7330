"""How strongly the verdicts on a box's samples speak of motion: NONE, WEAK or CLEAR.

Counts have a row for each box, and a column for each verdict.
"""

from libc.stdint cimport int64_t

from lidar_fusion_nodes.tracking.evidence._verdicts cimport (
    DOUBTFUL,
    FREE,
    OCCUPIED,
    OPEN,
    PIERCED,
    VERDICTS,
)

import numpy as np

cdef enum:
    NONE = 0
    WEAK = 1
    CLEAR = 2

cdef int64_t MIN_SAMPLES = 3  # a ray or two slip past the edge of anything
cdef double MIN_FREE_SHARE = 0.1  # and some more through leaves and fences
cdef int64_t CLEAR_SAMPLES = 8
cdef double CLEAR_SHARE = 0.25
cdef double MIN_OPEN_SHARE = 0.3  # with only sky behind an object, of both its old and new place
cdef double MOST = 0.5
MIN_END_SHARE = 0.04  # a slow bus shows only this much, but at both of its ends
cdef double END_SHARE = MIN_END_SHARE


cdef inline double share(const int64_t* counts, int64_t some, int64_t least) nogil:
    """Of all samples; 0 for fewer than `least`."""
    cdef int64_t verdict, total = 0
    for verdict in range(VERDICTS):
        total += counts[verdict]
    return <double>some / total if some >= least else 0


cdef inline double occupied(const int64_t* counts) nogil:
    return share(counts, counts[OCCUPIED], 1)


cdef inline double pierced(const int64_t* counts) nogil:
    return share(counts, counts[FREE] + counts[PIERCED], MIN_SAMPLES)


cdef inline double empty(const int64_t* counts) nogil:
    return share(counts, counts[FREE] + counts[PIERCED] + counts[OPEN], MIN_SAMPLES)


cdef inline int64_t free_sign(const int64_t* counts) nogil:
    # An error of the pose frees only a box's rim, and leaves most of it in place.
    cdef int64_t free = counts[FREE] + (counts[DOUBTFUL] if occupied(counts) < MOST else 0)
    if share(counts, free, CLEAR_SAMPLES) >= CLEAR_SHARE:
        return CLEAR
    return WEAK if share(counts, free, MIN_SAMPLES) >= MIN_FREE_SHARE else NONE


cdef inline int64_t track_sign(const int64_t* fresh, const int64_t* old) nogil:
    cdef double in_place = max(occupied(fresh), occupied(old))
    # What moves both leaves a place and takes one. Glass and leaves only let rays through at times.
    if in_place >= 1 - END_SHARE:
        return NONE
    cdef bint weak = (
        min(pierced(fresh), pierced(old)) >= END_SHARE
        or min(empty(fresh), empty(old)) >= MIN_OPEN_SHARE
        or (max(pierced(fresh), pierced(old)) >= MOST and in_place < MOST)
        or (max(empty(fresh), empty(old)) >= MOST and in_place < END_SHARE)
    )
    return max(free_sign(fresh), free_sign(old), <int64_t>(WEAK if weak else NONE))


def box_signs(const int64_t[:, ::1] counts):
    """Each box's sign, and the share of it that is occupied."""
    signs, shares = np.empty(counts.shape[0], np.int64), np.empty(counts.shape[0])
    cdef int64_t[::1] sign = signs
    cdef double[::1] in_place = shares
    cdef Py_ssize_t row
    for row in range(counts.shape[0]):
        sign[row], in_place[row] = free_sign(&counts[row, 0]), occupied(&counts[row, 0])
    return signs, shares


def track_signs(const int64_t[:, ::1] arrivals, const int64_t[:, ::1] departures):
    """From what earlier sweeps say of each track's new place, and the latest of its old one."""
    signs = np.empty(arrivals.shape[0], np.int64)
    cdef int64_t[::1] sign = signs
    cdef Py_ssize_t row
    for row in range(arrivals.shape[0]):
        sign[row] = track_sign(&arrivals[row, 0], &departures[row, 0])
    return signs

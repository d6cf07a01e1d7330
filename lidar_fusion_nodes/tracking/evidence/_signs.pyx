"""How strongly the verdicts on a box's samples speak of motion: NONE, WEAK or CLEAR.

Counts have a row for each box, and a column for each verdict.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

from lidar_fusion_nodes.tracking.evidence._verdicts cimport (
    CLEAR, DOUBTFUL, FREE, HIDDEN, MIN_IN_PLACE_SHARE, MIN_STANDING_SHARE, NONE, OCCUPIED, OPEN,
    PIERCED, VERDICTS, WEAK,
)
from lidar_fusion_nodes.tracking.tracks cimport MOVES, NO_BOX, STANDS, UNSURE

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked

globals().update(MIN_IN_PLACE_SHARE=MIN_IN_PLACE_SHARE)

cdef int64_t MIN_SAMPLES = 3  # a ray or two slip past the edge of anything
cdef double MIN_FREE_SHARE = 0.1  # and some more through leaves and fences
cdef int64_t CLEAR_SAMPLES = 8
cdef double CLEAR_SHARE = 0.25
cdef double MIN_OPEN_SHARE = 0.3  # with only sky behind an object, of both its old and new place
cdef double MOST = 0.5
cdef double MIN_UPRIGHT_M = 0.5  # a road user's box reaches the ground, even if one beam hits it
MIN_END_SHARE = 0.04  # a slow bus shows only this much, but at both of its ends
cdef double END_SHARE = MIN_END_SHARE


cdef inline int64_t total(const int64_t* counts) nogil:
    cdef int64_t verdict, samples = 0
    for verdict in range(VERDICTS):
        samples += counts[verdict]
    return samples


cdef inline double share(const int64_t* counts, int64_t some, int64_t least) nogil:
    """Of all samples; 0 for fewer than `least`."""
    return <double>some / total(counts) if some >= least else 0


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


cdef inline int64_t track_sign(const int64_t* fresh, const int64_t* old, double height_m) nogil:
    cdef double in_place = max(occupied(fresh), occupied(old))
    # What moves both leaves a place and takes one. Glass and leaves only let rays through at times.
    if in_place >= 1 - END_SHARE:
        return NONE
    # One beam's trace on a slope slides over it, with open sky above. It needs free space proper.
    cdef bint weak = height_m >= MIN_UPRIGHT_M and (
        min(pierced(fresh), pierced(old)) >= END_SHARE
        or min(empty(fresh), empty(old)) >= MIN_OPEN_SHARE
        or (max(pierced(fresh), pierced(old)) >= MOST and in_place < MOST)
        or (max(empty(fresh), empty(old)) >= MOST and in_place < END_SHARE)
    )
    return max(free_sign(fresh), free_sign(old), <int64_t>(WEAK if weak else NONE))


cdef inline bint is_displaced(const int64_t* oldest, double in_place) nogil:
    """What the oldest sweep could not see was there only if a later one has found it there."""
    cdef int64_t was_there = oldest[OCCUPIED]
    if in_place >= MIN_IN_PLACE_SHARE:
        was_there += oldest[HIDDEN]
    return was_there < MIN_IN_PLACE_SHARE * total(oldest)


def count(const int32_t[::1] owners, verdicts, Py_ssize_t box_count):
    cdef const uint8_t[::1] verdict = checked(verdicts, np.uint8, (owners.shape[0],))
    counts = np.zeros((box_count, VERDICTS), np.int64)
    cdef int64_t[:, ::1] counted = counts
    cdef Py_ssize_t i
    for i in range(owners.shape[0]):
        if NO_BOX < owners[i] < box_count and verdict[i] < VERDICTS:
            counted[owners[i], verdict[i]] += 1
    return counts


def judge_boxes(oldest_counts, counts, bint may_stand):
    cdef Py_ssize_t row, boxes = len(counts)
    cdef const int64_t[:, ::1] oldest = checked(oldest_counts, np.int64, (boxes, VERDICTS))
    cdef const int64_t[:, ::1] fresh = checked(counts, np.int64, (boxes, VERDICTS))
    signs, states = np.empty(boxes, np.int64), np.empty(boxes, np.int64)
    shares, marks = np.empty(boxes), np.empty(boxes, np.uint8)
    cdef int64_t[::1] sign = signs, state = states
    cdef double[::1] in_place = shares
    cdef uint8_t[::1] displaced = marks
    cdef bint stands
    for row in range(boxes):
        sign[row], in_place[row] = free_sign(&fresh[row, 0]), occupied(&fresh[row, 0])
        stands = may_stand and occupied(&oldest[row, 0]) >= MIN_STANDING_SHARE
        state[row] = MOVES if sign[row] else STANDS if stands else UNSURE
        displaced[row] = is_displaced(&oldest[row, 0], in_place[row])
    return signs, shares, states, marks.view(bool)


def track_signs(arrivals, departures, const double[:] heights_m):
    cdef Py_ssize_t row, tracks = heights_m.shape[0]
    cdef const int64_t[:, ::1] fresh = checked(arrivals, np.int64, (tracks, VERDICTS))
    cdef const int64_t[:, ::1] old = checked(departures, np.int64, (tracks, VERDICTS))
    signs = np.empty(tracks, np.int64)
    cdef int64_t[::1] sign = signs
    for row in range(tracks):
        sign[row] = track_sign(&fresh[row, 0], &old[row, 0], heights_m[row])
    return signs

# The search for the heading of a box around some points.

cdef enum:
    SLOT_BITS = 6
    SLOTS = 1 << SLOT_BITS  # points that stand for a cluster in the search


cdef struct Sample:  # of one cluster's points
    int count
    float x[SLOTS]
    float y[SLOTS]


cdef double best_heading(const Sample* sample, float* cos_yaw, float* sin_yaw) nogil

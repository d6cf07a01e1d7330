"""The heading that puts a sample of points closest to the edges of their box."""

from libc.math cimport INFINITY, M_PI, cos, sin

from lidar_fusion_nodes.lidar._common cimport vector_loop

cdef enum:
    ANGLES = 16  # headings that are tried at once, in the lanes of the vector unit

cdef double COARSE_STEP_RAD = M_PI / 2 / ANGLES  # a rectangle repeats every quarter turn
cdef double FINE_SPAN_STEPS = 1.5  # the fine search reaches past halfway to the next coarse heading
cdef float EDGE_SOFTENING_M = 0.05  # about the range noise; nearer an edge than this is no better


cdef struct Candidates:  # headings to choose from
    double yaw[ANGLES]
    float cos[ANGLES]
    float sin[ANGLES]


cdef Candidates candidates_from(double first_step, double stride_steps):
    cdef Candidates candidates
    cdef int k
    for k in range(ANGLES):
        candidates.yaw[k] = COARSE_STEP_RAD * (first_step + k * stride_steps)
        candidates.cos[k], candidates.sin[k] = cos(candidates.yaw[k]), sin(candidates.yaw[k])
    return candidates


cdef Candidates COARSE = candidates_from(0, 1)
cdef Candidates FINE[ANGLES]  # around each coarse heading
cdef int step
for step in range(ANGLES):
    FINE[step] = candidates_from(step - FINE_SPAN_STEPS / 2, FINE_SPAN_STEPS / ANGLES)


cdef vector_loop closest_fit(const Sample* sample, const Candidates* tried, int* chosen) nogil:
    """Which heading puts the points closest to their rectangle's edges. The first wins a tie.

    This is the closeness criterion of Zhang et al. (2017): the sum over the points of the inverse
    distance to the nearest edge.
    """
    cdef float back[ANGLES]
    cdef float front[ANGLES]
    cdef float right[ANGLES]
    cdef float left[ANGLES]
    cdef float closeness[ANGLES]
    cdef float along, across, to_end, to_side
    cdef int i, k, best = 0
    for k in range(ANGLES):
        back[k] = right[k] = INFINITY
        front[k] = left[k] = -INFINITY
        closeness[k] = 0
    for i in range(sample.count):
        for k in range(ANGLES):
            along = sample.x[i] * tried.cos[k] + sample.y[i] * tried.sin[k]
            across = sample.y[i] * tried.cos[k] - sample.x[i] * tried.sin[k]
            back[k], front[k] = min(along, back[k]), max(along, front[k])
            right[k], left[k] = min(across, right[k]), max(across, left[k])
    for i in range(sample.count):
        for k in range(ANGLES):
            along = sample.x[i] * tried.cos[k] + sample.y[i] * tried.sin[k]
            across = sample.y[i] * tried.cos[k] - sample.x[i] * tried.sin[k]
            to_end = min(front[k] - along, along - back[k])
            to_side = min(left[k] - across, across - right[k])
            closeness[k] += <float>1 / (min(to_side, to_end) + EDGE_SOFTENING_M)
    for k in range(ANGLES):
        if closeness[k] > closeness[best]:
            best = k
    chosen[0] = best


cdef double best_heading(const Sample* sample, float* cos_yaw, float* sin_yaw) nogil:
    """The yaw, by a coarse search of a quarter turn and a fine one around its best."""
    cdef int best = 0
    closest_fit(sample, &COARSE, &best)
    cdef const Candidates* fine = &FINE[best]
    closest_fit(sample, fine, &best)
    cos_yaw[0], sin_yaw[0] = fine.cos[best], fine.sin[best]
    return fine.yaw[best]

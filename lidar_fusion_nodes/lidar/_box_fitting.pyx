"""Per-point loops of box fitting. A label is negative for noise, or else indexes the outputs."""

from libc.math cimport INFINITY, M_PI, cos, sin
from libc.stdint cimport int32_t, uint32_t

from lidar_fusion_nodes.lidar._common cimport hash_of

cdef enum:
    SLOT_BITS = 6
    SLOTS = 1 << SLOT_BITS  # points that stand for a cluster in the heading search
    NO_POINT = -1
    ANGLES = 16  # headings that are tried at once, in the lanes of the vector unit

SAMPLE_SIZE = SLOTS
# The fields of Position and Heading, as NumPy's dtypes.
POSITION = [('along', 'f4'), ('across', 'f4'), ('z', 'f4'), ('above_ground', 'f4')]
HEADING = [('cos', 'f4'), ('sin', 'f4')]

cdef double COARSE_STEP_RAD = M_PI / 2 / ANGLES  # a rectangle repeats every quarter turn
cdef double FINE_SPAN_STEPS = 1.5  # the fine search reaches past halfway to the next coarse heading
cdef float EDGE_SOFTENING_M = 0.05  # about the range noise; nearer an edge than this is no better


cdef struct Position:  # of a point, in metres along a box's axes
    float along
    float across
    float z
    float above_ground


cdef struct Heading:
    float cos
    float sin


cdef struct Candidates:  # headings to choose from
    double yaw[ANGLES]
    float cos[ANGLES]
    float sin[ANGLES]


cdef struct Sample:  # of one cluster's points
    int count
    float x[SLOTS]
    float y[SLOTS]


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


def sample_clusters(
    const float[:, :] points, const int32_t[::1] labels, uint32_t[:, ::1] priorities,
    int32_t[:, ::1] chosen,
):
    """Fill each cluster's row of `chosen` with point numbers, or NO_POINT.

    A point's hash picks its slot and is its priority there, so the points' order does not matter.
    """
    cdef Py_ssize_t i, label, slot
    cdef uint32_t priority
    with nogil:
        for label in range(chosen.shape[0]):
            for slot in range(SLOTS):
                priorities[label, slot], chosen[label, slot] = 0, NO_POINT
        for i in range(labels.shape[0]):
            label = labels[i]
            priority = hash_of(points[i, 0], points[i, 1]) | 1  # so that it beats an empty slot
            slot = priority >> (32 - SLOT_BITS)
            if label >= 0 and priority > priorities[label, slot]:
                priorities[label, slot], chosen[label, slot] = priority, i


cdef int closest_fit(const Sample* sample, const Candidates* tried) nogil:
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
    return best


def l_shape_headings(const float[:, :] points, const int32_t[:, ::1] chosen, double[::1] yaw):
    """Each cluster's yaw, by a coarse search of a quarter turn and a fine one around its best."""
    cdef Sample sample
    cdef const Candidates* fine
    cdef Py_ssize_t label, slot, i
    with nogil:
        for label in range(chosen.shape[0]):
            sample.count = 0
            for slot in range(SLOTS):
                i = chosen[label, slot]
                if i != NO_POINT:
                    sample.x[sample.count], sample.y[sample.count] = points[i, 0], points[i, 1]
                    sample.count += 1
            fine = &FINE[closest_fit(&sample, &COARSE)]
            yaw[label] = fine.yaw[closest_fit(&sample, fine)]


cdef inline void enclose(Position point, Position* low, Position* high) nogil:
    """Widen the bounds to hold the point. A NaN leaves them as they are."""
    low.along, high.along = min(low.along, point.along), max(high.along, point.along)
    low.across, high.across = min(low.across, point.across), max(high.across, point.across)
    low.z, high.z = min(low.z, point.z), max(high.z, point.z)
    low.above_ground = min(low.above_ground, point.above_ground)


def find_extents(
    const float[:, :] points, const int32_t[::1] labels, const float[::1] above_ground,
    Heading[::1] headings, Position[::1] low, Position[::1] high,
):
    """Each cluster's bounds along its heading. With no points, `low` is above `high`.

    Of the heights above the ground, only the least is found.
    """
    cdef Py_ssize_t i, label
    cdef Heading heading
    cdef Position point
    cdef Position highest = Position(INFINITY, INFINITY, INFINITY, INFINITY)
    cdef Position lowest = Position(-INFINITY, -INFINITY, -INFINITY, -INFINITY)
    with nogil:
        for label in range(headings.shape[0]):
            low[label], high[label] = highest, lowest
        for i in range(labels.shape[0]):
            label = labels[i]
            if label < 0:
                continue
            heading = headings[label]
            point.along = points[i, 0] * heading.cos + points[i, 1] * heading.sin
            point.across = points[i, 1] * heading.cos - points[i, 0] * heading.sin
            point.z = points[i, 2]
            point.above_ground = above_ground[i]
            enclose(point, &low[label], &high[label])

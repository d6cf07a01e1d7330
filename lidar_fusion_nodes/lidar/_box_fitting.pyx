"""Per-point loops of box fitting. A label is negative for noise, or else indexes the outputs."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport hash_of
from lidar_fusion_nodes.lidar._heading cimport SLOT_BITS, SLOTS, Sample, best_heading

cdef enum:
    NO_POINT = 0

SAMPLE_SIZE = SLOTS
# The fields of Position and Heading, as NumPy's dtypes.
POSITION = [('along', 'f4'), ('across', 'f4'), ('z', 'f4'), ('above_ground', 'f4')]
HEADING = [('cos', 'f4'), ('sin', 'f4')]


cdef struct Position:  # of a point, in metres along a box's axes
    float along
    float across
    float z
    float above_ground


cdef struct Heading:
    float cos
    float sin


def sample_clusters(const float[:, :] points, const int32_t[::1] labels, uint64_t[:, ::1] chosen):
    """Fill each cluster's row of `chosen` with NO_POINT, or a priority above a point's number.

    A point's hash picks its slot and is its priority there, so the points' order does not matter.
    """
    cdef Py_ssize_t i, label, slot
    cdef uint64_t priority
    with nogil:
        for label in range(chosen.shape[0]):
            for slot in range(SLOTS):
                chosen[label, slot] = NO_POINT
        for i in range(labels.shape[0]):
            label = labels[i]
            if label >= 0:
                priority = hash_of(points[i, 0], points[i, 1]) | 1  # so that it beats NO_POINT
                slot = priority >> (32 - SLOT_BITS)
                chosen[label, slot] = max(priority << 32 | <uint32_t>i, chosen[label, slot])


def l_shape_headings(const float[:, :] points, const uint64_t[:, ::1] chosen, double[::1] yaw):
    """Each cluster's yaw, from its chosen points. `points` is not empty."""
    cdef Sample sample
    cdef float cos, sin
    cdef Py_ssize_t label, slot, i
    with nogil:
        for label in range(chosen.shape[0]):
            sample.count = 0
            for slot in range(SLOTS):  # an empty slot reads point 0, which the next overwrites
                i = <uint32_t>chosen[label, slot]
                sample.x[sample.count], sample.y[sample.count] = points[i, 0], points[i, 1]
                sample.count += chosen[label, slot] != NO_POINT
            yaw[label] = best_heading(&sample, &cos, &sin)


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

"""Per-point loops of box fitting. A label is negative for noise, or else indexes the outputs."""

from libc.math cimport INFINITY, M_PI, M_PI_2, cos, floor, sin
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport hash_of
from lidar_fusion_nodes.lidar._heading cimport SLOT_BITS, SLOTS, Sample, best_heading

cdef enum:
    NO_POINT = 0

cdef enum:  # a point's coordinates in a box, which fill one vector register
    ALONG, ACROSS, Z, ABOVE_GROUND, AXES

SAMPLE_SIZE = SLOTS
EXTENT = [('low', 'f4', AXES), ('high', 'f4', AXES), ('cos', 'f4'), ('sin', 'f4')]  # as a dtype


cdef struct Extent:  # of a cluster's points, in metres
    float low[AXES]
    float high[AXES]
    float cos, sin  # of its box's yaw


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
    cdef float cos_yaw, sin_yaw
    cdef Py_ssize_t label, slot, i
    with nogil:
        for label in range(chosen.shape[0]):
            sample.count = 0
            for slot in range(SLOTS):  # an empty slot reads point 0, which the next overwrites
                i = <uint32_t>chosen[label, slot]
                sample.x[sample.count], sample.y[sample.count] = points[i, 0], points[i, 1]
                sample.count += chosen[label, slot] != NO_POINT
            yaw[label] = best_heading(&sample, &cos_yaw, &sin_yaw)


def find_extents(
    const float[:, :] points, const int32_t[::1] labels, const float[::1] above_ground,
    const double[::1] yaw, Extent[::1] extents,
):
    """With no points, `low` is above `high`. A NaN is passed over."""
    cdef Py_ssize_t i = 0, label, axis, count = labels.shape[0]
    cdef Extent extent
    cdef float point[AXES]
    with nogil:
        for axis in range(AXES):
            extent.low[axis], extent.high[axis] = INFINITY, -INFINITY
        for label in range(extents.shape[0]):
            extent.cos, extent.sin = cos(yaw[label]), sin(yaw[label])
            extents[label] = extent
        while i < count:
            label = labels[i]
            if label < 0:
                i += 1
                continue
            extent = extents[label]  # labels come in runs, through which this stays in registers
            while i < count and labels[i] == label:
                point[ALONG] = points[i, 0] * extent.cos + points[i, 1] * extent.sin
                point[ACROSS] = points[i, 1] * extent.cos - points[i, 0] * extent.sin
                point[Z], point[ABOVE_GROUND] = points[i, 2], above_ground[i]
                for axis in range(AXES):
                    extent.low[axis] = min(extent.low[axis], point[axis])
                    extent.high[axis] = max(extent.high[axis], point[axis])
                i += 1
            extents[label] = extent


def span_extents(
    Extent[::1] extents, const double[::1] yaw, double overhead_m, double min_size_m,
    double[:, ::1] center, double[:, ::1] size,
):
    """Boxes that span the extents, and reach down to the ground unless they are overhead."""
    cdef Py_ssize_t k, axis
    cdef double low[AXES]
    cdef double high[AXES]
    cdef double along, across
    with nogil:
        for k in range(extents.shape[0]):
            for axis in range(AXES):
                low[axis], high[axis] = extents[k].low[axis], extents[k].high[axis]
            if 0 < low[ABOVE_GROUND] < overhead_m:
                low[Z] -= low[ABOVE_GROUND]
            along, across = (low[ALONG] + high[ALONG]) / 2, (low[ACROSS] + high[ACROSS]) / 2
            center[k, 0] = along * cos(yaw[k]) - across * sin(yaw[k])
            center[k, 1] = along * sin(yaw[k]) + across * cos(yaw[k])
            center[k, 2] = (low[Z] + high[Z]) / 2
            for axis in range(3):
                size[k, axis] = max(high[axis] - low[axis], min_size_m)


def turn_lengthwise(double[:, ::1] size, double[::1] yaw):
    """Make each box's longer side its length, with a yaw from -90 up to 90 degrees."""
    cdef Py_ssize_t k
    cdef double from_right  # the yaw, measured from -y
    with nogil:
        for k in range(yaw.shape[0]):
            from_right = yaw[k] + M_PI_2
            if size[k, 1] > size[k, 0]:
                size[k, 0], size[k, 1] = size[k, 1], size[k, 0]
                from_right = yaw[k] + M_PI
            yaw[k] = from_right - M_PI * floor(from_right / M_PI) - M_PI_2

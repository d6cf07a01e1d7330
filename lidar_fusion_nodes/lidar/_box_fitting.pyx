"""Per-point loops of box fitting. A label is negative for noise, or else indexes the outputs."""

from libc.math cimport INFINITY, M_PI, M_PI_2, cos, floor, sin
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport hash_of
from lidar_fusion_nodes.lidar._heading cimport SLOT_BITS, SLOTS, Sample, best_heading

cdef enum:
    NO_POINT = 0

SAMPLE_SIZE = SLOTS
# The fields of Extent, as NumPy's dtype.
EXTENT = [
    (name, 'f4')
    for name in ('cos', 'sin', 'back', 'front', 'right', 'left', 'bottom', 'top', 'clearance')
]


cdef struct Extent:  # of a cluster's points, in metres along its box's axes
    float cos, sin  # of the yaw
    float back, front, right, left, bottom, top
    float clearance  # the least height above the ground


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
    """With no points, a cluster's back lies before its front. A NaN is passed over."""
    cdef Py_ssize_t i = 0, label, count = labels.shape[0]
    cdef Extent extent
    cdef float along, across, z
    with nogil:
        extent.back = extent.right = extent.bottom = extent.clearance = INFINITY
        extent.front = extent.left = extent.top = -INFINITY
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
                along = points[i, 0] * extent.cos + points[i, 1] * extent.sin
                across = points[i, 1] * extent.cos - points[i, 0] * extent.sin
                z = points[i, 2]
                extent.back, extent.front = min(extent.back, along), max(extent.front, along)
                extent.right, extent.left = min(extent.right, across), max(extent.left, across)
                extent.bottom, extent.top = min(extent.bottom, z), max(extent.top, z)
                extent.clearance = min(extent.clearance, above_ground[i])
                i += 1
            extents[label] = extent


def span_extents(
    Extent[::1] extents, const double[::1] yaw, double overhead_m, double min_size_m,
    double[:, ::1] center, double[:, ::1] size,
):
    """Boxes that span the extents, and reach down to the ground unless they are overhead."""
    cdef Py_ssize_t k
    cdef Extent extent
    cdef double along, across, bottom
    with nogil:
        for k in range(extents.shape[0]):
            extent = extents[k]
            bottom = extent.bottom
            if 0 < extent.clearance < overhead_m:
                bottom -= extent.clearance
            along = (<double>extent.back + extent.front) / 2
            across = (<double>extent.right + extent.left) / 2
            center[k, 0] = along * cos(yaw[k]) - across * sin(yaw[k])
            center[k, 1] = along * sin(yaw[k]) + across * cos(yaw[k])
            center[k, 2] = (bottom + extent.top) / 2
            size[k, 0] = max(<double>extent.front - extent.back, min_size_m)
            size[k, 1] = max(<double>extent.left - extent.right, min_size_m)
            size[k, 2] = max(extent.top - bottom, min_size_m)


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

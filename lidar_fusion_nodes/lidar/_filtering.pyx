"""Per-point loops of the filters."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport DROPPED, OBSTACLE, vector_loop


cdef inline int unpack(
    const float* rows, Py_ssize_t step, Py_ssize_t count, float* x, float* y, float* z
) nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i], y[i], z[i] = rows[step * i], rows[step * i + 1], rows[step * i + 2]
    return 0


def to_columns(const float[:, :] points, float[::1] x, float[::1] y, float[::1] z):
    cdef Py_ssize_t i, count = points.shape[0]
    cdef Py_ssize_t step = points.strides[0] if count and points.strides[1] == 4 else 0
    with nogil:
        if step == 16:  # the usual layouts, spelt out so that they are vectorised
            unpack(&points[0, 0], 4, count, &x[0], &y[0], &z[0])
        elif step == 12:
            unpack(&points[0, 0], 3, count, &x[0], &y[0], &z[0])
        else:
            for i in range(count):
                x[i], y[i], z[i] = points[i, 0], points[i, 1], points[i, 2]


cdef vector_loop mark_range(
    const float* x, const float* y, const float* z, Py_ssize_t count, float near2, float far2,
    uint8_t* kind, int32_t* counts,
) nogil:
    cdef Py_ssize_t i
    cdef float squared
    cdef int32_t valid, past_near, keep, valid_count = 0, past_near_count = 0, kept = 0
    for i in range(count):
        squared = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
        valid = (squared > 0) & (squared < <float>3e38)
        past_near = valid & (squared >= near2)
        keep = past_near & (squared <= far2)
        valid_count += valid
        past_near_count += past_near
        kept += keep
        kind[i] = keep * OBSTACLE
    counts[0], counts[1], counts[2] = valid_count, past_near_count, kept


def keep_range(float[::1] x, float[::1] y, float[::1] z, float near, float far, uint8_t[::1] kind):
    """Mark points and zero those dropped. Returns how many were invalid, too near and too far."""
    cdef Py_ssize_t i, count = x.shape[0]
    cdef int32_t passed[3]
    if not count:
        return 0, 0, 0
    with nogil:
        mark_range(&x[0], &y[0], &z[0], count, near * near, far * far, &kind[0], passed)
        for i in range(count if passed[2] < count else 0):
            if kind[i] == DROPPED:
                x[i] = y[i] = z[i] = 0
    return count - passed[0], passed[0] - passed[1], passed[1] - passed[2]


def rotate(float[::1] x, float[::1] y, float[::1] z, const double[:, :] rotation, float lift=0):
    cdef Py_ssize_t i
    cdef float a, b, c
    cdef float xx = rotation[0, 0], xy = rotation[0, 1], xz = rotation[0, 2]
    cdef float yx = rotation[1, 0], yy = rotation[1, 1], yz = rotation[1, 2]
    cdef float zx = rotation[2, 0], zy = rotation[2, 1], zz = rotation[2, 2]
    with nogil:
        for i in range(x.shape[0]):
            a, b, c = x[i], y[i], z[i]
            x[i] = xx * a + xy * b + xz * c
            y[i] = yx * a + yy * b + yz * c
            z[i] = zx * a + zy * b + zz * c + lift


def drop_by_box(
    const float[::1] x, const float[::1] y, const float[::1] z, const double[::1] box,
    bint drop_inside, uint8_t[::1] kind,
):
    cdef Py_ssize_t i
    cdef float x0 = box[0], x1 = box[1], y0 = box[2], y1 = box[3], z0 = box[4], z1 = box[5]
    cdef int32_t inside, drop, dropped = 0
    with nogil:
        for i in range(x.shape[0]):
            inside = (
                (x[i] >= x0) & (x[i] <= x1) & (y[i] >= y0) & (y[i] <= y1)
                & (z[i] >= z0) & (z[i] <= z1)
            )
            drop = (inside == drop_inside) & (kind[i] != DROPPED)
            dropped += drop
            kind[i] = kind[i] * (1 - drop)
    return dropped


def thin_to_voxels(
    const float[::1] x, const float[::1] y, const float[::1] z, double edge,
    uint64_t[::1] table, uint8_t[::1] kind,
):
    """Keep each voxel's first point. `table` is zero, a power of two long, and longer than x."""
    cdef Py_ssize_t i, dropped = 0
    cdef uint64_t key, slot, wrap = table.shape[0] - 1
    cdef double middle = 1 << 20  # the limits on range and edge keep each index within 21 bits
    with nogil:
        for i in range(x.shape[0]):
            if kind[i] == DROPPED:
                continue
            key = (
                <uint64_t><int64_t>(x[i] / edge + middle) << 42
                | <uint64_t><int64_t>(y[i] / edge + middle) << 21
                | <uint64_t><int64_t>(z[i] / edge + middle)
            )
            slot = (key * <uint64_t>0x9E3779B97F4A7C15ULL >> 37) & wrap
            while table[slot] != 0 and table[slot] != key:
                slot = (slot + 1) & wrap
            if table[slot] == key:
                kind[i] = DROPPED
                dropped += 1
            table[slot] = key
    return dropped


def gather_obstacles(
    const float[:, :] points, const float[::1] above, const uint8_t[::1] kind,
    float[:, ::1] obstacles, float[::1] obstacles_above,
):
    """The outputs have exactly one row per obstacle point."""
    cdef Py_ssize_t i = 0, count = 0
    with nogil:
        while count < obstacles.shape[0]:  # writes every point and keeps some: no branch to miss
            obstacles[count, 0] = points[i, 0]
            obstacles[count, 1] = points[i, 1]
            obstacles[count, 2] = points[i, 2]
            obstacles_above[count] = above[i]
            count += kind[i] == OBSTACLE
            i += 1

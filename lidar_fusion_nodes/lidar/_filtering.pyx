"""Per-point loops of the filters. All per-point arrays of a call have the same length."""

from libc.float cimport FLT_MAX
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from lidar_fusion_nodes.lidar._common cimport DROPPED, OBSTACLE, vector_loop

cdef enum:
    AXIS_BITS = 21  # of each axis in a voxel's key: enough for the longest range in millimetres
    GROUP = 8  # kinds that fit in 64 bits
    EMPTY_SLOT = 0  # no voxel within range has this key


cdef struct RangeCounts:  # each counts a part of the one before
    int32_t valid
    int32_t far_enough
    int32_t kept


cdef inline void unpack_rows(
    const float* rows, Py_ssize_t width, Py_ssize_t count, float* x, float* y, float* z
) nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i], y[i], z[i] = rows[width * i], rows[width * i + 1], rows[width * i + 2]


cdef vector_loop copy_columns(const float[:, :] points, float* x, float* y, float* z) nogil:
    cdef Py_ssize_t i, count = points.shape[0], float_bytes = sizeof(float)
    cdef bint has_rows = points.strides[1] == float_bytes
    # The two usual layouts are spelt out, since only a constant width is vectorised.
    if has_rows and points.strides[0] == 4 * float_bytes:
        unpack_rows(&points[0, 0], 4, count, x, y, z)
    elif has_rows and points.strides[0] == 3 * float_bytes:
        unpack_rows(&points[0, 0], 3, count, x, y, z)
    else:
        for i in range(count):
            x[i], y[i], z[i] = points[i, 0], points[i, 1], points[i, 2]


def to_columns(const float[:, :] points, float[::1] x, float[::1] y, float[::1] z):
    """Copy (N, 3) points with any strides."""
    if points.shape[0]:
        with nogil:
            copy_columns(points, &x[0], &y[0], &z[0])


cdef vector_loop mark_range(
    const float* x, const float* y, const float* z, Py_ssize_t count, float min_m, float max_m,
    uint8_t* kind, RangeCounts* result,
) nogil:
    cdef Py_ssize_t i
    cdef float range_squared
    cdef bint valid, far_enough, kept
    cdef RangeCounts counts
    counts.valid = counts.far_enough = counts.kept = 0
    for i in range(count):
        range_squared = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
        valid = (range_squared > 0) & (range_squared <= FLT_MAX)  # NaN fails both
        far_enough = valid & (range_squared >= min_m * min_m)
        kept = far_enough & (range_squared <= max_m * max_m)
        counts.valid += valid
        counts.far_enough += far_enough
        counts.kept += kept
        kind[i] = OBSTACLE if kept else DROPPED
    result[0] = counts


def keep_range(
    float[::1] x, float[::1] y, float[::1] z, float min_m, float max_m, uint8_t[::1] kind
):
    """Fill `kind` and zero the dropped points. Returns how many were invalid, too near, too far."""
    cdef Py_ssize_t i, count = x.shape[0]
    cdef RangeCounts counts
    if count == 0:
        return 0, 0, 0
    with nogil:
        mark_range(&x[0], &y[0], &z[0], count, min_m, max_m, &kind[0], &counts)
        if counts.kept < count:
            for i in range(count):
                if kind[i] == DROPPED:
                    x[i] = y[i] = z[i] = 0
    return count - counts.valid, counts.valid - counts.far_enough, counts.far_enough - counts.kept


cdef vector_loop rotate_columns(
    float[::1] x, float[::1] y, float[::1] z, const double[:, :] rotation, float lift_m
) nogil:
    cdef Py_ssize_t i
    cdef float old_x, old_y, old_z
    cdef float xx = rotation[0, 0], xy = rotation[0, 1], xz = rotation[0, 2]
    cdef float yx = rotation[1, 0], yy = rotation[1, 1], yz = rotation[1, 2]
    cdef float zx = rotation[2, 0], zy = rotation[2, 1], zz = rotation[2, 2]
    for i in range(x.shape[0]):
        old_x, old_y, old_z = x[i], y[i], z[i]
        x[i] = xx * old_x + xy * old_y + xz * old_z
        y[i] = yx * old_x + yy * old_y + yz * old_z
        z[i] = zx * old_x + zy * old_y + zz * old_z + lift_m


def rotate(float[::1] x, float[::1] y, float[::1] z, const double[:, :] rotation, float lift_m=0):
    """Apply a 3 x 3 rotation in place, then add `lift_m` to z."""
    with nogil:
        rotate_columns(x, y, z, rotation, lift_m)


def drop_by_box(
    const float[::1] x, const float[::1] y, const float[::1] z, low_corner, high_corner,
    uint8_t[::1] kind, bint drop_inside,
):
    """Drop the points inside the box, or those outside it. Returns how many."""
    cdef Py_ssize_t i
    cdef float x_min, y_min, z_min, x_max, y_max, z_max
    cdef bint inside, drop
    cdef int32_t dropped = 0
    x_min, y_min, z_min = low_corner
    x_max, y_max, z_max = high_corner
    with nogil:
        for i in range(x.shape[0]):
            inside = (
                (x[i] >= x_min) & (x[i] <= x_max)
                & (y[i] >= y_min) & (y[i] <= y_max)
                & (z[i] >= z_min) & (z[i] <= z_max)
            )
            drop = (inside == drop_inside) & (kind[i] != DROPPED)
            dropped += drop
            kind[i] = OBSTACLE if (inside != drop_inside) & (kind[i] != DROPPED) else DROPPED
    return dropped


cdef inline uint64_t voxel_index(float coordinate_m, double edge_m) nogil:
    cdef double origin = 1 << (AXIS_BITS - 1)  # makes every index positive, so the cast floors
    return <uint64_t><int64_t>(coordinate_m / edge_m + origin)


cdef inline uint64_t hash_of_key(uint64_t key) nogil:
    """Fibonacci hashing, cut to its 27 best bits: enough for the largest scan's table."""
    cdef uint64_t golden_ratio = 0x9E3779B97F4A7C15ULL
    return (key * golden_ratio) >> (64 - 27)


def thin_to_voxels(
    const float[::1] x, const float[::1] y, const float[::1] z, double edge_m,
    uint64_t[::1] table, uint8_t[::1] kind,
):
    """Keep each voxel's first point. Returns how many others were dropped.

    `table` becomes a hash set with linear probing. Its length is a power of two, above that of x.
    """
    cdef Py_ssize_t i, dropped = 0
    cdef uint64_t key, slot, slot_mask = table.shape[0] - 1
    with nogil:
        for i in range(table.shape[0]):
            table[i] = EMPTY_SLOT
        for i in range(x.shape[0]):
            if kind[i] == DROPPED:
                continue
            key = (
                voxel_index(x[i], edge_m) << (2 * AXIS_BITS)
                | voxel_index(y[i], edge_m) << AXIS_BITS
                | voxel_index(z[i], edge_m)
            )
            slot = hash_of_key(key) & slot_mask
            while table[slot] != EMPTY_SLOT and table[slot] != key:
                slot = (slot + 1) & slot_mask
            if table[slot] == key:
                kind[i] = DROPPED
                dropped += 1
            table[slot] = key
    return dropped


cdef inline bint has_obstacle(const uint8_t* kind) nogil:
    """Among the next GROUP points. Of the kinds, only OBSTACLE has its bit set."""
    cdef uint64_t kinds = 0, ones = 0x0101010101010101ULL
    memcpy(&kinds, kind, GROUP)
    return (kinds & (ones * OBSTACLE)) != 0


def gather_obstacles(
    const float[:, :] points, const float[::1] above_ground, const uint8_t[::1] kind,
    float[:, ::1] obstacles, float[::1] obstacles_above_ground,
):
    """Copy the obstacle points to the outputs, which have exactly one row for each."""
    cdef Py_ssize_t i, start = 0, count = 0
    with nogil:
        while count < obstacles.shape[0]:
            # Most points are ground, and come in long runs.
            while start + GROUP < kind.shape[0] and not has_obstacle(&kind[start]):
                start += GROUP
            # Each is written, and the next overwrites it unless it is an obstacle: no branch.
            for i in range(start, start + GROUP):
                obstacles[count, 0] = points[i, 0]
                obstacles[count, 1] = points[i, 1]
                obstacles[count, 2] = points[i, 2]
                obstacles_above_ground[count] = above_ground[i]
                count += kind[i] == OBSTACLE
                if count == obstacles.shape[0]:
                    break
            start += GROUP

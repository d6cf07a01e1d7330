"""Loops that find the reflections under a floor. mirror.py explains the two signs of one."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from lidar_fusion_nodes.lidar._common cimport fabsf, pseudo_azimuth, sqrtf

cdef float ON_FLOOR_M = 0.05  # a little over twice the range noise
cdef float OBJECT_M = 0.3  # higher than a kerb
cdef float HEADROOM_M = 1.9  # lower than a ceiling or a crown


cdef inline int32_t direction_of(
    float x, float y, float z, float drop_m, int32_t rows, int32_t columns
) nogil:
    """The bin of a ray that ends `drop_m` under the sensor: rows by the sine of its depression."""
    cdef int32_t row = <int32_t>(drop_m / sqrtf(x * x + y * y + z * z) * rows)
    cdef int32_t column = <int32_t>(pseudo_azimuth(x, y) * columns)
    return min(row, rows - 1) * columns + min(column, columns - 1)


def mark_reflections(
    const float[::1] x, const float[::1] y, const float[::1] z, const float[::1] height,
    float sensor_height_m, float depth_m, float max_gradient, uint8_t[:, ::1] floor_seen,
    uint8_t[::1] reflected,
):
    """Flag the points over `depth_m` under the floor that share a bin of `floor_seen` with it.

    Those are spared that a road falling at `max_gradient` would reach.
    The sensor must be more than ON_FLOOR_M above the floor.
    """
    cdef int32_t rows = floor_seen.shape[0], columns = floor_seen.shape[1]
    cdef uint8_t* seen = &floor_seen[0, 0]
    cdef Py_ssize_t i
    cdef float drop_m
    with nogil:
        memset(seen, False, rows * columns)
        for i in range(x.shape[0]):
            if fabsf(height[i]) < ON_FLOOR_M:
                drop_m = sensor_height_m - height[i]
                seen[direction_of(x[i], y[i], z[i], drop_m, rows, columns)] = True
        for i in range(x.shape[0]):
            reflected[i] = False
            if height[i] >= -depth_m:
                continue
            if height[i] < -max_gradient * sqrtf(x[i] * x[i] + y[i] * y[i]):
                drop_m = sensor_height_m - height[i]
                reflected[i] = seen[direction_of(x[i], y[i], z[i], drop_m, rows, columns)]


cdef inline int32_t column_of(float x, float y, float per_m, int32_t edge) nogil:
    """A square of a grid that repeats every `edge` squares, which is a power of two."""
    cdef float positive = 1 << 16  # makes the casts round down within any lidar's range
    cdef int32_t row = <int32_t>(x * per_m + positive), column = <int32_t>(y * per_m + positive)
    return (row & (edge - 1)) * edge + (column & (edge - 1))


def mark_images(
    const float[::1] x, const float[::1] y, const float[::1] height, float depth_m, float column_m,
    uint8_t[:, ::1] stands, uint8_t[::1] reflected,
):
    """Also flag the points over `depth_m` under the floor that an object stands over."""
    cdef int32_t edge = stands.shape[0]
    cdef uint8_t* column = &stands[0, 0]
    cdef float per_m = 1 / column_m
    cdef Py_ssize_t i
    with nogil:
        memset(column, False, edge * edge)
        for i in range(x.shape[0]):
            if OBJECT_M < height[i] < HEADROOM_M:
                column[column_of(x[i], y[i], per_m, edge)] = True
        for i in range(x.shape[0]):
            if height[i] < -depth_m:
                reflected[i] |= column[column_of(x[i], y[i], per_m, edge)]

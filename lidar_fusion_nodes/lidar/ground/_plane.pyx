"""Sampling and plane search. A plane is (a, b, c, d): a point's height above it is ax+by+cz+d."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport DROPPED, fabsf, scramble, sqrtf, turns_of

cdef enum:
    SECTORS = 24
    RINGS = 10

PATCHES = SECTORS * RINGS


def sample(
    const float[::1] x, const float[::1] y, const float[::1] z, const uint8_t[::1] kind,
    double share, float[:, ::1] out,
):
    """Copy about `share` of the kept points to the columns of `out`; returns how many."""
    cdef Py_ssize_t i, count = 0
    cdef uint32_t limit = <uint32_t>(min(share, 1.0) * 4294967295.0)
    with nogil:
        for i in range(x.shape[0]):
            if scramble(x[i], y[i]) <= limit and kind[i] != DROPPED and count < out.shape[1]:
                out[0, count], out[1, count], out[2, count] = x[i], y[i], z[i]
                count += 1
    return count


def patch_minima(const float[::1] x, const float[::1] y, const float[::1] z, float[:, ::1] out):
    """Copy the lowest point of each coarse patch within 25 m to `out`; returns how many."""
    cdef int32_t lowest[SECTORS * RINGS]
    cdef int32_t i, patch, count = 0
    cdef float ring
    with nogil:
        for patch in range(SECTORS * RINGS):
            lowest[patch] = -1
        for i in range(x.shape[0]):
            ring = 2 * sqrtf(sqrtf(x[i] * x[i] + y[i] * y[i]))  # finer near the vehicle
            if ring < RINGS:
                patch = <int32_t>ring * SECTORS + <int32_t>(turns_of(x[i], y[i]) * SECTORS) % SECTORS
                if lowest[patch] < 0 or z[i] < z[lowest[patch]]:
                    lowest[patch] = i
        for patch in range(SECTORS * RINGS):
            i = lowest[patch]
            if i >= 0:
                out[0, count], out[1, count], out[2, count] = x[i], y[i], z[i]
                count += 1
    return count


def best_plane(
    const float[::1] x, const float[::1] y, const float[::1] z,
    int tries, float band, double min_up, double min_height, int below_cost,
):
    """RANSAC with a fixed seed. Points under a plane count against it `below_cost` times each.

    Only planes whose normal's z is at least `min_up`, and d at least `min_height`, compete.
    """
    cdef Py_ssize_t i, count = x.shape[0]
    cdef Py_ssize_t pick[3]
    cdef uint64_t state = 1
    cdef int attempt, corner
    cdef int32_t near, below, best_score = -2147483647
    cdef double ux, uy, uz, vx, vy, vz, nx, ny, nz, length
    cdef float a, b, c, d, height, best_a = 0, best_b = 0, best_c = 0, best_d = 0
    if count < 3:
        return None
    with nogil:
        for attempt in range(tries):
            for corner in range(3):
                state = state * <uint64_t>6364136223846793005ULL + <uint64_t>1442695040888963407ULL
                pick[corner] = ((state >> 32) * <uint64_t>count) >> 32
            i = pick[0]
            ux, uy, uz = x[pick[1]] - x[i], y[pick[1]] - y[i], z[pick[1]] - z[i]
            vx, vy, vz = x[pick[2]] - x[i], y[pick[2]] - y[i], z[pick[2]] - z[i]
            nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
            length = sqrt(nx * nx + ny * ny + nz * nz)
            if length < 1e-6 or fabs(nz) < min_up * length:
                continue
            if nz < 0:
                length = -length
            a, b, c = nx / length, ny / length, nz / length
            d = -(a * x[i] + b * y[i] + c * z[i])
            if d < min_height:
                continue
            near = below = 0
            for i in range(count):
                height = a * x[i] + b * y[i] + c * z[i] + d
                near += fabsf(height) <= band
                below += height < -2 * band
            if near - below_cost * below > best_score:
                best_score = near - below_cost * below
                best_a, best_b, best_c, best_d = a, b, c, d
    return (best_a, best_b, best_c, best_d) if best_c else None


def moments(
    const float[::1] x, const float[::1] y, const float[::1] z, plane, float band,
    double[::1] mean, double[:, ::1] covariance,
):
    """Mean and covariance of the points within `band` of the plane; returns how many they are."""
    cdef float a = plane[0], b = plane[1], c = plane[2], d = plane[3]
    cdef Py_ssize_t i, row, column, count = 0
    cdef double p[3]
    cdef double sums[3]
    cdef double products[3][3]
    with nogil:
        for row in range(3):
            sums[row] = products[row][0] = products[row][1] = products[row][2] = 0
        for i in range(x.shape[0]):
            if fabsf(a * x[i] + b * y[i] + c * z[i] + d) <= band:
                p[0], p[1], p[2] = x[i], y[i], z[i]
                count += 1
                for row in range(3):
                    sums[row] += p[row]
                    for column in range(3):
                        products[row][column] += p[row] * p[column]
        if count:
            for row in range(3):
                mean[row] = sums[row] / count
                for column in range(3):
                    covariance[row, column] = (
                        products[row][column] - sums[row] * sums[column] / count
                    ) / count
    return count

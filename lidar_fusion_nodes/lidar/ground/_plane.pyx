"""Loops of sampling and plane fitting. An output called `out` has rows of x, y and z."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport INT32_MIN, UINT32_MAX, int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr

from lidar_fusion_nodes.lidar._common cimport (
    BLOCK, DROPPED, fabsf, hash_of, pseudo_azimuth, sqrtf, vector_loop,
)

cdef enum:  # the coarse polar patches whose lowest points the supporting plane is fitted to
    SECTORS = 24
    RINGS = 10
    RINGS_PER_ROOT_M = 2  # by the root of the range, so the ground near the vehicle has most votes
    PATCHES = SECTORS * RINGS
    NO_POINT = -1

PATCH_COUNT = PATCHES
PATCH_RANGE_M = (RINGS // RINGS_PER_ROOT_M) ** 2
cdef double MIN_CROSS_PRODUCT_M2 = 1e-6  # three points that span less lie on a line
cdef float BELOW_BANDS = 2  # a point this many bands under a plane is beneath it, and not noise


cdef struct Plane:  # a point's height above it is ax + by + cz + d, so d is the sensor's
    float a
    float b
    float c
    float d


cdef inline float height_above(Plane plane, float x, float y, float z) nogil:
    return plane.a * x + plane.b * y + plane.c * z + plane.d


cdef vector_loop draw(
    const float* x, const float* y, Py_ssize_t count, uint32_t max_hash, uint8_t* drawn
) nogil:
    cdef Py_ssize_t i
    for i in range(count):
        drawn[i] = hash_of(x[i], y[i]) <= max_hash


def sample(
    const float[::1] x, const float[::1] y, const float[::1] z, const uint8_t[::1] kind,
    double share, float[:, ::1] out,
):
    """Copy about `share` of the kept points to `out`, as far as they fit. Returns how many."""
    cdef uint8_t drawn[BLOCK]
    cdef const uint8_t* found
    cdef Py_ssize_t block, start, size, i, count = 0
    cdef uint32_t max_hash = <uint32_t>(min(share, 1.0) * UINT32_MAX)
    with nogil:
        for block in range((x.shape[0] + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            size = min(x.shape[0] - start, <Py_ssize_t>BLOCK)
            draw(&x[start], &y[start], size, max_hash, drawn)
            found = <const uint8_t*>memchr(drawn, True, size)
            while found != NULL:
                i = start + (found - drawn)
                if kind[i] != DROPPED and count < out.shape[1]:
                    out[0, count], out[1, count], out[2, count] = x[i], y[i], z[i]
                    count += 1
                found = <const uint8_t*>memchr(found + 1, True, start + size - i - 1)
    return count


cdef inline int32_t patch_of(float x, float y) nogil:
    """PATCHES or more for a point beyond PATCH_RANGE_M."""
    cdef int32_t ring = <int32_t>(<float>RINGS_PER_ROOT_M * sqrtf(sqrtf(x * x + y * y)))
    return ring * SECTORS + <int32_t>(pseudo_azimuth(x, y) * SECTORS) % SECTORS


def patch_minima(const float[::1] x, const float[::1] y, const float[::1] z, float[:, ::1] out):
    """Copy each patch's lowest point to `out`; the first wins a tie. Returns how many."""
    cdef int32_t lowest[PATCHES]
    cdef int32_t i, patch, count = 0
    with nogil:
        for patch in range(PATCHES):
            lowest[patch] = NO_POINT
        for i in range(x.shape[0]):
            patch = patch_of(x[i], y[i])
            if patch < PATCHES and (lowest[patch] == NO_POINT or z[i] < z[lowest[patch]]):
                lowest[patch] = i
        for patch in range(PATCHES):
            i = lowest[patch]
            if i != NO_POINT:
                out[0, count], out[1, count], out[2, count] = x[i], y[i], z[i]
                count += 1
    return count


cdef inline Py_ssize_t random_below(Py_ssize_t limit, uint64_t* state) nogil:
    """Knuth's MMIX linear congruential generator, with its high 32 bits scaled to the limit."""
    state[0] = state[0] * <uint64_t>6364136223846793005ULL + <uint64_t>1442695040888963407ULL
    return ((state[0] >> 32) * <uint64_t>limit) >> 32


cdef inline bint draw_plane(
    const float[::1] x, const float[::1] y, const float[::1] z, double min_normal_z,
    uint64_t* random_state, Plane* plane,
) nogil:
    """Fill in the plane through three random points. False if they give none, or a steep one."""
    cdef Py_ssize_t i = random_below(x.shape[0], random_state)
    cdef Py_ssize_t j = random_below(x.shape[0], random_state)
    cdef Py_ssize_t k = random_below(x.shape[0], random_state)
    cdef double ux = x[j] - x[i], uy = y[j] - y[i], uz = z[j] - z[i]
    cdef double vx = x[k] - x[i], vy = y[k] - y[i], vz = z[k] - z[i]
    cdef double nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, nz = ux * vy - uy * vx
    cdef double length = sqrt(nx * nx + ny * ny + nz * nz)
    if length < MIN_CROSS_PRODUCT_M2 or fabs(nz) < min_normal_z * length:
        return False
    if nz < 0:
        nx, ny, nz = -nx, -ny, -nz
    plane.a, plane.b, plane.c = nx / length, ny / length, nz / length
    plane.d = -(plane.a * x[i] + plane.b * y[i] + plane.c * z[i])
    return True


cdef inline int32_t score_of(
    Plane plane, const float[::1] x, const float[::1] y, const float[::1] z, float band_m,
    int below_cost,
) nogil:
    cdef Py_ssize_t i
    cdef int32_t inliers = 0, below = 0
    cdef float height
    for i in range(x.shape[0]):
        height = height_above(plane, x[i], y[i], z[i])
        inliers += fabsf(height) <= band_m
        below += height < -BELOW_BANDS * band_m
    return inliers - below_cost * below


def ransac(
    const float[::1] x, const float[::1] y, const float[::1] z, int tries, float band_m,
    double min_normal_z, double min_sensor_height_m, int below_cost,
):
    """The best plane's normal and the sensor's height above it, or None. The first wins a tie."""
    cdef uint64_t random_state = 1  # a fixed seed: the same scan always gives the same plane
    cdef int32_t score, best_score = INT32_MIN
    cdef Plane plane = Plane(0, 0, 1, 0), best = plane
    cdef int _attempt
    if x.shape[0] < 3:
        return None
    with nogil:
        for _attempt in range(tries):
            if not draw_plane(x, y, z, min_normal_z, &random_state, &plane):
                continue
            if plane.d < min_sensor_height_m:
                continue
            score = score_of(plane, x, y, z, band_m, below_cost)
            if score > best_score:
                best, best_score = plane, score
    return None if best_score == INT32_MIN else ((best.a, best.b, best.c), best.d)


def inlier_moments(
    const float[::1] x, const float[::1] y, const float[::1] z, normal, float sensor_height_m,
    float band_m, double[::1] mean, double[:, ::1] covariance,
):
    """Mean and covariance of the points within `band_m` of a plane. Returns how many they are."""
    cdef Plane plane = Plane(normal[0], normal[1], normal[2], sensor_height_m)
    cdef Py_ssize_t i, row, column, count = 0
    cdef double point[3]
    cdef double sums[3]
    cdef double products[3][3]
    with nogil:
        for row in range(3):
            sums[row] = products[row][0] = products[row][1] = products[row][2] = 0
        for i in range(x.shape[0]):
            if fabsf(height_above(plane, x[i], y[i], z[i])) <= band_m:
                point[0], point[1], point[2] = x[i], y[i], z[i]
                count += 1
                for row in range(3):
                    sums[row] += point[row]
                    for column in range(3):
                        products[row][column] += point[row] * point[column]
        if count:
            for row in range(3):
                mean[row] = sums[row] / count
                for column in range(3):
                    covariance[row, column] = (
                        products[row][column] - sums[row] * sums[column] / count
                    ) / count
    return count

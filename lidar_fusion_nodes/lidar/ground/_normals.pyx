"""Normals from neighbours in a range image, which is built from coordinates alone."""

from libc.stdint cimport int32_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, fabsf, join_roots, root_of, sqrtf, turns_of,
)

cdef enum:
    ROWS = 320
    COLUMNS = 720
    REACH = 20  # pixels searched for a neighbour: more than the gap between two of 16 beams

IMAGE_SHAPE = (ROWS, COLUMNS)
cdef float MIN_SIDE_M = 0.25  # on a shorter triangle, range noise outweighs the slope


def project(
    const float[::1] x, const float[::1] y, const float[::1] z, const uint8_t[::1] kind,
    float eye, int32_t[:, ::1] image,
):
    """Each pixel gets the number of its nearest point, or -1."""
    cdef int32_t i, other, row, column
    cdef float flat, up
    with nogil:
        for row in range(ROWS):
            for column in range(COLUMNS):
                image[row, column] = -1
        for i in range(x.shape[0]):
            if kind[i] == DROPPED:
                continue
            flat, up = x[i] * x[i] + y[i] * y[i], z[i] - eye
            row = <int32_t>((1 + up / (fabsf(up) + sqrtf(flat) + 1e-9)) * (ROWS - 1) / 2)
            column = <int32_t>(turns_of(x[i], y[i]) * COLUMNS) % COLUMNS
            other = image[row, column]
            if other < 0 or flat < x[other] * x[other] + y[other] * y[other]:
                image[row, column] = i


def ground_likelihood(
    const float[::1] x, const float[::1] y, const float[::1] z, float eye,
    const int32_t[:, ::1] image, int32_t[:, ::1] neighbours, float[::1] likelihood,
):
    """The normal's upward part times its confidence; 0 for a point that no pixel shows."""
    cdef int32_t i, other, row, column, way, step, at, following, axis, triangles
    cdef float side[4][3]
    cdef float length2[4]
    cdef float normal[3]
    cdef float weighted[3]
    cdef float plain[3]
    cdef float size, agreement
    with nogil:
        for i in range(x.shape[0]):
            likelihood[i] = 0
        for row in range(ROWS):
            for column in range(COLUMNS):
                i = image[row, column]
                if i < 0:
                    continue
                for way in range(4):  # right, up, left, down
                    neighbours[i, way] = -1
                    for step in range(1, REACH + 1):
                        if way % 2:
                            at = row + step * (2 - way)
                            other = image[at, column] if 0 <= at < ROWS else -1
                        else:
                            other = image[row, (column + step * (1 - way) + COLUMNS) % COLUMNS]
                        if other >= 0:
                            neighbours[i, way] = other
                            side[way][0] = x[other] - x[i]
                            side[way][1] = y[other] - y[i]
                            side[way][2] = z[other] - z[i]
                            length2[way] = dot(side[way], side[way])
                            if length2[way] >= MIN_SIDE_M * MIN_SIDE_M:
                                break
                triangles = 0
                for axis in range(3):
                    weighted[axis] = plain[axis] = 0
                for way in range(4):
                    following = (way + 1) % 4
                    if neighbours[i, way] < 0 or neighbours[i, following] < 0:
                        continue
                    cross(side[way], side[following], normal)
                    size = sqrtf(dot(normal, normal))
                    if size < 1e-9:
                        continue
                    if normal[0] * x[i] + normal[1] * y[i] + normal[2] * (z[i] - eye) > 0:
                        size = -size  # toward the sensor, so that a ceiling's points down
                    triangles += 1
                    for axis in range(3):
                        plain[axis] += normal[axis] / size
                        weighted[axis] += (
                            normal[axis] / (size * sqrtf(length2[way] + length2[following]))
                        )
                size = dot(weighted, weighted)
                if size > 0:
                    agreement = dot(plain, weighted) / triangles
                    likelihood[i] = weighted[2] * fabsf(agreement) / size


def join_patches(
    const float[::1] x, const float[::1] y, const float[::1] z, const int32_t[:, ::1] neighbours,
    const float[::1] likelihood, float least_likelihood, float slope, int32_t[::1] patch,
):
    """Join likely neighbours that are no steeper than `slope`. Unlikely points get 0."""
    cdef int32_t i, way, other, count = x.shape[0]
    cdef float dx, dy
    with nogil:
        for i in range(count):
            patch[i] = i
        for i in range(count):
            if likelihood[i] < least_likelihood:
                continue
            for way in range(4):
                other = neighbours[i, way]
                if other >= 0 and likelihood[other] >= least_likelihood:
                    dx, dy = x[other] - x[i], y[other] - y[i]
                    if fabsf(z[other] - z[i]) <= slope * sqrtf(dx * dx + dy * dy):
                        join_roots(&patch[0], root_of(&patch[0], i), root_of(&patch[0], other))
        for i in range(count):
            patch[i] = patch[patch[i]]
        for i in range(count):
            patch[i] = patch[i] + 1 if likelihood[i] >= least_likelihood else 0


cdef inline float dot(const float* a, const float* b) nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline int cross(const float* a, const float* b, float* out) nogil:
    out[0] = a[1] * b[2] - a[2] * b[1]
    out[1] = a[2] * b[0] - a[0] * b[2]
    out[2] = a[0] * b[1] - a[1] * b[0]
    return 0

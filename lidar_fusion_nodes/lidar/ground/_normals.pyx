"""Normals from neighbours in a range image, which is built from coordinates alone.

The image is taken from `viewpoint_m` up the z axis. A pixel holds a point's number, or NO_POINT.
"""

from libc.stdint cimport int32_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, fabsf, flatten, join, pseudo_azimuth, sqrtf,
)

cdef enum:
    ROWS = 320  # from straight down to straight up: about 0.4 degrees each near the horizon
    COLUMNS = 720  # about half a degree each
    MAX_STEPS = 20  # pixels searched for a neighbour: more than the gap between two of 16 beams
    NO_POINT = -1

cdef enum:  # in turning order, so that each spans a triangle with the next
    RIGHT = 0
    UP = 1
    LEFT = 2
    DOWN = 3
    DIRECTIONS = 4

IMAGE_SHAPE = (ROWS, COLUMNS)
NEIGHBOUR_COUNT = DIRECTIONS
cdef float MIN_SIDE_M = 0.25  # on a shorter triangle, range noise outweighs the slope
cdef double NEARLY_ZERO = 1e-9  # guards divisions


cdef struct Vector:
    float x
    float y
    float z


cdef struct Side:  # from a point to one of its neighbours
    int32_t neighbour
    Vector offset
    float length_squared


cdef inline Vector vector(float x, float y, float z) nogil:
    """Cython 0.29 cannot call a struct's own constructor without the GIL."""
    cdef Vector result
    result.x, result.y, result.z = x, y, z
    return result


cdef inline float dot(Vector a, Vector b) nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector cross(Vector a, Vector b) nogil:
    return vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Vector add_divided(Vector a, Vector b, float divisor) nogil:
    return vector(a.x + b.x / divisor, a.y + b.y / divisor, a.z + b.z / divisor)


cdef inline int32_t row_of(float range_m, float rise_m) nogil:
    """Rises with the elevation, as `pseudo_azimuth` does with the azimuth."""
    cdef double pseudo_elevation = rise_m / (fabsf(rise_m) + range_m + NEARLY_ZERO)  # from -1 to 1
    return <int32_t>((1 + pseudo_elevation) * (ROWS - 1) / 2)


def project(
    const float[::1] x, const float[::1] y, const float[::1] z, const uint8_t[::1] kind,
    float viewpoint_m, int32_t[:, ::1] image,
):
    """Give each pixel its nearest point. The first wins a tie."""
    cdef int32_t i, shown, row, column
    cdef float range_squared
    with nogil:
        for row in range(ROWS):
            for column in range(COLUMNS):
                image[row, column] = NO_POINT
        for i in range(x.shape[0]):
            if kind[i] == DROPPED:
                continue
            range_squared = x[i] * x[i] + y[i] * y[i]
            row = row_of(sqrtf(range_squared), z[i] - viewpoint_m)
            column = <int32_t>(pseudo_azimuth(x[i], y[i]) * COLUMNS) % COLUMNS
            shown = image[row, column]
            if shown == NO_POINT or range_squared < x[shown] * x[shown] + y[shown] * y[shown]:
                image[row, column] = i


cdef inline int32_t pixel_toward(
    const int32_t[:, ::1] image, int32_t row, int32_t column, int direction, int32_t steps
) nogil:
    if direction == RIGHT:
        return image[row, (column + steps) % COLUMNS]
    if direction == LEFT:
        return image[row, (column - steps + COLUMNS) % COLUMNS]
    row = row + steps if direction == UP else row - steps
    return image[row, column] if 0 <= row < ROWS else NO_POINT


cdef inline Side side_toward(
    const float[::1] x, const float[::1] y, const float[::1] z, const int32_t[:, ::1] image,
    int32_t row, int32_t column, int direction,
) nogil:
    """To the first point that is MIN_SIDE_M from this pixel's, or else to the last one found."""
    cdef int32_t steps, other, i = image[row, column]
    cdef Side side
    side.neighbour, side.length_squared = NO_POINT, 0
    side.offset = vector(0, 0, 0)
    for steps in range(1, MAX_STEPS + 1):
        other = pixel_toward(image, row, column, direction, steps)
        if other != NO_POINT:
            side.neighbour = other
            side.offset = vector(x[other] - x[i], y[other] - y[i], z[other] - z[i])
            side.length_squared = dot(side.offset, side.offset)
            if side.length_squared >= MIN_SIDE_M * MIN_SIDE_M:
                break
    return side


cdef inline float likelihood_of(const Side* sides, Vector line_of_sight) nogil:
    """The upward part of a point's normal, times the confidence in that normal.

    The normal is the mean of the unit normals of up to four triangles, weighted toward the small
    ones. The confidence is their mean cosine to it.
    """
    cdef Vector normal, plain_sum = vector(0, 0, 0), weighted_sum = vector(0, 0, 0)
    cdef Side first, second
    cdef float length, extent_m, sum_squared
    cdef int direction, triangles = 0
    for direction in range(DIRECTIONS):
        first, second = sides[direction], sides[(direction + 1) % DIRECTIONS]
        if first.neighbour == NO_POINT or second.neighbour == NO_POINT:
            continue
        normal = cross(first.offset, second.offset)
        length = sqrtf(dot(normal, normal))
        if length < NEARLY_ZERO:
            continue
        if dot(normal, line_of_sight) > 0:
            length = -length  # turns it toward the sensor, so that a ceiling's points down
        extent_m = sqrtf(first.length_squared + second.length_squared)
        plain_sum = add_divided(plain_sum, normal, length)
        weighted_sum = add_divided(weighted_sum, normal, length * extent_m)
        triangles += 1
    sum_squared = dot(weighted_sum, weighted_sum)  # normalises both of its uses below
    if sum_squared > 0:
        return weighted_sum.z * fabsf(dot(plain_sum, weighted_sum) / triangles) / sum_squared
    return 0


def ground_likelihood(
    const float[::1] x, const float[::1] y, const float[::1] z, float viewpoint_m,
    const int32_t[:, ::1] image, int32_t[:, ::1] neighbours, float[::1] likelihood,
):
    """Fill in both outputs. A point that no pixel shows gets 0, and its neighbours stay unset."""
    cdef int32_t i, row, column
    cdef int direction
    cdef Side sides[DIRECTIONS]
    cdef Vector line_of_sight
    with nogil:
        for i in range(x.shape[0]):
            likelihood[i] = 0
        for row in range(ROWS):
            for column in range(COLUMNS):
                i = image[row, column]
                if i == NO_POINT:
                    continue
                for direction in range(DIRECTIONS):
                    sides[direction] = side_toward(x, y, z, image, row, column, direction)
                    neighbours[i, direction] = sides[direction].neighbour
                line_of_sight = vector(x[i], y[i], z[i] - viewpoint_m)
                likelihood[i] = likelihood_of(sides, line_of_sight)


def join_patches(
    const float[::1] x, const float[::1] y, const float[::1] z, const int32_t[:, ::1] neighbours,
    const float[::1] likelihood, float min_likelihood, float slope, int32_t[::1] patch,
):
    """Join likely neighbours that are no steeper than `slope`. `min_likelihood` is positive.

    A patch's number is one more than that of its first point. Unlikely points get 0.
    """
    cdef int32_t i, direction, other, count = x.shape[0]
    cdef float dx, dy
    if count == 0:
        return
    cdef int32_t* parent = &patch[0]
    with nogil:
        for i in range(count):
            parent[i] = i
        for i in range(count):
            if likelihood[i] < min_likelihood:
                continue
            for direction in range(DIRECTIONS):
                other = neighbours[i, direction]
                if other != NO_POINT and likelihood[other] >= min_likelihood:
                    dx, dy = x[other] - x[i], y[other] - y[i]
                    if fabsf(z[other] - z[i]) <= slope * sqrtf(dx * dx + dy * dy):
                        join(parent, i, other)
        flatten(parent, count)
        for i in range(count):
            patch[i] = parent[i] + 1 if likelihood[i] >= min_likelihood else 0

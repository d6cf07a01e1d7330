"""A scan as a range image, and what it says of a place: seen through, occupied or hidden.

The pixels are finer than most lidars' rays, so many stay empty. A look-up widens its window until
it has rays on every side, and so needs to know nothing of the beam pattern.
"""

from libc.stdint cimport int32_t, uint8_t, uint16_t

from lidar_fusion_nodes.lidar._common cimport prefetch, pseudo_azimuth, sqrtf, vector_loop
from lidar_fusion_nodes.tracking.evidence._verdicts cimport (
    DOUBTFUL,
    FREE,
    HIDDEN,
    OCCUPIED,
    OPEN,
    PIERCED,
)
from lidar_fusion_nodes.tracking.tracks cimport next_with

import numpy as np

cdef enum:
    COLUMNS = 1024  # a power of two, so that a mask wraps them
    ROWS = 384  # equal steps in the sine of the elevation: 0.3 degrees at the horizon
    NO_RETURN = 0xFFFF
    ON_GROUND = 1  # a pixel's lowest bit
    BATCH = 256  # points that are projected at a time, in a loop that vectorises
    TURNS = 4  # in which a batch is drawn: neighbours share a pixel, and would wait for one another
    MAX_REACH = 10  # pixels from a place to the rays around it: 3 degrees, the sparsest lidars' gap

cdef enum:  # the sides of a place
    ABOVE = 1
    BELOW = 2
    LEFT = 4
    RIGHT = 8
    ALL_SIDES = 15

cdef float STEPS_PER_M = 100  # ranges are kept in centimetres
cdef float COLUMNS_PER_RAD = COLUMNS / 6.2832


cdef struct Pixels:  # of a batch of points
    float x[BATCH]
    float y[BATCH]
    float z[BATCH]
    int32_t row[BATCH]
    int32_t column[BATCH]
    int32_t steps[BATCH]  # the range, or NO_RETURN


cdef struct Place:
    int32_t row, column
    int32_t nearest, farthest  # a return between these ranges is the place's own surface


cdef struct Rays:  # what those of a window have shown
    int32_t passed  # the sides on which one has gone on beyond the place
    bint occupied, hidden
    bint grounded  # one below it has met the ground short of it, and so tells nothing


cdef vector_loop project(Pixels* pixels, int32_t count) nogil:
    cdef int32_t i
    cdef float x, y, z, range_m, steps
    cdef float steps_per_m = STEPS_PER_M
    cdef bint usable
    for i in range(count):
        x, y, z = pixels.x[i], pixels.y[i], pixels.z[i]
        range_m = sqrtf(x * x + y * y + z * z)
        steps = range_m * steps_per_m
        usable = (steps >= <float>1) & (steps < <float>NO_RETURN)  # and so not NaN
        x, y = (x if usable else <float>1), (y if usable else <float>0)
        z = z / range_m if usable else <float>0
        pixels.steps[i] = <int32_t>(steps if usable else <float>NO_RETURN)
        pixels.row[i] = min(<int32_t>((z + <float>1) * <float>(ROWS // 2)), ROWS - 1)
        pixels.column[i] = <int32_t>(pseudo_azimuth(x, y) * <float>COLUMNS) & (COLUMNS - 1)


def blank():
    return np.full((ROWS, COLUMNS), NO_RETURN, np.uint16)


cdef vector_loop draw_batch(uint16_t* image, Pixels* pixels, int32_t count, bint ground) nogil:
    cdef int32_t i, turn, k, steps
    project(pixels, count)
    for i in range(count):  # this loop vectorises, and leaves the next one little to do
        steps = pixels.steps[i]
        pixels.steps[i] = steps & ~ON_GROUND | ground | (steps == NO_RETURN)
        pixels.column[i] += pixels.row[i] * COLUMNS
    for turn in range(TURNS):
        for k in range((count - turn + TURNS - 1) // TURNS):
            i = turn + k * TURNS
            image[pixels.column[i]] = min(<int32_t>image[pixels.column[i]], pixels.steps[i])


cdef vector_loop gather(
    const float* point, Py_ssize_t to_next, Py_ssize_t to_y, int32_t count, Pixels* pixels,
    int32_t at,
) nogil:
    """Copy `count` points into a batch, from its index `at` on. The strides count floats."""
    cdef Py_ssize_t i
    if to_next == 3 and to_y == 1:  # this loop vectorises
        for i in range(count):
            pixels.x[at + i], pixels.y[at + i] = point[3 * i], point[3 * i + 1]
            pixels.z[at + i] = point[3 * i + 2]
    else:
        for i in range(count):
            pixels.x[at + i], pixels.y[at + i] = point[to_next * i], point[to_next * i + to_y]
            pixels.z[at + i] = point[to_next * i + 2 * to_y]
            prefetch(point + to_next * (i + BATCH))  # the CPU cannot foresee where runs start


def draw(uint16_t[:, ::1] image, const float[:, :] points, const uint8_t[::1] chosen, bint ground):
    """Each pixel keeps its nearest return. `chosen` is 1 for the points to draw; None takes all."""
    cdef Py_ssize_t float_bytes = sizeof(float), point = 0, total = points.shape[0], end = total
    cdef Py_ssize_t to_next = points.strides[0] // float_bytes
    cdef Py_ssize_t to_y = points.strides[1] // float_bytes
    cdef Pixels pixels
    cdef int32_t more, count = 0
    cdef bint take_all = chosen is None
    with nogil:
        while point < total:
            if not take_all:  # run by run
                point = next_with(1, &chosen[0], point, total)
                end = next_with(0, &chosen[0], point, total)
            while point < end:
                more = min(end - point, BATCH - count)
                gather(&points[point, 0], to_next, to_y, more, &pixels, count)
                point, count = point + more, count + more
                if count == BATCH:
                    draw_batch(&image[0, 0], &pixels, count, ground)
                    count = 0
        draw_batch(&image[0, 0], &pixels, count, ground)


cdef inline void look(
    const uint16_t* image, const Place* place, int32_t down, int32_t up, int32_t right,
    int32_t left, Rays* rays,
) nogil:
    """Add the rays of a window, whose bounds are offsets from the place's pixel."""
    cdef int32_t row, column, steps, side
    for row in range(max(down, -place.row), min(up, ROWS - 1 - place.row) + 1):
        side = ABOVE if row > 0 else BELOW if row < 0 else 0
        for column in range(right, left + 1):
            steps = image[(place.row + row) * COLUMNS + ((place.column + column) & (COLUMNS - 1))]
            if steps == NO_RETURN:
                continue
            if steps > place.farthest:
                rays.passed |= side | (LEFT if column > 0 else RIGHT if column < 0 else 0)
            elif steps & ON_GROUND and row < 0:
                rays.grounded = True
            elif steps < place.nearest:
                rays.hidden = True
            else:
                rays.occupied = True
                return


cdef inline uint8_t verdict(const uint16_t* image, const Place* place, int32_t width) nogil:
    """`width` is the number of columns to each side that the place itself may be off by."""
    cdef Rays rays
    rays.passed, rays.occupied, rays.hidden, rays.grounded = 0, False, False, False
    cdef int32_t down = -1, up = 1, reach = 1
    cdef int32_t own = image[place.row * COLUMNS + place.column]
    if place.nearest <= own <= place.farthest and own != NO_RETURN:
        return OCCUPIED  # this settles most of what stands still
    look(image, place, down, up, -width, width, &rays)
    cdef bint pierced = rays.passed & (LEFT | RIGHT) != 0
    while not (rays.occupied or rays.hidden or rays.passed == ALL_SIDES or reach == MAX_REACH):
        reach += 1
        if not rays.passed & ABOVE:
            up += 1
            look(image, place, up, up, -width, width, &rays)
        if not (rays.passed & BELOW or rays.grounded):
            down -= 1
            look(image, place, down, down, -width, width, &rays)
        # Most lidars are denser across than up, so the window widens at half the pace.
        if reach & 1 and rays.passed & (LEFT | RIGHT) != LEFT | RIGHT:
            width += 1
            look(image, place, down, up, -width, -width, &rays)
            look(image, place, down, up, width, width, &rays)
    if rays.occupied:
        return OCCUPIED
    if rays.hidden:
        return HIDDEN
    return FREE if rays.passed == ALL_SIDES else PIERCED if pierced else OPEN


cdef inline uint8_t verdict_of(
    const uint16_t* image, const Pixels* pixels, int32_t i, float along_m, float across_m
) nogil:
    cdef int32_t steps = pixels.steps[i], margin = <int32_t>(along_m * STEPS_PER_M)
    if steps == NO_RETURN:
        return OPEN
    cdef Place place
    place.row, place.column = pixels.row[i], pixels.column[i]
    place.nearest, place.farthest = steps - margin, steps + margin
    cdef int32_t width = <int32_t>(across_m * STEPS_PER_M * COLUMNS_PER_RAD / steps)
    return verdict(image, &place, 1 + min(width, MAX_REACH))


cdef inline void move(
    const float* point, const float* motion, float travel, Pixels* pixels, int32_t i
) nogil:
    """By a 4 x 4 `motion`, whose translation is scaled by `travel`."""
    cdef float x = point[0], y = point[1], z = point[2]
    pixels.x[i] = motion[0] * x + motion[1] * y + motion[2] * z + motion[3] * travel
    pixels.y[i] = motion[4] * x + motion[5] * y + motion[6] * z + motion[7] * travel
    pixels.z[i] = motion[8] * x + motion[9] * y + motion[10] * z + motion[11] * travel


def look_up(
    const uint16_t[:, ::1] image,
    const float[:, ::1] points,
    const float[:, ::1] image_from_points,
    float along_m,
    float across_m,
    float travel_error,
):
    """The verdicts on `points`.

    A place with nothing in it is tried again as if the translation were wrong. If it is occupied
    then, it counts as such; if that takes twice the `travel_error`, FREE becomes DOUBTFUL.
    """
    verdicts = np.empty(points.shape[0], np.uint8)
    cdef uint8_t[::1] out = verdicts
    cdef const uint16_t* pixel = &image[0, 0]
    cdef const float* motion = &image_from_points[0, 0]
    cdef Pixels pixels, retries
    cdef Py_ssize_t start = 0
    cdef int32_t i, k, count
    cdef uint8_t found
    cdef bint has_travelled = motion[3] != 0 or motion[7] != 0 or motion[11] != 0
    cdef float[4] errors = [-travel_error, travel_error, -2 * travel_error, 2 * travel_error]
    with nogil:
        while start < points.shape[0]:
            count = min(points.shape[0] - start, BATCH)
            for i in range(count):
                move(&points[start + i, 0], motion, 1, &pixels, i)
            project(&pixels, count)
            for i in range(count):
                found = verdict_of(pixel, &pixels, i, along_m, across_m)
                if has_travelled and found != OCCUPIED and found != HIDDEN:
                    for k in range(4):
                        move(&points[start + i, 0], motion, 1 + errors[k], &retries, k)
                    project(&retries, 4)
                    for k in range(4 if found == FREE else 2):
                        if verdict_of(pixel, &retries, k, along_m, across_m) == OCCUPIED:
                            found = OCCUPIED if k < 2 else DOUBTFUL
                            break
                out[start + i] = found
            start += count
    return verdicts

"""Loops over the polar grid, whose arrays are (rings, sectors)."""

from libc.stdint cimport int32_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, bits_of, blend, fabsf, least, most, sqrtf, turns_of, vector_loop,
)

cdef enum:
    WIDTH = 360
    STEP = 8  # the longest step of the sideways sweep, in sectors

SECTORS = WIDTH
cdef float NOTHING = 1e6
cdef float STRAY_M = 0.3  # a cell this far under both neighbours holds a stray return
cdef float PIT_M = 0.4  # the step down, beyond the slope, that still counts as ground
cdef float STEEP_RUN_M = 5  # how far unseen ground may fall at the full slope
cdef float DRIFT = 0.03  # how much a road's gradient may change where it is not seen
cdef float KERB_M = 0.2
cdef float ON_FLOOR_M = 0.1
cdef float TREND_M = 2  # the length over which the gradient is averaged
cdef float TRUST = 0.7  # the share of that gradient that is carried across a gap


cdef vector_loop locate_points(
    const float* x, const float* y, const uint8_t* kind, Py_ssize_t count, int32_t* cell,
    int32_t* rings,
) nogil:
    cdef Py_ssize_t i
    cdef int32_t ring, sector, kept, last = 0, first = bits_of(8) >> 18
    for i in range(count):
        kept = -(kind[i] != DROPPED)
        ring = <int32_t>(bits_of(sqrtf(x[i] * x[i] + y[i] * y[i]) + <float>8) >> 18) - first
        sector = <int32_t>(turns_of(x[i], y[i]) * <float>(WIDTH - 0.001))
        cell[i] = (ring * WIDTH + sector) & kept
        last = max(last, ring & kept)
    rings[0] = last + 1


def locate(const float[::1] x, const float[::1] y, const uint8_t[::1] kind, int32_t[::1] cell):
    """Each point's cell, or 0 if it is dropped: ring 0 is taken as level. Returns the rings in use.

    The ring is read off the bits of (range + 8 m): 32 rings for each doubling of that sum.
    """
    cdef int32_t rings = 1
    with nogil:
        locate_points(&x[0], &y[0], &kind[0], x.shape[0], &cell[0], &rings)
    return rings


def lowest(const float[::1] z, const int32_t[::1] cell, float[::1] low):
    """The least z in each cell."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(low.shape[0]):
            low[i] = NOTHING
        for i in range(z.shape[0]):
            low[cell[i]] = least(low[cell[i]], z[i])
        for i in range(WIDTH):
            low[i] = NOTHING


cdef vector_loop lower_to_slope(
    float* height, Py_ssize_t rings, const float* radius, float slope
) nogil:
    cdef Py_ssize_t ring, s, step
    cdef float wrapped[WIDTH + 2 * STEP]
    cdef float* row = height
    cdef float rise
    for s in range(WIDTH):
        row[s] = 0
    for ring in range(1, rings):
        row, rise = height + ring * WIDTH, slope * (radius[ring] - radius[ring - 1])
        for s in range(WIDTH):
            row[s] = least(row[s], row[s - WIDTH] + rise)
    for ring in range(rings - 2, -1, -1):
        row, rise = height + ring * WIDTH, slope * (radius[ring + 1] - radius[ring])
        for s in range(WIDTH):
            row[s] = least(row[s], row[s + WIDTH] + rise)
    for ring in range(rings):
        # Doubling steps reach as far as a sweep cell by cell, and can be vectorised.
        row, step = height + ring * WIDTH, 1
        while step <= STEP:
            rise = slope * radius[ring] * step * <float>(6.2832 / WIDTH)
            for s in range(WIDTH):
                wrapped[s + STEP] = row[s] + rise
            for s in range(STEP):
                wrapped[s], wrapped[s + WIDTH + STEP] = wrapped[s + WIDTH], wrapped[s + STEP]
            for s in range(WIDTH):
                row[s] = least(row[s], least(wrapped[s + STEP - step], wrapped[s + STEP + step]))
            step *= 2


def envelope(float[:, ::1] height, const float[::1] radius, float slope):
    """Lower each cell until it is nowhere more than `slope` above another, or above the origin."""
    with nogil:
        lower_to_slope(&height[0, 0], height.shape[0], &radius[0], slope)


def drop_reflections(float[:, ::1] low, const float[::1] radius, float slope, float[:, ::1] floor):
    """Empty the cells far below the ground last seen along their sector; copy all to `floor`."""
    cdef Py_ssize_t ring, s
    cdef float row[WIDTH + 2]
    cdef float level[WIDTH]
    cdef float seen_at[WIDTH]
    cdef float here, beside, gap, room, r
    cdef bint ground
    with nogil:
        for s in range(WIDTH):
            level[s] = seen_at[s] = 0
        for ring in range(low.shape[0]):
            r = radius[ring]
            for s in range(WIDTH):
                row[s + 1] = low[ring, s]
            row[0], row[WIDTH + 1] = row[WIDTH], row[1]
            for s in range(WIDTH):
                here, beside = row[s + 1], least(row[s], row[s + 2])
                here = beside if (here < beside - STRAY_M) & (beside < NOTHING) else here
                gap = r - seen_at[s]
                room = slope * least(gap, STEEP_RUN_M)
                here = NOTHING if here < level[s] - room - DRIFT * gap - PIT_M else here
                ground = here <= level[s] + <float>0.5 * room + <float>0.03
                low[ring, s] = floor[ring, s] = here
                level[s] = blend(ground, here, level[s])
                seen_at[s] = blend(ground, r, seen_at[s])


def mark_standing(
    const float[::1] z, const int32_t[::1] cell, const float[::1] floor, float bottom, float top,
    uint8_t[::1] standing,
):
    """Flag the cells that hold a point between `bottom` and `top` above their floor."""
    cdef Py_ssize_t i
    cdef int32_t here, stands
    cdef float above, middle = (top + bottom) / 2, half = (top - bottom) / 2
    with nogil:
        for i in range(standing.shape[0]):
            standing[i] = 0
        for i in range(z.shape[0]):
            here = cell[i]
            above = z[i] - floor[here]
            stands = fabsf(above - middle) < half
            standing[here & -stands] = 1  # all others hit cell 0: no branch, and nothing to read
        standing[0] = 0


def keep_open_ground(
    float[:, ::1] low, const float[:, ::1] floor, const uint8_t[:, ::1] standing,
    const float[::1] radius,
):
    """Empty all cells but those on the floor, with nothing standing, that carry the ground on.

    Past a gap in the returns the floor may have climbed a metre, to a lone beam on a car. So each
    cell must also lie within a kerb's height of where the ground before it was heading.
    """
    cdef Py_ssize_t ring, s
    cdef float level[WIDTH]
    cdef float seen_at[WIDTH]
    cdef float trend[WIDTH]
    cdef float here, gap, r, turned
    cdef bint is_open
    with nogil:
        for s in range(WIDTH):
            level[s] = seen_at[s] = trend[s] = 0
        for ring in range(low.shape[0]):
            r = radius[ring]
            for s in range(WIDTH):
                here, gap = low[ring, s], r - seen_at[s]
                is_open = (
                    (standing[ring, s] == 0)
                    & (here <= floor[ring, s] + ON_FLOOR_M)
                    & (here <= level[s] + KERB_M + (DRIFT + TRUST * most(trend[s], 0)) * gap)
                )
                turned = (trend[s] * TREND_M + here - level[s]) / (TREND_M + gap)
                low[ring, s] = blend(is_open, here, NOTHING)
                trend[s] = blend(is_open, turned, trend[s])
                level[s] = blend(is_open, here, level[s])
                seen_at[s] = blend(is_open, r, seen_at[s])


def negated(const float[::1] heights, float[::1] out):
    cdef Py_ssize_t i
    with nogil:
        for i in range(heights.shape[0]):
            out[i] = -heights[i] if heights[i] < NOTHING else NOTHING


def midway(float[::1] upper, const float[::1] negated_lower, const float[::1] ceiling):
    """Make `upper` the mean of both bounds, but no more than a little above `ceiling`."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(upper.shape[0]):
            upper[i] = least(<float>0.5 * (upper[i] - negated_lower[i]), ceiling[i] + ON_FLOOR_M)


def classify(
    float[::1] z, const int32_t[::1] cell, const float[::1] surface, const uint8_t[::1] standing,
    float band, float[::1] room, uint8_t[::1] kind,
):
    """Turn z into height above the surface, and mark points within the band as ground.

    The band narrows where something stands, which saves wheels and feet, and just in front of it.
    """
    cdef Py_ssize_t i, cells = surface.shape[0]
    cdef float above
    with nogil:
        for i in range(cells):
            room[i] = band
        for i in range(cells - WIDTH):
            room[i] = band * <float>0.75 if standing[i + WIDTH] else band
        for i in range(cells):
            room[i] = blend(standing[i], band * <float>0.25, room[i])
        for i in range(z.shape[0]):
            above = z[i] - surface[cell[i]]
            kind[i] >>= above <= room[cell[i]]  # OBSTACLE becomes GROUND; DROPPED stays
            z[i] = above

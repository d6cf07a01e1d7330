"""Loops over the polar grid, whose arrays are (rings, sectors)."""

from libc.stdint cimport int32_t, uint8_t, uint32_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, GROUND, bits_of, fabsf, least, most, sqrtf, turns_of,
)

cdef enum:
    WIDTH = 360
    REACH = 16  # sectors that the sideways sweep crosses

SECTORS = WIDTH
EMPTY = 1e6
cdef float NOTHING = 1e6


def locate(const float[::1] x, const float[::1] y, int32_t[::1] cell):
    """Each point's cell. Returns the number of rings in use.

    The ring is read off the bits of (range + 8 m): 32 rings for each doubling of that sum.
    """
    cdef Py_ssize_t i
    cdef int32_t ring, last = 0, first = bits_of(8) >> 18
    with nogil:
        for i in range(x.shape[0]):
            ring = <int32_t>(bits_of(sqrtf(x[i] * x[i] + y[i] * y[i]) + <float>8) >> 18) - first
            cell[i] = ring * WIDTH + <int32_t>(turns_of(x[i], y[i]) * <float>(WIDTH - 0.001))
            last = ring if ring > last else last
    return last + 1


def lowest(const float[::1] z, const int32_t[::1] cell, const uint8_t[::1] kind, float[::1] low):
    """The least z among each cell's kept points."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(low.shape[0]):
            low[i] = NOTHING
        for i in range(z.shape[0]):
            if kind[i] != DROPPED:
                low[cell[i]] = least(low[cell[i]], z[i])


def envelope(float[:, ::1] height, const float[::1] radius, float slope):
    """Lower each cell until it is nowhere more than `slope` above another."""
    cdef Py_ssize_t ring, s, step, rings = height.shape[0]
    cdef float row[WIDTH + REACH]
    cdef float rise
    with nogil:
        for ring in range(1, rings):
            rise = slope * (radius[ring] - radius[ring - 1])
            for s in range(WIDTH):
                height[ring, s] = least(height[ring, s], height[ring - 1, s] + rise)
        for ring in range(rings - 2, -1, -1):
            rise = slope * (radius[ring + 1] - radius[ring])
            for s in range(WIDTH):
                height[ring, s] = least(height[ring, s], height[ring + 1, s] + rise)
        for ring in range(rings):
            # Doubling steps reach as far as a sweep cell by cell, and can be vectorised.
            step = 1
            while step <= REACH // 2:
                rise = slope * radius[ring] * step * <float>(6.2832 / WIDTH)
                for s in range(WIDTH):
                    row[s + REACH // 2] = height[ring, s] + rise
                for s in range(REACH // 2):
                    row[s] = row[s + WIDTH]
                    row[s + WIDTH + REACH // 2] = row[s + REACH // 2]
                for s in range(WIDTH):
                    height[ring, s] = least(
                        height[ring, s], least(row[s + REACH // 2 - step], row[s + REACH // 2 + step])
                    )
                step *= 2


def without_pits(
    const float[:, ::1] low, const float[::1] radius, float start, float slope, float margin,
    float[:, ::1] out,
):
    """Copy `low`, less the cells too far below the ground last seen along their sector."""
    cdef Py_ssize_t ring, s
    cdef float level[WIDTH]
    cdef float seen_at[WIDTH]
    cdef float here, room, r
    cdef bint pit, ground
    with nogil:
        for s in range(WIDTH):
            level[s], seen_at[s] = start, 0
        for ring in range(low.shape[0]):
            r = radius[ring]
            for s in range(WIDTH):
                here = low[ring, s]
                room = slope * least(r - seen_at[s], <float>5)
                pit = here < level[s] - room - margin - <float>0.03 * (r - seen_at[s])
                ground = (not pit) & (here <= level[s] + room * <float>0.5 + <float>0.03)
                out[ring, s] = NOTHING if pit else here
                level[s] = here if ground else level[s]
                seen_at[s] = r if ground else seen_at[s]


def mark_standing(
    const float[::1] z, const int32_t[::1] cell, const uint8_t[::1] kind, const float[::1] floor,
    float bottom, float top, uint8_t[::1] standing,
):
    """Flag the cells that hold a point between `bottom` and `top` above their floor."""
    cdef Py_ssize_t i
    cdef float above
    with nogil:
        for i in range(standing.shape[0]):
            standing[i] = 0
        for i in range(z.shape[0]):
            above = z[i] - floor[cell[i]]
            standing[cell[i]] |= (above > bottom) & (above < top) & (kind[i] != DROPPED)


def classify(
    float[::1] z, const int32_t[::1] cell, const float[::1] surface, const float[::1] limit,
    uint8_t[::1] kind,
):
    """Mark points up to their cell's limit as ground, and turn z into height above the surface."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(z.shape[0]):
            kind[i] >>= z[i] <= limit[cell[i]]  # OBSTACLE becomes GROUND; DROPPED stays
            z[i] -= surface[cell[i]]

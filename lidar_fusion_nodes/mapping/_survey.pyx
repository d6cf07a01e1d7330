"""One pass over a scan's points, after which no ray is traced: cells look their rays up."""

from libc.stdint cimport uint32_t

import numpy as np

DRIVEN_FLAG = DRIVEN
cdef enum:
    WIDEST_GAP = 4  # sectors between two columns of a lidar with few of them
    FIRST_HIT = 0  # the columns of `spans`
    LAST_LOW_RETURN = 1


def empty_tables():
    """`farthest`, the longest ray of each sector and slope, and `spans`, two ranges a sector."""
    spans = np.zeros((SECTORS, 2), np.float32)
    spans[:, FIRST_HIT] = np.inf
    return np.zeros((SECTORS, SLOPES), np.float32), spans


def _check(farthest, spans):
    if (tuple(farthest.shape)[:2], tuple(spans.shape)[:2]) != ((SECTORS, SLOPES), (SECTORS, 2)):
        raise ValueError('the tables have the wrong shape')


def add_points(
    const float[:, :] points, const float[:] heights, const float[:, ::1] rotation, place,
    float min_height, float max_height, float max_range, float resolution,
    float[:, ::1] farthest, float[:, ::1] spans, uint32_t[:, ::1] cells, bint count,
):
    """Enter points, or ground points if `heights` is None. `place` is the lidar's, in cells.

    `cells` gets a Found each, or with `count` a bit for each height that holds a point,
    and the top bit for ground.
    """
    cdef bint ground = heights is None
    if points.shape[1] < 3 or not (ground or heights.shape[0] == points.shape[0]):
        raise ValueError('each point needs three coordinates and a height')
    _check(farthest, spans)
    cdef float column_0 = place[0], row_0 = place[1], layer_0 = place[2] % COUNT_BITS
    cdef float z_0 = place[2] * resolution % (256.0 / LEVELS_PER_M)
    cdef float per_m = 1 / resolution, x, y, z, distance, column, row, height = 0
    cdef float m[9]
    cdef int sector, slope, layer, dx, dy
    cdef Py_ssize_t i, r, c
    cdef unsigned char level
    cdef bint hit = False
    cdef Found* found
    for i in range(9):
        m[i] = rotation[i // 3, i % 3]
    with nogil:
        for i in range(points.shape[0]):
            x = m[0] * points[i, 0] + m[1] * points[i, 1] + m[2] * points[i, 2]
            y = m[3] * points[i, 0] + m[4] * points[i, 1] + m[5] * points[i, 2]
            z = m[6] * points[i, 0] + m[7] * points[i, 1] + m[8] * points[i, 2]
            distance = sqrtf(x * x + y * y)
            if not ground:
                height = heights[i]
                hit = height >= min_height
            if not (<float>1e-3 < distance < <float>1e4 and fabsf(z) < <float>1e4):
                continue
            sector, slope = sector_of(x, y), slope_of(z, distance)
            farthest[sector, slope] = max(farthest[sector, slope], distance)
            if not height <= max_height:
                continue
            spans[sector, LAST_LOW_RETURN] = max(spans[sector, LAST_LOW_RETURN], distance)
            if hit:
                spans[sector, FIRST_HIT] = min(spans[sector, FIRST_HIT], distance)
            column, row = column_0 + x * per_m, row_0 + y * per_m
            if distance > max_range or not (
                1 <= column < cells.shape[1] - 1 and 1 <= row < cells.shape[0] - 1
            ):
                continue
            r, c = <Py_ssize_t>row, <Py_ssize_t>column
            if count:
                if ground or hit:
                    layer = <int>floorf(layer_0 + z * per_m + <float>0.5) % COUNT_BITS
                    cells[r, c] |= <uint32_t>1 << (layer + COUNT_BITS * (layer < 0))
                    cells[r, c] |= <uint32_t>ground << COUNT_BITS
                continue
            found, level = <Found*>&cells[r, c], level_of(z_0 + z)
            if ground:
                found.flags |= GROUND
                found.ground = level
            elif hit:
                if not found.flags & HIT:
                    found.flags |= HIT
                    found.bottom = found.top = level
                    for dy in range(-1, 2):
                        for dx in range(-1, 2):
                            (<Found*>&cells[r + dy, c + dx]).flags |= NEAR_HIT
                found.bottom = lower(found.bottom, level)
                found.top = higher(found.top, level)


def close_tables(float[:, ::1] farthest, float[:, ::1] spans):
    """Return `below`, how far a ray of at most each slope got, and `clear`, how far all is clear.

    Both take the least of three sectors, so a ray that grazes a wall does not clear it.
    """
    _check(farthest, spans)
    below_array = np.empty((SECTORS, SLOPES), np.float32)
    clear_array = np.empty(SECTORS, np.float32)
    cdef float[:, ::1] own = np.empty((SECTORS, SLOPES), np.float32), below = below_array
    cdef float[::1] clear = clear_array
    cdef int s, k, gap, left, right
    cdef float most
    with nogil:
        for s in range(SECTORS):
            most = 0
            for k in range(SLOPES):
                most = max(most, farthest[s, k])
                own[s, k] = most
        for s in range(SECTORS):  # a narrow gap borrows from the sector before it
            gap = 0
            while gap <= WIDEST_GAP and own[(s + gap + 1) % SECTORS, SLOPES - 1] == 0:
                gap += 1
            if own[s, SLOPES - 1] > 0 and gap <= WIDEST_GAP:
                for right in range(s + 1, s + gap + 1):
                    for k in range(2):
                        spans[right % SECTORS, k] = spans[s, k]
                    for k in range(SLOPES):
                        own[right % SECTORS, k] = own[s, k]
                        farthest[right % SECTORS, k] = farthest[s, k]
        for s in range(SECTORS):
            left, right = (s + SECTORS - 1) % SECTORS, (s + 1) % SECTORS
            for k in range(SLOPES):
                below[s, k] = min(own[left, k], own[s, k], own[right, k])
            clear[s] = spans[s, 0]
            for k in range(2):
                clear[s] = min(clear[s], spans[left, k], spans[s, k], spans[right, k])
    return below_array, clear_array

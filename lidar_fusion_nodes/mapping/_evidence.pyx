"""What one scan's survey changes in each cell, and how a cell then reads."""

from libc.stdint cimport uint32_t

import numpy as np

from lidar_fusion_nodes.mapping._survey cimport *

cdef extern from * nogil:
    int count_bits "__builtin_popcount" (unsigned int)

cdef enum:  # log-odds in whole steps; above 0 is occupied, and 0 itself is unknown
    FOR_HIT = 4
    FOR_SEEN_THROUGH = -12
    FOR_MISS = -2
    FOR_HIGH_RAY = -1
    FOR_FAR_RAY = -1
    BARELY_FREE = -1
    FREE_BY_HIGH_RAYS = -FOR_HIT  # they may have passed over something low: two hits outweigh them
    MOST_FREE = -10  # three hits outweigh it; traffic seldom stays that long in a cell
    MOST_OCCUPIED = 24  # two views through it outweigh it
    CONFIRMED = 3 * FOR_HIT  # from here on, rays that pass beneath change nothing

cdef float LOW_RAY_M = 0.5  # a ray this near the ground would have met nearly any obstacle
cdef float SHARP_RANGE_M = 20  # within it, a lidar's columns do not miss a pole
cdef float FAR_M = 1000
cdef float THINNEST_M = 0.4  # until confirmed, an obstacle is taken to be this tall
cdef float HEIGHT_ERROR_M = 0.06
cdef uint32_t OPEN = <uint32_t>1 << COUNT_BITS  # count: ground or open space was seen

cdef struct Cell:
    signed char odds
    unsigned char bottom  # level of the hits since it was last free
    unsigned char top
    unsigned char nearest_m  # the closest look at them

cdef struct Sight:  # of one cell, in one scan
    const float* farthest
    const float* below
    float resolution
    float vehicle_height
    float distance
    float ground_z  # from the lidar, if the ground went on as it does nearby
    int sector
    bint in_the_open  # nearer than the sector's first obstacle and its last return


cdef inline signed char added(int odds, int change) nogil:
    odds = max(<int>MOST_FREE, min(<int>MOST_OCCUPIED, odds + change))
    return <signed char>(odds if odds else <int>BARELY_FREE)


cdef inline int enter_hit(Cell* cell, const Found* found, float distance) nogil:
    if cell.odds <= 0:
        cell.bottom, cell.top, cell.nearest_m = found.bottom, found.top, 255
    cell.bottom, cell.top = lower(cell.bottom, found.bottom), higher(cell.top, found.top)
    cell.nearest_m = <unsigned char>min(<float>cell.nearest_m, distance)
    cell.odds = added(cell.odds, FOR_HIT)
    return 0


cdef inline bint passed_below(const Sight* sight, float z) nogil:
    cdef float reach = sight.below[sight.sector * SLOPES + slope_of(z, sight.distance)]
    return reach > sight.distance + 2 * sight.resolution


cdef inline bint passed_between(const Sight* sight, int low, int high) nogil:
    """Whether, in every sector across a cell, a ray between two slopes went past it."""
    cdef float share = sight.resolution / max(sight.distance, sight.resolution), reach
    cdef int spread = 1 + <int>(share * SECTORS / 8), s, k
    for s in range(sight.sector - spread, sight.sector + spread + 1):
        reach = 0
        for k in range(low, high + 1):
            reach = max(reach, sight.farthest[(s + SECTORS) % SECTORS * SLOPES + k])
        if reach <= sight.distance + 2 * sight.resolution:
            return False
    return True


cdef inline signed char odds_if_not_occupied(
    signed char odds, const Found* found, const Sight* sight
) nogil:
    if not (found.flags & GROUND or sight.in_the_open):
        return odds
    if found.flags & NEAR_HIT:
        return odds if odds else <signed char>BARELY_FREE
    if found.flags & GROUND or passed_below(sight, sight.ground_z + LOW_RAY_M):
        return added(odds, FOR_MISS)
    return added(odds, FOR_HIGH_RAY) if odds > FREE_BY_HIGH_RAYS else odds


cdef int evidence_against(
    const Cell* cell, const Found* found, const Sight* sight, float z_0
) nogil:
    """For an occupied cell with no hit in or beside it."""
    cdef bint ground = found.flags & GROUND, doubtful = cell.odds < CONFIRMED
    if ground and rise_to(cell.bottom, found.ground) > sight.vehicle_height * LEVELS_PER_M:
        return -MOST_OCCUPIED  # it hangs overhead, which did not show from afar
    cdef int above = rise_to(cell.top, level_of(z_0 + sight.ground_z))
    cdef float top = sight.ground_z + <float>above / LEVELS_PER_M
    cdef float height = <float>rise_to(cell.top, cell.bottom) / LEVELS_PER_M
    cdef float bottom = top - (max(height, THINNEST_M) if doubtful else height)
    cdef int low = slope_of(bottom + HEIGHT_ERROR_M, sight.distance) + 1
    cdef bint sharp = sight.distance < max(SHARP_RANGE_M, <float>(2 * cell.nearest_m))
    # Rays must cross the heights at which it was hit, not pass over or under.
    if passed_between(sight, low, slope_of(top - HEIGHT_ERROR_M, sight.distance) - 1):
        return FOR_SEEN_THROUGH if sharp else FOR_MISS if doubtful else FOR_FAR_RAY
    if doubtful and (ground or (sight.in_the_open and passed_below(sight, top + HEIGHT_ERROR_M))):
        return -FOR_HIT
    low = slope_of(bottom - HEIGHT_ERROR_M, sight.distance)
    if not passed_between(sight, low, slope_of(top + HEIGHT_ERROR_M, sight.distance)):
        return 0
    # A ray passed level with an edge. From the same place, it is the very beam that once hit it.
    if <int>sight.distance == cell.nearest_m:
        return FOR_SEEN_THROUGH
    cdef bint may_be_roof = height <= 2 * HEIGHT_ERROR_M and top < -2 * HEIGHT_ERROR_M
    return FOR_MISS if sharp and (sight.in_the_open or not may_be_roof) else 0


def _check(grid, found, tables, clear):
    shapes = [tuple(array.shape)[:2] for array in (grid, found, *tables)]
    if shapes[0] != shapes[1] or set(shapes[2:]) - {(SECTORS, SLOPES)} or len(clear) != SECTORS:
        raise ValueError('the survey does not fit the grid')


def update_log_odds(
    uint32_t[:, :] grid, const uint32_t[:, ::1] survey, place, float resolution, float max_range,
    float vehicle_height, plane, const float[:, ::1] farthest, const float[:, ::1] below,
    const float[::1] clear,
):
    """`plane` is (a, b, c) of the ground near the lidar: z = a x + b y + c, from the lidar."""
    _check(grid, survey, (farthest, below), clear)
    cdef float column_0 = place[0] - 0.5, row_0 = place[1] - 0.5
    cdef float z_0 = place[2] * resolution % (256.0 / LEVELS_PER_M)
    cdef float rise_x = plane[0], rise_y = plane[1], ground_0 = plane[2]
    cdef Py_ssize_t r, c
    cdef Cell* cell
    cdef const Found* found
    cdef Sight sight
    cdef float x, y
    sight.farthest, sight.below = &farthest[0, 0], &below[0, 0]
    sight.resolution, sight.vehicle_height = resolution, vehicle_height
    with nogil:
        for r in range(grid.shape[0]):
            y = (r - row_0) * resolution
            for c in range(grid.shape[1]):
                cell, found = <Cell*>&grid[r, c], <const Found*>&survey[r, c]
                x = (c - column_0) * resolution
                sight.distance = sqrtf(x * x + y * y)
                if found.flags & DRIVEN:
                    cell.odds = MOST_FREE
                elif found.flags & HIT:
                    enter_hit(cell, found, sight.distance)
                elif cell.odds != MOST_FREE and (sight.distance <= max_range or found.flags):
                    sight.sector = sector_of(x, y)
                    sight.in_the_open = sight.distance < clear[sight.sector]
                    sight.ground_z = max(-FAR_M, min(FAR_M, rise_x * x + rise_y * y + ground_0))
                    if cell.odds <= 0:
                        cell.odds = odds_if_not_occupied(cell.odds, found, &sight)
                    elif not found.flags & NEAR_HIT:
                        cell.odds = added(cell.odds, evidence_against(cell, found, &sight, z_0))


def update_count(
    uint32_t[:, :] grid, const uint32_t[:, ::1] heights, place, float resolution, float max_range,
    const float[::1] clear,
):
    _check(grid, heights, (), clear)
    cdef float column_0 = place[0] - 0.5, row_0 = place[1] - 0.5, x, y
    cdef Py_ssize_t r, c
    with nogil:
        for r in range(grid.shape[0]):
            y = (r - row_0) * resolution
            for c in range(grid.shape[1]):
                grid[r, c] |= heights[r, c]
                if not (grid[r, c] & OPEN or heights[r, c]):
                    x = (c - column_0) * resolution
                    if sqrtf(x * x + y * y) < min(max_range, clear[sector_of(x, y)]):
                        grid[r, c] |= OPEN


OPEN_CELL = OPEN


def occupancy_of(const uint32_t[:, :] grid, int count_threshold):
    """-1 unknown, 0 free, 100 occupied. A threshold of 0 means that the cells hold log-odds."""
    result = np.empty((grid.shape[0], grid.shape[1]), np.int8)
    cdef signed char[:, ::1] out = result
    cdef Py_ssize_t r, c
    with nogil:
        for r in range(grid.shape[0]):
            for c in range(grid.shape[1]):
                if not grid[r, c]:
                    out[r, c] = -1
                elif count_threshold and count_bits(grid[r, c] & ~OPEN) > count_threshold:
                    out[r, c] = 100
                elif count_threshold:  # a few obstacle points alone do not make a cell free
                    out[r, c] = 0 if grid[r, c] & OPEN else -1
                else:
                    out[r, c] = 100 * ((<const Cell*>&grid[r, c]).odds > 0)
    return result

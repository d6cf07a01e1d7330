"""The inverse sensor model: what one scan's survey changes in each cell, and how a cell reads."""

from libc.stdint cimport UINT8_MAX, int8_t, uint8_t, uint32_t

import numpy as np

from lidar_fusion_nodes.mapping._survey cimport *

cdef extern from * nogil:
    int count_bits "__builtin_popcount" (unsigned int)

cdef enum:  # the values of nav_msgs/OccupancyGrid
    UNKNOWN = -1
    FREE = 0
    OCCUPIED = 100

cdef enum:  # what one observation adds to a cell's log-odds, which are kept in whole steps
    FOR_HIT = 4
    FOR_SEEN_THROUGH = -12  # rays crossed the very heights at which the cell was hit
    FOR_MISS = -2
    FOR_HIGH_RAY = -1  # it may have passed over something low
    FOR_FAR_RAY = -1  # it may have passed beside something thin

cdef enum:  # log-odds: above 0 is occupied, below 0 is free, and 0 itself is unknown
    MIN_LOG_ODDS = -10  # three hits outweigh it; traffic seldom stays that long in a cell
    MIN_BY_HIGH_RAYS = -FOR_HIT  # two hits outweigh any number of high rays
    BARELY_FREE = -1
    CONFIRMED = 3 * FOR_HIT  # from here on, rays that pass beneath an obstacle change nothing
    MAX_LOG_ODDS = 24  # two views through the cell outweigh it

cdef enum:
    PAST_CELLS = 2  # a ray has passed a cell if it ends this many cells beyond it
    RESOLVED_RANGE_FACTOR = 2  # what was hit from some range is not missed from twice as far
    # A cell at a range of n cells covers about 1 / (8 n) of a turn to each side of its middle.
    CELL_TURN_DIVISOR = 8

cdef float LOW_RAY_M = 0.5  # a ray this near the ground would have met nearly any obstacle
cdef float RESOLVED_RANGE_M = 20  # within it, a lidar's columns do not miss a pole
cdef float MAX_GROUND_Z_M = 1000  # keeps the extrapolation of a wild ground plane finite
cdef float MIN_THICKNESS_M = 0.4  # until it is confirmed, an obstacle is taken to be this tall
cdef float HEIGHT_ERROR_M = 0.06  # of a stored height: a level, and a little for the pose
cdef uint32_t SEEN_FREE = <uint32_t>1 << SEEN_FREE_BIT

SEEN_FREE_CELL = SEEN_FREE

cdef struct Cell:  # of the map, for the method `log_odds`
    int8_t log_odds
    uint8_t bottom_level  # of the hits since the cell was last free
    uint8_t top_level
    uint8_t nearest_hit_m  # the least range from which it was hit in that time

cdef struct Sight:  # how this scan's lidar sees one cell
    const Setup* setup
    const Rays* rays
    int sector
    float range_m
    float ground_z_m  # from the lidar, if the ground goes on as it does near the lidar
    bint in_the_open  # the cell is within its sector's clear range


def update_log_odds(uint32_t[:, :] grid, Survey survey not None, ground_plane):
    """`ground_plane` is (a, b, c) of the ground near the lidar: z = a x + b y + c from it."""
    check_fit(grid, survey)
    cdef Setup setup = survey.setup
    cdef uint32_t[:, ::1] surveyed = survey.cells
    cdef float slope_x, slope_y, lidar_ground_z_m, x, y
    slope_x, slope_y, lidar_ground_z_m = ground_plane
    cdef Py_ssize_t row, column
    cdef Cell* cell
    cdef const CellSurvey* found
    cdef Sight sight
    sight.setup, sight.rays = &setup, &survey.rays
    with nogil:
        for row in range(grid.shape[0]):
            y = offset_m(row, setup.lidar_row, setup.resolution_m)
            for column in range(grid.shape[1]):
                cell, found = <Cell*>&grid[row, column], <const CellSurvey*>&surveyed[row, column]
                x = offset_m(column, setup.lidar_column, setup.resolution_m)
                sight.range_m = sqrtf(x * x + y * y)
                if found.flags & DRIVEN:
                    cell.log_odds = MIN_LOG_ODDS
                elif found.flags & HIT:
                    add_hit(cell, found, sight.range_m)
                elif cell.log_odds != MIN_LOG_ODDS and (
                    sight.range_m <= setup.max_range_m or found.flags
                ):
                    aim(&sight, x, y, slope_x * x + slope_y * y + lidar_ground_z_m)
                    add_miss(cell, found, &sight)


def update_count(uint32_t[:, :] grid, Survey survey not None):
    """Add the scan's layers to each cell, and mark the empty cells in the open as seen free."""
    check_fit(grid, survey)
    cdef Setup setup = survey.setup
    cdef uint32_t[:, ::1] layers = survey.cells
    cdef const float* clear_m = &survey.rays.clear_m[0]
    cdef Py_ssize_t row, column
    cdef float x, y
    with nogil:
        for row in range(grid.shape[0]):
            y = offset_m(row, setup.lidar_row, setup.resolution_m)
            for column in range(grid.shape[1]):
                grid[row, column] |= layers[row, column]
                if not (grid[row, column] & SEEN_FREE or layers[row, column]):
                    x = offset_m(column, setup.lidar_column, setup.resolution_m)
                    if sqrtf(x * x + y * y) < min(setup.max_range_m, clear_m[sector_of(x, y)]):
                        grid[row, column] |= SEEN_FREE


def occupancy_by_log_odds(const uint32_t[:, :] grid):
    result = np.empty((grid.shape[0], grid.shape[1]), np.int8)
    cdef int8_t[:, ::1] out = result
    cdef Py_ssize_t row, column
    cdef int log_odds
    with nogil:
        for row in range(grid.shape[0]):
            for column in range(grid.shape[1]):
                log_odds = (<const Cell*>&grid[row, column]).log_odds
                out[row, column] = OCCUPIED if log_odds > 0 else FREE if log_odds else UNKNOWN
    return result


def occupancy_by_count(const uint32_t[:, :] grid, int threshold):
    """A cell with points in more layers than `threshold` is occupied."""
    result = np.empty((grid.shape[0], grid.shape[1]), np.int8)
    cdef int8_t[:, ::1] out = result
    cdef Py_ssize_t row, column
    cdef uint32_t cell
    with nogil:
        for row in range(grid.shape[0]):
            for column in range(grid.shape[1]):
                cell = grid[row, column]
                if not cell:
                    out[row, column] = UNKNOWN
                elif count_bits(cell & ~SEEN_FREE) > threshold:
                    out[row, column] = OCCUPIED
                else:  # a few obstacle points alone do not make a cell free
                    out[row, column] = FREE if cell & SEEN_FREE else UNKNOWN
    return result


cdef check_fit(uint32_t[:, :] grid, Survey survey):
    if grid.shape[0] != survey.cells.shape[0] or grid.shape[1] != survey.cells.shape[1]:
        raise ValueError('the survey does not fit the grid')


cdef inline float offset_m(Py_ssize_t index, double lidar_index, float resolution_m) nogil:
    """From the lidar to the middle of a row or a column."""
    return (index - <float>(lidar_index - 0.5)) * resolution_m


cdef inline void aim(Sight* sight, float x, float y, float ground_z_m) nogil:
    sight.sector = sector_of(x, y)
    sight.in_the_open = sight.range_m < sight.rays.clear_m[sight.sector]
    sight.ground_z_m = max(-MAX_GROUND_Z_M, min(MAX_GROUND_Z_M, ground_z_m))


cdef inline void add_log_odds(Cell* cell, int change) nogil:
    """The sum is clamped, and a cell that has been seen never becomes unknown again."""
    cdef int total = max(<int>MIN_LOG_ODDS, min(<int>MAX_LOG_ODDS, cell.log_odds + change))
    cell.log_odds = <int8_t>(total if total else <int>BARELY_FREE)


cdef inline void add_hit(Cell* cell, const CellSurvey* found, float range_m) nogil:
    if cell.log_odds <= 0:
        cell.bottom_level, cell.top_level = found.bottom_level, found.top_level
        cell.nearest_hit_m = UINT8_MAX
    cell.bottom_level = lower_level(cell.bottom_level, found.bottom_level)
    cell.top_level = higher_level(cell.top_level, found.top_level)
    cell.nearest_hit_m = <uint8_t>min(<float>cell.nearest_hit_m, range_m)
    add_log_odds(cell, FOR_HIT)


cdef inline void add_miss(Cell* cell, const CellSurvey* found, const Sight* sight) nogil:
    """Update a cell that holds no obstacle point in this scan. A hit next to it shields it."""
    if cell.log_odds > 0:
        if not found.flags & NEAR_HIT:
            add_log_odds(cell, evidence_against_obstacle(cell, found, sight[0]))
    elif found.flags & GROUND or sight.in_the_open:
        if found.flags & NEAR_HIT:
            add_log_odds(cell, 0)  # it is no longer unknown, but no freer than it was
        elif found.flags & GROUND or ray_passed_below(sight, sight.ground_z_m + LOW_RAY_M):
            add_log_odds(cell, FOR_MISS)
        elif cell.log_odds > MIN_BY_HIGH_RAYS:
            add_log_odds(cell, FOR_HIGH_RAY)


cdef int evidence_against_obstacle(const Cell* cell, const CellSurvey* found, Sight sight) nogil:
    """The change in log-odds of an occupied cell that has no hit in or beside it."""
    if hangs_overhead(cell, found, sight.setup.vehicle_height_m):
        return -MAX_LOG_ODDS
    cdef bint confirmed = cell.log_odds >= CONFIRMED
    cdef bint resolved = sight.range_m < max(
        RESOLVED_RANGE_M, <float>(RESOLVED_RANGE_FACTOR * cell.nearest_hit_m)
    )
    # The obstacle's top and bottom are heights from the lidar.
    cdef uint8_t ground_level = level_of(sight.setup.lidar_z_m + sight.ground_z_m)
    cdef float top_m = sight.ground_z_m + metres_above(cell.top_level, ground_level)
    cdef float thickness_m = metres_above(cell.top_level, cell.bottom_level)
    cdef float bottom_m = top_m - (thickness_m if confirmed else max(thickness_m, MIN_THICKNESS_M))

    if rays_passed_through(&sight, bottom_m, top_m):
        return FOR_SEEN_THROUGH if resolved else FOR_FAR_RAY if confirmed else FOR_MISS
    if not confirmed and (
        found.flags & GROUND
        or (sight.in_the_open and ray_passed_below(&sight, top_m + HEIGHT_ERROR_M))
    ):
        return -FOR_HIT
    if not rays_grazed(&sight, bottom_m, top_m):
        return 0
    if <int>sight.range_m == cell.nearest_hit_m:  # from the same range, this very beam once hit it
        return FOR_SEEN_THROUGH
    # Rays skim over a flat top below the lidar, such as a car's roof, although it is still there.
    cdef bint may_be_roof = thickness_m <= 2 * HEIGHT_ERROR_M and top_m < -2 * HEIGHT_ERROR_M
    return FOR_MISS if resolved and (sight.in_the_open or not may_be_roof) else 0


cdef inline float metres_above(uint8_t level, uint8_t base) nogil:
    return <float>levels_above(level, base) / LEVELS_PER_M


cdef inline bint hangs_overhead(
    const Cell* cell, const CellSurvey* found, float vehicle_height_m
) nogil:
    """Whether the vehicle fits beneath the hits. From afar, the ground there did not show."""
    cdef int clearance = levels_above(cell.bottom_level, found.ground_level)
    return found.flags & GROUND and clearance > vehicle_height_m * LEVELS_PER_M


cdef inline bint ends_past_cell(const Sight* sight, float ray_m) nogil:
    return ray_m > sight.range_m + <float>PAST_CELLS * sight.setup.resolution_m


cdef inline bint ray_passed_below(const Sight* sight, float z_m) nogil:
    cdef int slope = slope_bin_of(z_m, sight.range_m)
    return ends_past_cell(sight, sight.rays.longest_up_to_slope_m[sight.sector][slope])


cdef inline bint rays_passed_through(const Sight* sight, float bottom_m, float top_m) nogil:
    """Counts only the slope bins that lie wholly between the heights, whatever their error."""
    return rays_passed_between(
        sight,
        slope_bin_of(bottom_m + HEIGHT_ERROR_M, sight.range_m) + 1,
        slope_bin_of(top_m - HEIGHT_ERROR_M, sight.range_m) - 1,
    )


cdef inline bint rays_grazed(const Sight* sight, float bottom_m, float top_m) nogil:
    """Counts each slope bin that may touch the span between the heights."""
    return rays_passed_between(
        sight,
        slope_bin_of(bottom_m - HEIGHT_ERROR_M, sight.range_m),
        slope_bin_of(top_m + HEIGHT_ERROR_M, sight.range_m),
    )


cdef inline bint rays_passed_between(const Sight* sight, int low_slope, int high_slope) nogil:
    """Whether, in every sector across the cell, a ray in one of these slope bins went past it."""
    cdef float resolution_m = sight.setup.resolution_m, longest_m
    cdef float cell_angle_rad = resolution_m / max(sight.range_m, resolution_m)
    cdef int half_width = 1 + <int>(cell_angle_rad * SECTORS / CELL_TURN_DIVISOR), sector, slope
    for sector in range(sight.sector - half_width, sight.sector + half_width + 1):
        longest_m = 0
        for slope in range(low_slope, high_slope + 1):
            longest_m = max(longest_m, sight.rays.longest_m[(sector + SECTORS) % SECTORS][slope])
        if not ends_past_cell(sight, longest_m):
            return False
    return True

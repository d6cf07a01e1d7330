"""One pass over a scan's points. No ray is traced: afterwards, each cell looks its rays up."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

import numpy as np

cdef enum:
    MAX_GAP_SECTORS = 4  # empty sectors between two columns of a lidar that has few of them

cdef float MIN_RANGE_M = 1e-3  # a nearer point has no azimuth, or stands for a missing return
cdef float MAX_COORDINATE_M = 1e4  # beyond any lidar, and within what `level_of` can round
cdef float GROUND_ERROR_PER_M = 0.012  # far off, a lone beam on a hill passes for a low obstacle

cdef struct Point:  # from the lidar, along the map's axes
    float x
    float y
    float z
    float range_m


cdef class Survey:
    """Add the ground and the obstacles, call `finish`, and pass it to a kernel of _evidence."""

    def __cinit__(self, shape, place, const float[:, :] rotation, settings, float max_range_m):
        """`place` is the lidar's column, row and layer in an area of `shape` cells."""
        cdef Setup* setup = &self.setup
        cdef int row, column, sector
        if rotation.shape[0] != 3 or rotation.shape[1] != 3:
            raise ValueError('the rotation must be 3 x 3')
        for row in range(3):
            for column in range(3):
                setup.rotation[row][column] = rotation[row, column]
        setup.resolution_m, setup.max_range_m = settings.resolution_m, max_range_m
        setup.min_height_m = settings.min_height_m
        setup.vehicle_height_m = settings.vehicle_height_m
        setup.counts_layers = settings.method == 'count'
        setup.lidar_column, setup.lidar_row, layer = place
        setup.lidar_layer = layer % LAYERS
        setup.lidar_z_m = layer * setup.resolution_m % (<double>LEVELS / LEVELS_PER_M)
        self.cells = np.zeros(shape, np.uint32)
        for sector in range(SECTORS):  # all else in `rays` starts at zero
            self.rays.ranges[sector].first_obstacle_m = INFINITY

    def add_ground(self, const float[:, :] points):
        add_points(self, points, None, True)

    def add_obstacles(
        self, const float[:, :] points, const float[:] heights_m not None, bint marks=True
    ):
        """`heights_m` are above the ground. Points that mark no cell still hide what is behind."""
        if heights_m.shape[0] != points.shape[0]:
            raise ValueError('each obstacle point needs one height')
        add_points(self, points, heights_m, marks)

    def mark_driven(self, rows, columns):
        """Flag the cells under the lidar's path, for the method `log_odds`."""
        cdef CellSurvey driven = CellSurvey(DRIVEN, 0, 0, 0)
        cdef uint32_t packed = 0
        memcpy(&packed, &driven, sizeof(packed))
        np.asarray(self.cells)[rows, columns] = packed

    def finish(self):
        cdef float[:, ::1] own_up_to_slope_m = np.empty((SECTORS, SLOPE_BINS), np.float32)
        with nogil:
            accumulate_over_slopes(&self.rays, own_up_to_slope_m)
            fill_narrow_gaps(&self.rays, own_up_to_slope_m)
            erode_over_sectors(&self.rays, own_up_to_slope_m)


cdef add_points(Survey survey, const float[:, :] points, const float[:] heights_m, bint marks):
    """Points without heights are ground."""
    if points is None or points.shape[1] < 3:
        raise ValueError('each point needs three coordinates')
    cdef Setup setup = survey.setup
    cdef Rays* rays = &survey.rays
    cdef uint32_t[:, ::1] cells = survey.cells
    cdef bint is_ground = heights_m is None, is_hit = False
    cdef float cells_per_m = 1 / setup.resolution_m, height_m = 0, column, row
    cdef float lidar_column = setup.lidar_column, lidar_row = setup.lidar_row
    # The border stays empty, so that each cell with a hit has eight neighbours.
    cdef float last_column = cells.shape[1] - 1, last_row = cells.shape[0] - 1
    cdef uint32_t* cell
    cdef Point point
    cdef int sector
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            point = rotated(&setup, points[i, 0], points[i, 1], points[i, 2])
            if not is_return(point):
                continue
            if not is_ground:
                height_m = heights_m[i]
                is_hit = height_m >= max(setup.min_height_m, GROUND_ERROR_PER_M * point.range_m)
            sector = sector_of(point.x, point.y)
            record_ray(rays, sector, point)
            if not height_m <= setup.vehicle_height_m:
                continue
            record_low_return(&rays.ranges[sector], point.range_m, is_hit)

            column, row = lidar_column + point.x * cells_per_m, lidar_row + point.y * cells_per_m
            if point.range_m > setup.max_range_m or not (is_ground or is_hit and marks):
                continue
            if not (1 <= column < last_column and 1 <= row < last_row):
                continue
            cell = &cells[<Py_ssize_t>row, <Py_ssize_t>column]
            if setup.counts_layers:
                record_layer(cell, setup.lidar_layer + point.z * cells_per_m, is_ground)
            elif is_ground:
                record_ground(<CellSurvey*>cell, level_of(setup.lidar_z_m + point.z))
            else:
                record_hit(<CellSurvey*>cell, level_of(setup.lidar_z_m + point.z), cells.shape[1])


cdef inline Point rotated(const Setup* setup, float x, float y, float z) nogil:
    cdef Point point
    point.x = setup.rotation[0][0] * x + setup.rotation[0][1] * y + setup.rotation[0][2] * z
    point.y = setup.rotation[1][0] * x + setup.rotation[1][1] * y + setup.rotation[1][2] * z
    point.z = setup.rotation[2][0] * x + setup.rotation[2][1] * y + setup.rotation[2][2] * z
    point.range_m = sqrtf(point.x * point.x + point.y * point.y)
    return point


cdef inline bint is_return(Point point) nogil:
    """False for NaN too, which keeps every bin in range."""
    return MIN_RANGE_M < point.range_m < MAX_COORDINATE_M and fabsf(point.z) < MAX_COORDINATE_M


cdef inline void record_ray(Rays* rays, int sector, Point point) nogil:
    cdef float* longest_m = &rays.longest_m[sector][slope_bin_of(point.z, point.range_m)]
    longest_m[0] = max(longest_m[0], point.range_m)


cdef inline void record_low_return(SectorRanges* ranges, float range_m, bint is_hit) nogil:
    ranges.last_low_return_m = max(ranges.last_low_return_m, range_m)
    if is_hit:
        ranges.first_obstacle_m = min(ranges.first_obstacle_m, range_m)


cdef inline void record_layer(uint32_t* cell, float z_in_layers, bint is_ground) nogil:
    cdef int layer = <int>floorf(z_in_layers + <float>0.5) % LAYERS
    if layer < 0:  # C's remainder has the sign of the dividend
        layer += LAYERS
    cell[0] |= <uint32_t>1 << layer
    if is_ground:
        cell[0] |= <uint32_t>1 << SEEN_FREE_BIT


cdef inline void record_ground(CellSurvey* cell, uint8_t level) nogil:
    cell.flags |= GROUND
    cell.ground_level = level


cdef inline void record_hit(CellSurvey* cell, uint8_t level, Py_ssize_t columns) nogil:
    cdef int row_step, column_step
    if not cell.flags & HIT:
        cell.flags |= HIT
        cell.bottom_level = cell.top_level = level
        for row_step in range(-1, 2):
            for column_step in range(-1, 2):
                cell[row_step * columns + column_step].flags |= NEAR_HIT
    cell.bottom_level = lower_level(cell.bottom_level, level)
    cell.top_level = higher_level(cell.top_level, level)


cdef void accumulate_over_slopes(const Rays* rays, float[:, ::1] up_to_slope_m) nogil:
    """A running maximum in each sector, from the steepest ray downward to the steepest upward."""
    cdef int sector, slope
    cdef float longest_m
    for sector in range(SECTORS):
        longest_m = 0
        for slope in range(SLOPE_BINS):
            longest_m = max(longest_m, rays.longest_m[sector][slope])
            up_to_slope_m[sector, slope] = longest_m


cdef void fill_narrow_gaps(Rays* rays, float[:, ::1] up_to_slope_m) nogil:
    """A short run of sectors with no ray takes the rays of the sector before it."""
    cdef int top = SLOPE_BINS - 1, sector, gap, step, empty
    cdef size_t sector_bytes = SLOPE_BINS * sizeof(float)
    for sector in range(SECTORS):
        gap = 0
        while gap <= MAX_GAP_SECTORS and up_to_slope_m[(sector + gap + 1) % SECTORS, top] == 0:
            gap += 1
        if up_to_slope_m[sector, top] == 0 or gap > MAX_GAP_SECTORS:
            continue
        for step in range(1, gap + 1):
            empty = (sector + step) % SECTORS
            rays.ranges[empty] = rays.ranges[sector]
            memcpy(&rays.longest_m[empty][0], &rays.longest_m[sector][0], sector_bytes)
            memcpy(&up_to_slope_m[empty, 0], &up_to_slope_m[sector, 0], sector_bytes)


cdef void erode_over_sectors(Rays* rays, float[:, ::1] up_to_slope_m) nogil:
    """Take the least of three sectors, so that a ray that grazes a wall does not clear it."""
    cdef int sector, before, after, slope
    for sector in range(SECTORS):
        before, after = (sector + SECTORS - 1) % SECTORS, (sector + 1) % SECTORS
        for slope in range(SLOPE_BINS):
            rays.longest_up_to_slope_m[sector][slope] = min(
                up_to_slope_m[before, slope],
                up_to_slope_m[sector, slope],
                up_to_slope_m[after, slope],
            )
        rays.clear_m[sector] = min(
            clear_range_m(rays.ranges[before]),
            clear_range_m(rays.ranges[sector]),
            clear_range_m(rays.ranges[after]),
        )


cdef inline float clear_range_m(SectorRanges ranges) nogil:
    return min(ranges.first_obstacle_m, ranges.last_low_return_m)

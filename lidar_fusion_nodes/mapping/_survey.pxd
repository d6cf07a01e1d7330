# The summary of one scan, shared by the kernel that fills it and the kernels that read it.
# "Range" here is always the horizontal distance from the lidar.

from libc.stdint cimport int8_t, uint8_t, uint32_t

cdef extern from "<math.h>" nogil:  # Cython 0.29's libc.math lacks them
    float fabsf(float)
    float floorf(float)
    float sqrtf(float)

cdef enum:
    SECTORS = 720  # bins of azimuth, half a degree each
    SLOPE_BINS = 128  # bins of elevation
    # A level is a height in the map's frame, in steps of 5 cm. It wraps round to fit one byte,
    # so two levels can be compared only if they are within 6.4 m of each other.
    LEVELS_PER_M = 20
    LEVELS = 256
    # For the method `count`, a cell has one bit for each layer of height, which also wrap round.
    LAYERS = 31
    SEEN_FREE_BIT = 31  # the bit left over: the cell was seen to hold ground or open space

cdef enum:  # the flags of a CellSurvey
    GROUND = 1  # it holds a ground return
    HIT = 2  # it holds an obstacle return
    NEAR_HIT = 4  # it, or one of its eight neighbours, holds an obstacle return
    DRIVEN = 8  # the lidar passed over it

cdef struct CellSurvey:  # what the scan found in one cell, for the method `log_odds`
    uint8_t flags
    uint8_t bottom_level  # of the obstacle returns
    uint8_t top_level
    uint8_t ground_level

cdef struct SectorRanges:
    float first_obstacle_m
    float last_low_return_m  # the farthest return that is no higher than the vehicle

cdef struct Rays:  # how far the scan's rays reached
    float longest_m[SECTORS][SLOPE_BINS]
    float longest_up_to_slope_m[SECTORS][SLOPE_BINS]  # in this bin or any below it
    SectorRanges ranges[SECTORS]
    float clear_m[SECTORS]  # up to this range, the sector was seen and holds no obstacle

cdef struct Setup:
    float rotation[3][3]  # from the lidar's axes to the map's
    double lidar_column  # in cells, from the corner of the surveyed area
    double lidar_row
    float lidar_z_m  # wrapped as levels are, so that float32 is enough at any altitude
    float lidar_layer  # wrapped as layers are
    float resolution_m
    float max_range_m
    float min_height_m
    float vehicle_height_m
    bint counts_layers  # the method is `count`


cdef class Survey:
    cdef Setup setup
    cdef Rays rays
    cdef uint32_t[:, ::1] cells  # each is a CellSurvey, or the bits of the method `count`


cdef inline uint8_t level_of(float z_m) nogil:
    # Whole wraps make the number positive, so that the cast rounds it to the nearest level.
    cdef float wraps_and_a_half = 1024 * LEVELS + 0.5
    return <uint8_t><int>(z_m * LEVELS_PER_M + wraps_and_a_half)


cdef inline int levels_above(uint8_t level, uint8_t base) nogil:
    """The signed difference, the shorter way round."""
    return <int8_t>(level - base)


cdef inline uint8_t lower_level(uint8_t a, uint8_t b) nogil:
    return b if levels_above(a, b) > 0 else a


cdef inline uint8_t higher_level(uint8_t a, uint8_t b) nogil:
    return a if levels_above(a, b) > 0 else b


cdef inline float ratio(float numerator, float denominator) nogil:
    """For a denominator that is not negative; 0 / 0 gives 0."""
    cdef float tiny = 1e-20
    return numerator / (denominator + tiny)


cdef inline int bin_of(float value, int bins_per_unit) nogil:
    """Scales by slightly less, so that the top of the value's range falls in the last bin."""
    cdef double margin = 0.001
    return <int>(value * <float>(bins_per_unit - margin))


cdef inline int sector_of(float x, float y) nogil:
    """The bin of atan2(y, x), by a parabola over one octant that is mirrored into the others.

    It is good to a quarter of a degree. Rays and cells both use it, so its error cancels.
    """
    cdef float eighth = 0.125, quarter = 0.25, half = 0.5, whole = 1  # of a turn
    cdef float bulge = 0.04345  # in turns: the best fit of the parabola to the arctangent
    cdef float size_x = fabsf(x), size_y = fabsf(y)
    cdef bint nearer_x_axis = size_y < size_x
    cdef float tangent = ratio(
        size_y if nearer_x_axis else size_x, size_x if nearer_x_axis else size_y
    )
    cdef float turns = tangent * (eighth + bulge * (whole - tangent))
    turns = turns if nearer_x_axis else quarter - turns
    turns = turns if x >= 0 else half - turns
    turns = turns if y >= 0 else whole - turns
    return bin_of(turns, SECTORS)


cdef inline int slope_bin_of(float rise_m, float range_m) nogil:
    """Bins are finest near the horizontal, where rays are long."""
    cdef float middle_slope = 0.15  # half of the bins lie within this slope of the horizontal
    cdef float squashed = ratio(rise_m, fabsf(rise_m) + middle_slope * range_m)  # -1 to 1
    return bin_of(squashed + <float>1, SLOPE_BINS // 2)

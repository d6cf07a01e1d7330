# The geometry of the polar grid, whose layers are (rings, SECTORS) arrays.

from libc.stdint cimport int32_t, uint32_t

from lidar_fusion_nodes.lidar._common cimport bits_of, float_of, pseudo_azimuth

cdef enum:
    SECTORS = 360
    RING_SHIFT = 23 - 5  # of a float's 23 mantissa bits, 5 are kept: 32 rings for each doubling
    RING_OFFSET_M = 8  # a power of two; makes the innermost rings 8 / 32 = 0.25 m wide
    EMPTY = 1000000  # the height of a cell with no point: it loses every minimum


cdef inline int32_t ring_of(float range_m) nogil:
    """Rings grow with range: there are 32 for each doubling of (range + RING_OFFSET_M).

    A float's exponent and first mantissa bits, read as one integer, are a piecewise linear
    logarithm. Unlike `log`, that is vectorised.
    """
    return (bits_of(range_m + RING_OFFSET_M) - bits_of(RING_OFFSET_M)) >> RING_SHIFT


cdef inline float range_of(Py_ssize_t ring) nogil:
    """The range of a ring's middle: the inverse of `ring_of`."""
    cdef uint32_t half_rings = 2 * ring + 1
    return float_of(bits_of(RING_OFFSET_M) + (half_rings << (RING_SHIFT - 1))) - RING_OFFSET_M


cdef inline int32_t sector_of(float x, float y) nogil:
    cdef float just_under_sectors = SECTORS - 0.001  # an azimuth of exactly 1 stays in the last
    return <int32_t>(pseudo_azimuth(x, y) * just_under_sectors)

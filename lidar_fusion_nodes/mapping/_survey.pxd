# How one scan is summarised, shared by the kernel that fills the tables and those that read them.

cdef extern from "<math.h>" nogil:  # Cython 0.29's libc.math lacks them
    float fabsf(float)
    float floorf(float)
    float sqrtf(float)

cdef enum:
    SECTORS = 720
    SLOPES = 128
    LEVELS_PER_M = 20  # a level is a height in the map's frame, kept modulo 256
    COUNT_BITS = 31

cdef enum:  # what a scan found in a cell
    GROUND = 1
    HIT = 2
    NEAR_HIT = 4
    DRIVEN = 8

cdef struct Found:
    unsigned char flags
    unsigned char bottom  # level of the hits
    unsigned char top
    unsigned char ground  # level of a ground return


cdef inline unsigned char level_of(float z) nogil:
    return <unsigned char><int>(z * LEVELS_PER_M + <float>(256 * 1024 + 0.5))


cdef inline int rise_to(unsigned char level, unsigned char start) nogil:
    return <signed char>(level - start)


cdef inline unsigned char lower(unsigned char a, unsigned char b) nogil:
    return b if rise_to(a, b) > 0 else a


cdef inline unsigned char higher(unsigned char a, unsigned char b) nogil:
    return a if rise_to(a, b) > 0 else b


cdef inline int sector_of(float x, float y) nogil:
    # An arctangent good to a quarter of a degree. Rays and cells share it, so its error cancels.
    cdef float a = fabsf(x), b = fabsf(y)
    cdef float t = (b if b < a else a) / ((a if b < a else b) + <float>1e-20)
    cdef float turns = t * (<float>0.125 + <float>0.04345 * (<float>1 - t))
    turns = turns if b < a else <float>0.25 - turns
    turns = turns if x >= 0 else <float>0.5 - turns
    turns = turns if y >= 0 else <float>1 - turns
    return <int>(turns * <float>(SECTORS - 0.001))


cdef inline int slope_of(float rise, float run) nogil:
    # Bins are finest near the horizontal, where rays are long.
    cdef float share = rise / (fabsf(rise) + <float>0.15 * run + <float>1e-20)
    return <int>((share + <float>1) * <float>(SLOPES / 2 - 0.001))

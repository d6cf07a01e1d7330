# Inline helpers of the lidar kernels. They are written so that C compilers vectorise their callers.

from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy

cdef extern from "<math.h>" nogil:
    float sqrtf(float)
    float fabsf(float)

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define vector_loop __attribute__((target_clones("avx2", "default"))) void
    #else
    #define vector_loop void
    #endif
    """
    # A function of this type is compiled twice, and the loader picks by the running CPU.
    ctypedef void vector_loop

cdef enum:
    DROPPED = 0
    GROUND = 1
    OBSTACLE = 2


cdef inline float least(float a, float b) nogil:
    return a if a < b else b


cdef inline float most(float a, float b) nogil:
    return a if a > b else b


cdef inline uint32_t bits_of(float value) nogil:
    cdef uint32_t bits = 0
    memcpy(&bits, &value, 4)
    return bits


cdef inline float float_of(uint32_t bits) nogil:
    cdef float value = 0
    memcpy(&value, &bits, 4)
    return value


cdef inline float blend(bint first, float a, float b) nogil:
    # `x[i] = a if first else x[i]` compiles to a branch; this does not.
    cdef uint32_t mask = -<uint32_t>(first != 0)
    return float_of((bits_of(a) & mask) | (bits_of(b) & ~mask))


cdef inline uint32_t scramble(float x, float y) nogil:
    # Sampling by a point's value, not its place, makes results independent of point order.
    cdef uint32_t turned = bits_of(y) >> 13 | bits_of(y) << 19
    return (bits_of(x) ^ turned) * <uint32_t>0x9E3779B1U


cdef inline float turns_of(float x, float y) nogil:
    # Rises from 0 to 1 round the circle as the azimuth does, without a trigonometric call.
    cdef float share = y / (fabsf(x) + fabsf(y) + <float>1e-20)
    return (<float>3 - share if x < 0 else <float>1 + share) * <float>0.25


cdef inline int32_t root_of(int32_t* parent, int32_t node) nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


cdef inline int32_t join_roots(int32_t* parent, int32_t a, int32_t b) nogil:
    # The lower number stays the root, so one forward pass resolves every node.
    cdef int32_t low = a if a < b else b
    parent[a] = low
    parent[b] = low
    return low

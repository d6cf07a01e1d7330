# Inline helpers of the lidar kernels.
#
# The kernels check nothing: the Python beside each one checks what a caller gives, and sizes the
# arrays. Their loops are written for the C compiler to vectorise, which takes three habits:
# - Join conditions with `&`, since `and` is a branch.
# - Cast literals, as in `<float>0.5`, since a bare one is a double and widens the whole expression.
# - Use `select` where a loop either updates an array's element or leaves it.
# After a change, build with `CPPFLAGS=-fopt-info-vec` to see which loops are still vectorised.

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

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void*)

cdef enum:
    # A scatter waits for each address that is slow to compute. So a block's are computed first.
    BLOCK = 512

cdef enum:  # a point's kind, as in records/split.py
    DROPPED = 0
    GROUND = 1
    OBSTACLE = 2


cdef inline uint32_t bits_of(float value) nogil:
    cdef uint32_t bits = 0
    memcpy(&bits, &value, sizeof(bits))
    return bits


cdef inline float float_of(uint32_t bits) nogil:
    cdef float value = 0
    memcpy(&value, &bits, sizeof(value))
    return value


cdef inline float select(bint condition, float if_true, float if_false) nogil:
    """`if_true if condition else if_false`, by a mask that the compiler cannot make a branch of."""
    cdef uint32_t mask = -<uint32_t>(condition != 0)
    return float_of((bits_of(if_true) & mask) | (bits_of(if_false) & ~mask))


cdef inline int32_t zero_unless(bint condition, int32_t value) nogil:
    """`value if condition else 0`, with no branch for the CPU to mispredict."""
    return value & -<int32_t>(condition != 0)


cdef inline uint32_t hash_of(float x, float y) nogil:
    """A point's pseudo-random number. Samples drawn by it do not depend on the points' order."""
    cdef uint32_t golden_ratio = 0x9E3779B1U  # Fibonacci hashing: the high bits are the best mixed
    cdef uint32_t rotated_y = bits_of(y) >> 13 | bits_of(y) << 19  # or x = y would cancel
    return (bits_of(x) ^ rotated_y) * golden_ratio


cdef inline float pseudo_azimuth(float x, float y) nogil:
    """From 0 to 1 anticlockwise, starting at -y, with no trigonometric call.

    It measures the way round a diamond, not a circle, so equal steps of it span angles that are
    twice as wide on the diagonals as on the axes.
    """
    cdef float not_zero = 1e-20
    cdef float side = y / (fabsf(x) + fabsf(y) + not_zero)  # from -1 to 1
    cdef float quadrants = <float>3 - side if x < 0 else <float>1 + side
    return quadrants * <float>0.25


cdef inline int32_t find_root(int32_t* parent, int32_t node) nogil:
    """Union-find's find, with path halving."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


cdef inline int32_t join_roots(int32_t* parent, int32_t a, int32_t b) nogil:
    """Union-find's union. The lower number stays the root, which `flatten` relies on."""
    cdef int32_t root = min(a, b)
    parent[a] = parent[b] = root
    return root


cdef inline int32_t join(int32_t* parent, int32_t a, int32_t b) nogil:
    return join_roots(parent, find_root(parent, a), find_root(parent, b))


cdef inline void flatten(int32_t* parent, int32_t count) nogil:
    """Point every node at its root. One pass does it, since parents come before their children."""
    cdef int32_t node
    for node in range(count):
        parent[node] = parent[parent[node]]

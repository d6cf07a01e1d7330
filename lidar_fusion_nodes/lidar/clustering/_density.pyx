"""Exact DBSCAN on points sorted into voxels so small that any two in one are neighbours."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport join_roots, root_of

cdef enum:
    BITS = 21  # of each axis in a voxel's key
    PILLARS = 25  # of 5 voxels each: all that can hold a neighbour

AXIS_BITS = BITS


cdef inline double squared_distance(const float* a, const float* b) nogil:
    cdef double x = <double>a[0] - b[0], y = <double>a[1] - b[1], z = <double>a[2] - b[2]
    return x * x + y * y + z * z


cdef inline int find_around(
    const int64_t* keys, int32_t voxel, int32_t* first, int32_t* last
) nogil:
    # Voxels are visited in order, so each pillar's range only moves on. `keys` ends in a sentinel.
    cdef int64_t middle
    cdef int k
    for k in range(PILLARS):
        middle = keys[voxel] + (<int64_t>(k // 5 - 2) * (1 << BITS) + k % 5 - 2) * (1 << BITS)
        while keys[first[k]] < middle - 2:
            first[k] += 1
        while keys[last[k]] <= middle + 2:
            last[k] += 1
    return 0


def mark_cores(
    const float[:, ::1] points, const int64_t[::1] keys, const int32_t[::1] start,
    double radius, int32_t needed, uint8_t[::1] core,
):
    """A core point has `needed` points within `radius`, itself among them."""
    cdef int32_t first[PILLARS]
    cdef int32_t last[PILLARS]
    cdef int32_t voxel, i, j, k, found
    with nogil:
        for k in range(PILLARS):
            first[k] = last[k] = 0
        for voxel in range(start.shape[0] - 1):
            find_around(&keys[0], voxel, first, last)
            for i in range(start[voxel], start[voxel + 1]):
                found = needed if start[voxel + 1] - start[voxel] >= needed else 0
                for k in range(PILLARS):
                    if found >= needed:
                        break
                    for j in range(start[first[k]], start[last[k]]):
                        found += squared_distance(&points[i, 0], &points[j, 0]) <= radius * radius
                core[i] = found >= needed


def connect(
    const float[:, ::1] points, const int64_t[::1] keys, const int32_t[::1] start, double radius,
    const uint8_t[::1] core, int32_t[::1] parent, int32_t[::1] group,
):
    """Each point's group: a core's own, its nearest core's for a border point, else -1."""
    cdef int32_t first[PILLARS]
    cdef int32_t last[PILLARS]
    cdef int32_t voxel, other, i, j, k, voxels = start.shape[0] - 1
    cdef double squared, nearest
    cdef bint joined
    with nogil:
        for k in range(PILLARS):
            first[k] = last[k] = 0
        for voxel in range(voxels):
            parent[voxel] = voxel
        for voxel in range(voxels):
            find_around(&keys[0], voxel, first, last)
            for k in range(PILLARS):
                for other in range(max(first[k], voxel + 1), last[k]):
                    joined = root_of(&parent[0], voxel) == root_of(&parent[0], other)
                    i = start[voxel]
                    while not joined and i < start[voxel + 1]:
                        if core[i]:
                            for j in range(start[other], start[other + 1]):
                                squared = squared_distance(&points[i, 0], &points[j, 0])
                                joined |= core[j] & (squared <= radius * radius)
                        i += 1
                    if joined:
                        join_roots(
                            &parent[0], root_of(&parent[0], voxel), root_of(&parent[0], other)
                        )
            for i in range(start[voxel], start[voxel + 1]):
                group[i], nearest = voxel if core[i] else -1, radius * radius
                for k in range(0 if core[i] else PILLARS):
                    for other in range(first[k], last[k]):
                        for j in range(start[other], start[other + 1]):
                            squared = squared_distance(&points[i, 0], &points[j, 0])
                            if core[j] and squared <= nearest:
                                group[i], nearest = other, squared
        for i in range(group.shape[0]):
            if group[i] >= 0:
                group[i] = root_of(&parent[0], group[i])

"""Exact DBSCAN on points sorted into voxels so small that any two in one are neighbours."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport find_root, flatten, join

cdef enum:
    AXIS_BITS = 21  # a voxel's key holds its x, y and z index, from the high bits down
    REACH = 2  # voxels; the radius is the root of 3 edges, so no neighbour lies farther
    WIDTH = 2 * REACH + 1
    STACKS = WIDTH * WIDTH
    NOISE = -1

KEY_AXIS_BITS = AXIS_BITS


cdef struct Neighbourhood:  # of a voxel: vertical stacks, each of them a range of voxel numbers
    int32_t first[STACKS]
    int32_t end[STACKS]


cdef inline void rewind(Neighbourhood* around) nogil:
    cdef int stack
    for stack in range(STACKS):
        around.first[stack] = around.end[stack] = 0


@cython.final
cdef class Voxels:
    """Points in order of their voxel's key. Voxel v holds those from start[v] up to start[v + 1].

    `keys` has each voxel's key, and then one above all others that ends every search.
    """

    cdef const float[:, ::1] points
    cdef const int64_t[::1] keys
    cdef const int32_t[::1] start
    cdef int32_t count
    cdef double radius_squared

    def __init__(self, points, keys, start, double radius_m):
        self.points, self.keys, self.start = points, keys, start
        self.count = len(start) - 1
        self.radius_squared = radius_m * radius_m

    def mark_cores(self, int32_t min_points, uint8_t[::1] is_core):
        """A core point has `min_points` within the radius, itself among them."""
        cdef Neighbourhood around
        cdef int32_t voxel, i
        cdef bint is_dense
        with nogil:
            rewind(&around)
            for voxel in range(self.count):
                self.advance(&around, voxel)
                is_dense = self.start[voxel + 1] - self.start[voxel] >= min_points
                for i in range(self.start[voxel], self.start[voxel + 1]):
                    is_core[i] = is_dense or self.has_neighbours(i, &around, min_points)

    def group_points(self, const uint8_t[::1] is_core, int32_t[::1] parent, int32_t[::1] group):
        """Give each point a number that its cluster shares, or NOISE.

        A border point goes to its nearest core. `parent` is working memory, a place for each voxel.
        """
        cdef Neighbourhood around
        cdef int32_t voxel, i
        if self.count == 0:
            return
        with nogil:
            for voxel in range(self.count):
                parent[voxel] = voxel
            rewind(&around)
            for voxel in range(self.count):
                self.advance(&around, voxel)
                self.join_to_later_voxels(voxel, &around, &is_core[0], &parent[0])
                for i in range(self.start[voxel], self.start[voxel + 1]):
                    if is_core[i]:
                        group[i] = voxel
                    else:
                        group[i] = self.voxel_of_nearest_core(i, &around, &is_core[0])
            flatten(&parent[0], self.count)
            for i in range(group.shape[0]):
                if group[i] != NOISE:
                    group[i] = parent[group[i]]

    cdef inline double distance_squared(self, int32_t i, int32_t j) nogil:
        cdef double x = <double>self.points[i, 0] - self.points[j, 0]
        cdef double y = <double>self.points[i, 1] - self.points[j, 1]
        cdef double z = <double>self.points[i, 2] - self.points[j, 2]
        return x * x + y * y + z * z

    cdef inline void advance(self, Neighbourhood* around, int32_t voxel) nogil:
        """Move on to `voxel`. Voxels are visited in order, so no range ever moves back."""
        cdef int64_t x_step, y_step, middle_key, axis_size = 1 << AXIS_BITS
        cdef int stack
        for stack in range(STACKS):
            x_step, y_step = stack // WIDTH - REACH, stack % WIDTH - REACH
            middle_key = self.keys[voxel] + (x_step * axis_size + y_step) * axis_size
            while self.keys[around.first[stack]] < middle_key - REACH:
                around.first[stack] += 1
            while self.keys[around.end[stack]] <= middle_key + REACH:
                around.end[stack] += 1

    cdef inline bint has_neighbours(
        self, int32_t i, const Neighbourhood* around, int32_t needed
    ) nogil:
        cdef int32_t stack, j, found = 0
        for stack in range(STACKS):
            for j in range(self.start[around.first[stack]], self.start[around.end[stack]]):
                found += self.distance_squared(i, j) <= self.radius_squared
            if found >= needed:
                return True
        return False

    cdef inline bint cores_touch(self, int32_t voxel, int32_t other, const uint8_t* is_core) nogil:
        cdef int32_t i, j
        for i in range(self.start[voxel], self.start[voxel + 1]):
            if is_core[i]:
                for j in range(self.start[other], self.start[other + 1]):
                    if is_core[j] and self.distance_squared(i, j) <= self.radius_squared:
                        return True
        return False

    cdef inline void join_to_later_voxels(
        self, int32_t voxel, const Neighbourhood* around, const uint8_t* is_core, int32_t* parent
    ) nogil:
        cdef int32_t stack, other
        for stack in range(STACKS):
            for other in range(max(around.first[stack], voxel + 1), around.end[stack]):
                if find_root(parent, voxel) != find_root(parent, other):
                    if self.cores_touch(voxel, other, is_core):
                        join(parent, voxel, other)

    cdef inline int32_t voxel_of_nearest_core(
        self, int32_t i, const Neighbourhood* around, const uint8_t* is_core
    ) nogil:
        """NOISE if none is within the radius. The voxel with the highest key wins a tie."""
        cdef int32_t stack, other, j, nearest = NOISE
        cdef double squared, nearest_squared = self.radius_squared
        for stack in range(STACKS):
            for other in range(around.first[stack], around.end[stack]):
                for j in range(self.start[other], self.start[other + 1]):
                    squared = self.distance_squared(i, j)
                    if is_core[j] and squared <= nearest_squared:
                        nearest, nearest_squared = other, squared
        return nearest

"""Union-find over the occupied cells of a ground plan, each with a bit mask of heights.

A cell's mask falls into runs, such as a car and the crown above it. Each run is a node. Nodes are
numbered from 1, a cell has the number of its lowest run, and `following` chains the others.
"""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, bits_of, float_of, join_roots, least, most, root_of, sqrtf,
)

cdef enum:
    NEIGHBOURS = 10  # half of the 5 x 5 block less its corners; the other half finds this cell

cdef int32_t ALONG[NEIGHBOURS]
cdef int32_t ACROSS[NEIGHBOURS]
ALONG[:] = [0, 0, 1, 1, 1, 1, 1, 2, 2, 2]
ACROSS[:] = [1, 2, -2, -1, 0, 1, 2, -1, 0, 1]


def farthest(const float[::1] x, const float[::1] y):
    """The greatest distance from the z axis."""
    cdef Py_ssize_t i
    cdef int32_t bits, top = 0  # positive floats sort as their bits do
    with nogil:
        for i in range(x.shape[0]):
            bits = <int32_t>bits_of(x[i] * x[i] + y[i] * y[i])
            top = bits if bits > top else top
    return sqrtf(float_of(top))


def locate(
    const float[::1] x, const float[::1] y, const float[::1] z, float cell_m, float widen_m,
    float level_m, float level_rad, int32_t edge, int32_t[::1] cell, int32_t[::1] level,
):
    """Each point's cell and height level. The plan shrinks with range, so its cells grow."""
    cdef Py_ssize_t i
    cdef float squared, scale, u, v, w, middle = edge // 2, last = edge - 3
    cdef float inverse = 1 / (widen_m * widen_m), per_cell = 1 / cell_m
    cdef float level_m2 = level_m * level_m, level_rad2 = level_rad * level_rad
    with nogil:
        for i in range(x.shape[0]):
            squared = x[i] * x[i] + y[i] * y[i]
            scale = per_cell / sqrtf(sqrtf(<float>1 + squared * inverse))
            u = least(most(x[i] * scale + middle, 2), last)
            v = least(most(y[i] * scale + middle, 2), last)
            w = z[i] / sqrtf(level_m2 + squared * level_rad2) + <float>28
            cell[i] = <int32_t>u * edge + <int32_t>v
            level[i] = <int32_t>least(most(w, 0), 60)


def occupy(
    int32_t[::1] cell, const int32_t[::1] level, const uint8_t[::1] kind, int32_t[::1] plan,
    int32_t[::1] place, uint64_t[::1] heights,
):
    """Number the occupied cells in `plan`, which is zero, and in `cell`. Returns how many."""
    cdef Py_ssize_t i
    cdef int32_t at, number, cells = 0
    cdef int32_t fresh
    with nogil:
        heights[0] = 0
        for i in range(cell.shape[0]):
            if kind[i] == DROPPED:
                cell[i] = 0
                continue
            # Whether a cell is new cannot be predicted, so the next one is always made ready.
            at = cell[i]
            place[cells + 1], heights[cells + 1] = at, 0
            number = plan[at]
            fresh = number == 0
            cells += fresh
            number += cells & -fresh
            plan[at] = cell[i] = number
            heights[number] |= <uint64_t>7 << level[i]  # three bits, so that near levels touch
    return cells


def connect(
    int32_t cells, int32_t edge, int32_t[::1] plan, const int32_t[::1] place,
    uint64_t[::1] heights, int32_t[::1] following, int32_t[::1] parent,
):
    """Point `parent` at each node's root, and zero `plan` again. Returns the number of nodes."""
    cdef int32_t found[NEIGHBOURS + 1]
    cdef int32_t offset[NEIGHBOURS]
    cdef int32_t number, here, node, other, k, count, root, nodes = cells
    cdef uint64_t mask, run
    with nogil:
        for k in range(NEIGHBOURS):
            offset[k] = ALONG[k] * edge + ACROSS[k]
        parent[0] = following[0] = 0
        for number in range(1, cells + 1):
            mask, node = heights[number], number
            while mask:
                run = mask & ~(mask + (mask & (~mask + 1)))
                mask ^= run
                nodes += mask != 0
                heights[node], parent[node], following[node] = run, node, nodes if mask else 0
                node = nodes
        for number in range(1, cells + 1):
            # Most neighbours are empty or joined already; those are weeded out without a branch.
            count, here = 0, place[number]
            root = -1 if following[number] else root_of(&parent[0], number)
            for k in range(NEIGHBOURS):
                found[count] = other = plan[here + offset[k]]
                count += (other != 0) & ((parent[other] != root) | (following[other] != 0))
            node = number
            while node:
                root = root_of(&parent[0], node)
                for k in range(count):
                    other = found[k]
                    while other:
                        if parent[other] != root and heights[node] & heights[other]:
                            root = join_roots(&parent[0], root, root_of(&parent[0], other))
                            parent[other] = root
                        other = following[other]
                node = following[node]
        for number in range(1, cells + 1):
            plan[place[number]] = 0
        for node in range(1, nodes + 1):
            parent[node] = parent[parent[node]]
    return nodes


def label(
    const int32_t[::1] cell, const int32_t[::1] level, const uint64_t[::1] heights,
    const int32_t[::1] following, const int32_t[::1] parent, int32_t min_points,
    int32_t[::1] size, int32_t[::1] labels,
):
    """Number the roots that have enough points. `size` has a place for each node."""
    cdef Py_ssize_t i
    cdef int32_t node, clusters = 0
    with nogil:
        for node in range(size.shape[0]):
            size[node] = 0
        for i in range(cell.shape[0]):
            node = cell[i]
            while following[node] and not (heights[node] >> level[i]) & 1:
                node = following[node]
            labels[i] = node
            size[node] += 1
        for node in range(size.shape[0] - 1, 0, -1):
            if parent[node] != node:
                size[parent[node]] += size[node]
        size[0] = -1
        for node in range(1, size.shape[0]):  # from here on, `size` holds labels
            if parent[node] != node:
                size[node] = size[parent[node]]
            elif size[node] >= min_points:
                size[node] = clusters
                clusters += 1
            else:
                size[node] = -1
        for i in range(cell.shape[0]):
            labels[i] = size[labels[i]]

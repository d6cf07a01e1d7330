"""Union-find over the occupied cells of a ground plan, each with a bit mask of heights."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, join_roots, least, most, root_of, sqrtf,
)

cdef enum:
    EDGE = 1024  # cells along each side of the plan
    BORDER = 8

PLAN_CELLS = EDGE * EDGE


def locate(
    const float[::1] x, const float[::1] y, const float[::1] z, float cell_m, float widen_m,
    float level_m, float level_rad, int32_t[::1] cell, int32_t[::1] level,
):
    """Each point's cell and height level. The plan shrinks with range, so its cells grow."""
    cdef Py_ssize_t i
    cdef float squared, scale, u, v, w, inverse = 1 / (widen_m * widen_m), per_cell = 1 / cell_m
    cdef float level_m2 = level_m * level_m, level_rad2 = level_rad * level_rad
    with nogil:
        for i in range(x.shape[0]):
            squared = x[i] * x[i] + y[i] * y[i]
            scale = per_cell / sqrtf(sqrtf(<float>1 + squared * inverse))
            u = least(most(x[i] * scale + <float>(EDGE // 2), BORDER), EDGE - BORDER)
            v = least(most(y[i] * scale + <float>(EDGE // 2), BORDER), EDGE - BORDER)
            w = z[i] / sqrtf(level_m2 + squared * level_rad2) + <float>28
            cell[i] = <int32_t>u * EDGE + <int32_t>v
            level[i] = <int32_t>least(most(w, 0), 60)


def connect(
    int32_t[::1] cell, const int32_t[::1] level, const uint8_t[::1] kind,
    const int32_t[::1] offsets, int32_t min_points,
    int32_t[::1] plan, int32_t[:, ::1] work, uint64_t[:, ::1] masks, int32_t[::1] labels,
):
    cdef Py_ssize_t i, k, count = cell.shape[0]
    cdef int32_t c, other, cells = 0, nodes, node, a, b, root, clusters = 0
    cdef uint64_t mask, run
    cdef int32_t[::1] place = work[0], following = work[1], parent = work[2], size = work[3]
    cdef uint64_t[::1] heights = masks[0]
    with nogil:
        for i in range(count):
            if kind[i] == DROPPED:
                cell[i] = 0
                continue
            c = plan[cell[i]]
            if c == 0:
                cells += 1
                c = plan[cell[i]] = cells
                place[c] = cell[i]
                heights[c] = 0
            heights[c] |= <uint64_t>7 << level[i]
            cell[i] = c
        nodes = cells
        heights[0] = ~(<uint64_t>0)
        for c in range(1, cells + 1):
            mask, node = heights[c], c
            while True:
                run = mask & ~(mask + (mask & (~mask + 1)))
                heights[node], parent[node], size[node], following[node] = run, node, 0, 0
                mask ^= run
                if mask == 0:
                    break
                nodes += 1
                following[node] = nodes
                node = nodes
        for c in range(1, cells + 1):
            for k in range(offsets.shape[0]):
                other = plan[place[c] + offsets[k]]
                while other:
                    a = c
                    while a:
                        if heights[a] & heights[other]:
                            join_roots(&parent[0], root_of(&parent[0], a), root_of(&parent[0], other))
                        a = following[a]
                    other = following[other]
        parent[0] = size[0] = 0
        for node in range(1, nodes + 1):
            parent[node] = parent[parent[node]]
        for i in range(count):
            node = cell[i]
            while not (heights[node] >> level[i]) & 1:
                node = following[node]
            cell[i] = parent[node]
            size[parent[node]] += 1
        size[0] = -1
        for node in range(1, nodes + 1):
            if size[node] >= min_points:
                size[node] = clusters
                clusters += 1
            else:
                size[node] = -1
        for i in range(count):
            labels[i] = size[cell[i]]
        for c in range(1, cells + 1):
            plan[place[c]] = 0

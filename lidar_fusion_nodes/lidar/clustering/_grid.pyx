"""Union-find over the spans of a bird's-eye grid. grid.py explains pillars, levels and spans.

Pillars and spans are numbered from 1, and a pillar has the number of its lowest span. For each
span, `levels` is a bit mask of the levels that it fills, and `next_span` is the one above or NONE.
"""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport (
    DROPPED, bits_of, find_root, flatten, float_of, join_roots, prefetch, sqrtf, vector_loop,
    zero_unless,
)

cdef enum:
    NONE = 0  # as the number of a pillar or span; dropped points count toward it
    NOISE = -1
    LOOK_AHEAD = 16  # points or pillars; the grid is too large for the cache
    REACH = 2  # cells between the farthest neighbours; as many stay empty along the grid's border
    NEIGHBOURS = 10  # half of the 5 x 5 block less its corners; the other half finds this cell
    POINT_LEVELS = 0b111  # a point fills three levels, so points up to two apart share one
    TOP_LEVEL = 60  # leaves room for POINT_LEVELS in 64 bits, and for a carry in `lowest_run`
    SENSOR_LEVEL = 28  # a little under the middle, since more is seen above than below

cdef int32_t NEIGHBOUR_ROW[NEIGHBOURS]
cdef int32_t NEIGHBOUR_COLUMN[NEIGHBOURS]
NEIGHBOUR_ROW[:] = [0, 0, 1, 1, 1, 1, 1, 2, 2, 2]
NEIGHBOUR_COLUMN[:] = [1, 2, -2, -1, 0, 1, 2, -1, 0, 1]


cdef vector_loop find_farthest(const float[::1] x, const float[::1] y, float* range_m) nogil:
    cdef Py_ssize_t i
    # Positive floats sort as their bits do, and only a maximum of integers is vectorised.
    cdef int32_t greatest = 0
    for i in range(x.shape[0]):
        greatest = max(greatest, <int32_t>bits_of(x[i] * x[i] + y[i] * y[i]))
    range_m[0] = sqrtf(float_of(greatest))


def farthest(const float[::1] x, const float[::1] y):
    """The greatest distance from the z axis."""
    cdef float range_m = 0
    with nogil:
        find_farthest(x, y, &range_m)
    return range_m


cdef inline float growth_at(float range_squared, float growth_range_m) nogil:
    cdef float per_m2 = 1 / (growth_range_m * growth_range_m)
    return sqrtf(sqrtf(<float>1 + range_squared * per_m2))


def cell_growth(float range_m, float growth_range_m):
    """How many times wider a cell is at this range than at the sensor."""
    return growth_at(range_m * range_m, growth_range_m)


cdef inline int32_t clamped_index(float value, float lowest, float highest) nogil:
    return <int32_t>min(highest, max(lowest, value))


cdef vector_loop locate_points(
    const float[::1] x, const float[::1] y, const float[::1] z, float cell_m, float growth_range_m,
    float level_m, float level_rad, int32_t edge, int32_t[::1] cell, int32_t[::1] level,
) nogil:
    cdef Py_ssize_t i
    cdef int32_t row, column
    cdef float range_squared, cells_per_m, level_height_m
    cdef float middle = edge // 2, last = edge - 1 - REACH, near_cells_per_m = 1 / cell_m
    for i in range(x.shape[0]):
        range_squared = x[i] * x[i] + y[i] * y[i]
        cells_per_m = near_cells_per_m / growth_at(range_squared, growth_range_m)
        row = clamped_index(x[i] * cells_per_m + middle, REACH, last)
        column = clamped_index(y[i] * cells_per_m + middle, REACH, last)
        level_height_m = sqrtf(level_m * level_m + range_squared * (level_rad * level_rad))
        cell[i] = row * edge + column
        level[i] = clamped_index(z[i] / level_height_m + <float>SENSOR_LEVEL, 0, TOP_LEVEL)


def locate(
    const float[::1] x, const float[::1] y, const float[::1] z, float cell_m, float growth_range_m,
    float level_m, float level_rad, int32_t edge, int32_t[::1] cell, int32_t[::1] level,
):
    """Each point's cell and level. Far points are drawn in toward the sensor, so cells grow."""
    with nogil:
        locate_points(x, y, z, cell_m, growth_range_m, level_m, level_rad, edge, cell, level)


def fill_pillars(
    int32_t[::1] cell, const int32_t[::1] level, const uint8_t[::1] kind, int32_t[::1] grid,
    int32_t[::1] pillar_cell, uint64_t[::1] levels,
):
    """Number the occupied cells in `grid`, which starts as all NONE. Returns how many they are.

    Each point's `cell` is replaced by its pillar. Each pillar gets its cell and all its levels.
    """
    cdef Py_ssize_t i
    cdef int32_t here, pillar, pillars = 0
    cdef bint is_new
    with nogil:
        levels[NONE] = 0
        for i in range(cell.shape[0]):
            prefetch(&grid[cell[min(i + LOOK_AHEAD, cell.shape[0] - 1)]])
            if kind[i] == DROPPED:
                cell[i] = NONE
                continue
            # Whether a cell is new cannot be predicted, so the next pillar is always made ready.
            here = cell[i]
            pillar_cell[pillars + 1], levels[pillars + 1] = here, 0
            pillar = grid[here]
            is_new = pillar == NONE
            pillars += is_new
            pillar += zero_unless(is_new, pillars)
            grid[here] = cell[i] = pillar
            levels[pillar] |= <uint64_t>POINT_LEVELS << level[i]
    return pillars


def clear_grid(int32_t pillars, const int32_t[::1] pillar_cell, int32_t[::1] grid):
    """Undo what `fill_pillars` wrote to the grid."""
    cdef int32_t pillar
    with nogil:
        for pillar in range(1, pillars + 1):
            grid[pillar_cell[pillar]] = NONE


cdef inline uint64_t lowest_run(uint64_t mask) nogil:
    """The lowest unbroken run of set bits. Adding its first bit carries through and clears it."""
    cdef uint64_t first_bit = mask & (~mask + 1)
    return mask & ~(mask + first_bit)


def split_into_spans(int32_t pillars, uint64_t[::1] levels, int32_t[::1] next_span):
    """Leave each pillar its lowest span, and number the others. Returns the last number plus 1."""
    cdef int32_t pillar, span, spans = pillars + 1
    cdef uint64_t remaining
    with nogil:
        next_span[NONE] = NONE
        for pillar in range(1, pillars + 1):
            span, remaining = pillar, levels[pillar]
            while True:
                levels[span] = lowest_run(remaining)
                remaining ^= levels[span]
                if not remaining:
                    break
                next_span[span] = spans
                span = spans
                spans += 1
            next_span[span] = NONE
    return spans


cdef inline void join_to_pillars(
    int32_t span, const int32_t* pillars, int32_t count, const uint64_t[::1] levels,
    const int32_t[::1] next_span, int32_t[::1] parent,
) nogil:
    """Join `span` to each span of these pillars with which it shares a level."""
    cdef int32_t k, other, root = find_root(&parent[0], span)
    for k in range(count):
        other = pillars[k]
        while other != NONE:
            if parent[other] != root and levels[span] & levels[other]:
                root = join_roots(&parent[0], root, find_root(&parent[0], other))
                parent[other] = root
            other = next_span[other]


def join_spans(
    int32_t pillars, const int32_t[::1] pillar_cell, const int32_t[::1] grid, int32_t edge,
    const uint64_t[::1] levels, const int32_t[::1] next_span, int32_t[::1] parent,
):
    """Point `parent`, which has one place for each span, at the first span of its cluster."""
    cdef int32_t offset[NEIGHBOURS]
    cdef int32_t neighbours[NEIGHBOURS]
    cdef int32_t counts[NEIGHBOURS]
    cdef int32_t candidates[NEIGHBOURS]
    cdef int32_t pillar, here, span, other, k, count, only_root, several_spans = -1
    cdef bint may_be_apart
    with nogil:
        for k in range(NEIGHBOURS):
            offset[k] = NEIGHBOUR_ROW[k] * edge + NEIGHBOUR_COLUMN[k]
        for span in range(parent.shape[0]):
            parent[span] = span
        for pillar in range(1, pillars + 1):
            here = pillar_cell[min(pillar + LOOK_AHEAD, pillars)]
            for k in range(REACH + 1):
                prefetch(&grid[here + k * edge])
            count, here = 0, pillar_cell[pillar]
            only_root = several_spans if next_span[pillar] else find_root(&parent[0], pillar)
            # Most neighbours are empty or joined already. Those are weeded out without a branch:
            # each is written to the list, and the next overwrites it unless it was counted.
            for k in range(NEIGHBOURS):
                neighbours[k] = other = grid[here + offset[k]]
                may_be_apart = (parent[other] != only_root) | (next_span[other] != NONE)
                counts[k] = (other != NONE) & may_be_apart
            for k in range(NEIGHBOURS):
                candidates[count] = neighbours[k]
                count += counts[k]
            span = pillar
            while span != NONE:
                join_to_pillars(span, candidates, count, levels, next_span, parent)
                span = next_span[span]
        flatten(&parent[0], parent.shape[0])


def find_spans(
    const int32_t[::1] pillar, const int32_t[::1] level, const uint64_t[::1] levels,
    const int32_t[::1] next_span, int32_t[::1] span_of_point, int32_t[::1] sizes,
):
    """Fill in each point's span, and each span's number of points."""
    cdef Py_ssize_t i
    cdef int32_t span
    with nogil:
        for span in range(sizes.shape[0]):
            sizes[span] = 0
        for i in range(pillar.shape[0]):
            span = pillar[i]
            while next_span[span] != NONE and not (levels[span] >> level[i]) & 1:
                span = next_span[span]
            span_of_point[i] = span
            sizes[span] += 1


def locate_spans(
    int32_t pillars, const int32_t[::1] pillar_cell, const int32_t[::1] next_span, int32_t edge,
    float cell_m, float growth_range_m, float[::1] x, float[::1] y,
):
    """The centre of each span's cell, in metres: the inverse of `locate`."""
    cdef int32_t pillar, span, row
    cdef float drawn_x, drawn_y, half_ratio, growth, middle = edge // 2 - <float>0.5
    cdef float per_m2 = <float>0.5 / (growth_range_m * growth_range_m)
    cdef double per_edge = 1.0 / edge
    with nogil:
        for pillar in range(1, pillars + 1):
            row = <int32_t>(pillar_cell[pillar] * per_edge)  # exact, since column 0 stays empty
            drawn_x = (row - middle) * cell_m
            drawn_y = (pillar_cell[pillar] - row * edge - middle) * cell_m
            half_ratio = (drawn_x * drawn_x + drawn_y * drawn_y) * per_m2
            growth = sqrtf(half_ratio + sqrtf(half_ratio * half_ratio + <float>1))
            x[pillar], y[pillar] = drawn_x * growth, drawn_y * growth
        for pillar in range(1, pillars + 1):
            span = next_span[pillar]
            while span != NONE:
                x[span], y[span] = x[pillar], y[pillar]
                span = next_span[span]


def mark_standing(
    const int32_t[::1] span_of_point, const float[::1] above_ground, float overhead_m,
    uint8_t[::1] stands,
):
    """Flag the spans that have a point under `overhead_m`."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(stands.shape[0]):
            stands[i] = False
        for i in range(span_of_point.shape[0]):
            stands[zero_unless(above_ground[i] < overhead_m, span_of_point[i])] = True


def label_clusters(
    const int32_t[::1] root, int32_t[::1] sizes, int32_t min_points, int32_t[::1] labels
):
    """Replace each point's span in `labels` by its cluster's number, or NOISE. Uses up `sizes`."""
    cdef Py_ssize_t i
    cdef int32_t span, clusters = 0
    cdef int32_t[::1] label_of_span = sizes  # each size is read before its label overwrites it
    with nogil:
        for span in range(1, root.shape[0]):
            if root[span] != span:
                sizes[root[span]] += sizes[span]
        label_of_span[NONE] = NOISE
        for span in range(1, root.shape[0]):
            if root[span] != span:
                label_of_span[span] = label_of_span[root[span]]
            elif sizes[span] >= min_points:
                label_of_span[span] = clusters
                clusters += 1
            else:
                label_of_span[span] = NOISE
        for i in range(labels.shape[0]):
            labels[i] = label_of_span[labels[i]]

"""Sparse grids: which cell holds a point, which cells touch, and sums over both."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport flatten, join

cdef enum:
    AXIS_BITS = 16  # a cell's key holds its x, y and z index, from the high bits down
    EMPTY = -1
    STACK = 3  # cells above one another that touch a cell

KEY_AXIS_BITS, STACK_HEIGHT = AXIS_BITS, STACK
LATER_NEIGHBOURS = 13  # half of the 26 cells that touch one

ctypedef fused real:  # never const, on which Cython 0.29 crashes
    float
    double


def number_cells(
    const int64_t[::1] keys, int32_t[::1] table, int32_t[::1] cell_of, int64_t[::1] cell_keys
):
    """Number the distinct keys as they come, and return how many there are.

    `table` is a hash table full of -1. Its size is a power of two above the number of keys.
    """
    cdef uint64_t golden_ratio = 0x9E3779B97F4A7C15ULL, mask = table.shape[0] - 1, slot
    cdef int32_t count = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            slot = (<uint64_t>keys[i] * golden_ratio >> 32) & mask
            while table[slot] != EMPTY and cell_keys[table[slot]] != keys[i]:
                slot = (slot + 1) & mask
            if table[slot] == EMPTY:
                table[slot], cell_keys[count] = count, keys[i]
                count += 1
            cell_of[i] = table[slot]
    return count


def find_pairs(const int64_t[::1] keys, int32_t[::1] first, int32_t[::1] second):
    """List each two cells that touch, once, and return how many pairs there are.

    The keys ascend, and end with STACK_HEIGHT keys above all others, which stop every search.
    Whether two cells touch is hard to predict, so each pair is written and only then counted.
    """
    cdef int64_t y_step = 1 << AXIS_BITS, x_step = y_step * y_step, middle
    cdef int64_t[4] steps = [y_step, x_step - y_step, x_step, x_step + y_step]
    cdef int32_t[4] start = [0, 0, 0, 0]  # in each later stack; these never move back
    cdef int32_t cell, other, stack, level
    cdef Py_ssize_t count = 0
    with nogil:
        for cell in range(keys.shape[0] - STACK):
            first[count], second[count] = cell, cell + 1
            count += keys[cell + 1] == keys[cell] + 1
            for stack in range(4):
                middle, other = keys[cell] + steps[stack], start[stack]
                other += keys[other] < middle - 1
                other += keys[other] < middle - 1
                while keys[other] < middle - 1:
                    other += 1
                start[stack] = other
                for level in range(STACK):
                    first[count], second[count] = cell, other + level
                    count += keys[other + level] <= middle + 1
    return count


def add_rows(real[:, ::1] rows, const int32_t[::1] group, real[:, ::1] sums):
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            add_row(&rows[i, 0], &sums[group[i], 0], rows.shape[1])


def add_neighbours(
    real[:, ::1] rows, const int32_t[::1] first, const int32_t[::1] second, real[:, ::1] sums
):
    cdef Py_ssize_t pair
    with nogil:
        for pair in range(first.shape[0]):
            add_row(&rows[first[pair], 0], &sums[second[pair], 0], rows.shape[1])
            add_row(&rows[second[pair], 0], &sums[first[pair], 0], rows.shape[1])


cdef inline void add_row(real* row, real* total, Py_ssize_t width) nogil:
    """Four columns at a time, which compilers make one instruction of. Rows never overlap."""
    cdef Py_ssize_t column = 0
    cdef real a, b, c, d
    while column + 4 <= width:
        a, b = total[column] + row[column], total[column + 1] + row[column + 1]
        c, d = total[column + 2] + row[column + 2], total[column + 3] + row[column + 3]
        total[column], total[column + 1], total[column + 2], total[column + 3] = a, b, c, d
        column += 4
    if width & 2:
        a, b = total[column] + row[column], total[column + 1] + row[column + 1]
        total[column], total[column + 1] = a, b
    if width & 1:
        total[width - 1] += row[width - 1]


def widen_bounds(
    const float[::1] values, const int32_t[::1] group, float[::1] low, float[::1] high
):
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            low[group[i]] = min(low[group[i]], values[i])
            high[group[i]] = max(high[group[i]], values[i])


def number_components(const int32_t[::1] first, const int32_t[::1] second, int32_t[::1] component):
    """Number the sets of cells that the pairs connect, and return how many there are."""
    cdef int32_t cell, count = 0, cells = component.shape[0]
    cdef Py_ssize_t pair
    if cells == 0:
        return 0
    with nogil:
        for cell in range(cells):
            component[cell] = cell
        for pair in range(first.shape[0]):
            join(&component[0], first[pair], second[pair])
        flatten(&component[0], cells)
        for cell in range(cells):  # a root comes before its children, so it has its number by then
            if component[cell] == cell:
                component[cell] = count
                count += 1
            else:
                component[cell] = component[component[cell]]
    return count

"""Loops over the cells of a flat grid. A cell that lies outside the grid is passed over."""

from libc.stdint cimport int32_t


def keep_least(const int32_t[::1] cell, const float[::1] value, float[::1] least):
    cdef Py_ssize_t i
    if cell.shape[0] != value.shape[0]:
        raise ValueError('the arrays differ in length')
    with nogil:
        for i in range(cell.shape[0]):
            if 0 <= cell[i] < least.shape[0]:
                least[cell[i]] = min(value[i], least[cell[i]])


def spread(
    const int32_t[::1] cell, const float[::1] value, const int32_t[::1] offsets, float[:, ::1] grid
):
    """Add each value to the cells at these offsets from its own. A cell is a sum and a count."""
    cdef Py_ssize_t i, k, at
    if cell.shape[0] != value.shape[0] or grid.shape[1] != 2:
        raise ValueError('the arrays do not fit each other')
    with nogil:
        for i in range(cell.shape[0]):
            for k in range(offsets.shape[0]):
                at = <Py_ssize_t>cell[i] + offsets[k]
                if 0 <= at < grid.shape[0]:
                    grid[at, 0] += value[i]
                    grid[at, 1] += 1


def best_strips(
    const int32_t[::1] cell,
    const int32_t[:, ::1] strips,
    const float[:, ::1] grid,
    float prior_cells,
    float[::1] best,
):
    """The highest mean of `spread`'s cells along any strip, which is a row of offsets.

    Empty cells do not count, and `prior_cells` zeros are added, so that a few cells prove little.
    """
    cdef Py_ssize_t i, strip, k, at
    cdef float total, seen
    if cell.shape[0] != best.shape[0] or grid.shape[1] != 2:
        raise ValueError('the arrays do not fit each other')
    with nogil:
        for i in range(cell.shape[0]):
            best[i] = 0
            for strip in range(strips.shape[0]):
                total, seen = 0, prior_cells
                for k in range(strips.shape[1]):
                    at = <Py_ssize_t>cell[i] + strips[strip, k]
                    if 0 <= at < grid.shape[0]:
                        total += grid[at, 0] / max(grid[at, 1], <float>1)
                        seen += min(grid[at, 1], <float>1)
                best[i] = max(total / seen, best[i])

"""The per-point loops of deskew. They read bytes, laid out as `Rows` in packing.py says."""

from libc.math cimport INFINITY, NAN, ceil, cos, sin, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "<math.h>" nogil:  # Cython 0.29's libc.math lacks it
    float fabsf(float)

# The order of `time_of`.
TIME_TYPES = tuple(np.dtype(code) for code in ('f4', 'f8', 'u4', 'i4', 'u8', 'i8'))

cdef enum:
    STEPS = 2048  # 50 microseconds each in a 0.1 s sweep: half a millimetre at 20 m/s
    BLOCK = 256  # rows copied at once, then changed while they are in the cache


cdef inline double time_of(const unsigned char* at, int kind) nogil:
    cdef float f4
    cdef double f8
    cdef uint32_t u4
    cdef int32_t i4
    cdef uint64_t u8
    cdef int64_t i8
    if kind == 0:
        memcpy(&f4, at, 4)
        return f4
    if kind == 1:
        memcpy(&f8, at, 8)
        return f8
    if kind == 2:
        memcpy(&u4, at, 4)
        return u4
    if kind == 3:
        memcpy(&i4, at, 4)
        return i4
    if kind == 4:
        memcpy(&u8, at, 8)
        return <double>u8
    memcpy(&i8, at, 8)
    return <double>i8


cdef inline float float_at(const unsigned char* at) nogil:
    cdef float value = 0
    memcpy(&value, at, 4)
    return value


cdef inline bint is_return(const unsigned char* xyz) nogil:
    cdef float size = fabsf(float_at(xyz)) + fabsf(float_at(xyz + 4)) + fabsf(float_at(xyz + 8))
    return 0 < size < <float>INFINITY


cdef inline int move(unsigned char* xyz, const float* columns) nogil:
    """A pose is four columns of four floats, so that the compiler uses one vector for each."""
    cdef float x = float_at(xyz), y = float_at(xyz + 4), z = float_at(xyz + 8)
    cdef float moved[4]
    cdef int k
    if columns != NULL and is_return(xyz):
        for k in range(4):
            moved[k] = columns[k] * x + columns[4 + k] * y + (columns[8 + k] * z + columns[12 + k])
        memcpy(xyz, moved, 12)
    return 0


def _check_layout(
    const unsigned char[:, ::1] rows, Py_ssize_t xyz_at, const unsigned char[:, :] times, int kind
):
    if not 0 <= xyz_at <= rows.shape[1] - 12:
        raise ValueError('a field lies outside the row')
    shape = times.shape[0], times.shape[1], times.strides[1]
    if kind < 0 or (rows.shape[0] and shape != (rows.shape[0], TIME_TYPES[kind].itemsize, 1)):
        raise ValueError('each row needs one time')


def time_range(
    const unsigned char[:, ::1] rows, Py_ssize_t xyz_at, const unsigned char[:, :] times, int kind
):
    """The least and greatest finite time of a real return; (inf, -inf) if there is none."""
    _check_layout(rows, xyz_at, times, kind)
    cdef double low = INFINITY, high = -INFINITY, t
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            t = time_of(&times[i, 0], kind)
            if t < low or t > high:
                if is_return(&rows[i, xyz_at]) and -INFINITY < t < INFINITY:
                    low, high = min(low, t), max(high, t)
    return low, high


cdef int screw(const double* twist, double seconds, double* step) nogil:
    """The 3 x 4 transform that a constant twist makes in a time."""
    cdef double w[3]
    cdef double cross[9]
    cdef int r, c
    for r in range(3):
        w[r] = twist[3 + r] * seconds
    cdef double square = w[0] * w[0] + w[1] * w[1] + w[2] * w[2], angle = sqrt(square), twice
    cdef double a = 1 - square / 6, b = 0.5 - square / 24, d = 1.0 / 6
    if angle > 1e-3:
        a, b = sin(angle) / angle, (1 - cos(angle)) / square
        d = (1 - a) / square
    cross[0], cross[1], cross[2] = 0, -w[2], w[1]
    cross[3], cross[4], cross[5] = w[2], 0, -w[0]
    cross[6], cross[7], cross[8] = -w[1], w[0], 0
    for r in range(3):
        step[4 * r + 3] = twist[r] * seconds
        for c in range(3):
            twice = w[r] * w[c] - (square if r == c else 0)
            step[4 * r + c] = (r == c) + a * cross[3 * r + c] + b * twice
            step[4 * r + 3] += (b * cross[3 * r + c] + d * twice) * twist[c] * seconds
    return 0


cdef int integrate(
    const double[::1] times_s, const double[:, ::1] twists, float[:, ::1] table,
    Py_ssize_t zero, int direction, double step_s,
) nogil:
    """Fill the table from the stamp's row to one end, with the twist nearest in time."""
    cdef double pose[12]
    cdef double step[12]
    cdef double x, y, z, middle_s
    cdef Py_ssize_t row = zero, k = 0, used = 0, last = times_s.shape[0] - 1
    cdef int r, c
    screw(&twists[used, 0], 0, pose)  # the identity
    screw(&twists[used, 0], direction * step_s, step)
    while 0 <= row < table.shape[0]:
        middle_s = (row - zero + 0.5 * direction) * step_s
        while k < last and times_s[k] + times_s[k + 1] < 2 * middle_s:
            k += 1
        while k > 0 and times_s[k - 1] + times_s[k] > 2 * middle_s:
            k -= 1
        if k != used:
            screw(&twists[k, 0], direction * step_s, step)
            used = k
        for r in range(3):
            for c in range(4):
                table[row, 4 * c + r] = <float>pose[4 * r + c]
            x, y, z = pose[4 * r], pose[4 * r + 1], pose[4 * r + 2]
            for c in range(3):
                pose[4 * r + c] = x * step[c] + y * step[4 + c] + z * step[8 + c]
            pose[4 * r + 3] += x * step[3] + y * step[7] + z * step[11]
        row += direction
    return 0


def moved_rows(
    const unsigned char[:, ::1] rows, Py_ssize_t xyz_at, const unsigned char[:, :] times, int kind,
    double at_stamp, double unit_s, double first_s, double last_s,
    const double[::1] times_s, const double[:, ::1] twists,
):
    """A copy of the rows, each return moved from its time, `(time - at_stamp) * unit_s`, to 0."""
    _check_layout(rows, xyz_at, times, kind)
    first_s, last_s = min(first_s, 0), max(last_s, 0)
    if not 0 < times_s.shape[0] == twists.shape[0] or twists.shape[1] != 6:
        raise ValueError('each of at least one time needs a twist of six numbers')
    if not 1e-100 < last_s - first_s < INFINITY:
        raise ValueError('the sweep must have a length')
    result = np.empty((rows.shape[0], rows.shape[1]), np.uint8)
    cdef unsigned char[:, ::1] out = result
    cdef float[:, ::1] table = np.zeros((STEPS, 16), np.float32)
    cdef double step_s = (last_s - first_s) / (STEPS - 3), place
    cdef double steps_per_unit = unit_s / step_s
    cdef Py_ssize_t zero = <Py_ssize_t>ceil(-first_s / step_s), start = 0, end, i
    cdef double rounding = zero + 0.5
    cdef const float* m = NULL
    cdef unsigned char* row
    cdef Py_ssize_t step = rows.shape[1]
    cdef double t, last_t = NAN
    with nogil:
        integrate(times_s, twists, table, zero, 1, step_s)
        integrate(times_s, twists, table, zero, -1, step_s)
        while start < rows.shape[0]:
            end = min(start + BLOCK, rows.shape[0])
            memcpy(&out[start, 0], &rows[start, 0], (end - start) * step)
            row = &out[start, 0]
            for i in range(start, end):
                # Points fired together share a time, and so a pose.
                t = time_of(&times[i, 0], kind)
                if t != last_t:
                    place = (t - at_stamp) * steps_per_unit + rounding
                    m = &table[<Py_ssize_t>place, 0] if 0 <= place < <double>STEPS else NULL
                    last_t = t
                move(row + xyz_at, m)
                row += step
            start = end
    return result

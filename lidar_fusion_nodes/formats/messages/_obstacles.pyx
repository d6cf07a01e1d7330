"""Row copies for the clouds between the lidar nodes. obstacles.py has the matching dtypes."""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy

from lidar_fusion_nodes.errors import InputError

cdef enum:
    CHUNK_BYTES = 16  # one vector register
    HUE_STEP = 97  # of 256: near the golden angle, so that clusters close in number differ in hue

cdef struct UpAndHue:  # four bytes, so that they are stored at once
    uint8_t up[3]
    uint8_t hue  # only padding in `obstacles`

cdef struct ObstacleTail:  # follows the driver's own fields in a row of `obstacles`
    uint32_t above_ground  # the bits of a float32, in the cloud's byte order
    UpAndHue last

cdef struct ClusterPoint:  # a row of `clusters`
    float x
    float y
    float z
    float above_ground
    int32_t cluster
    UpAndHue last


def copy_rows(
    const uint8_t[:, ::1] rows, const uint8_t[::1] kinds, uint8_t wanted, uint8_t[:, ::1] out
):
    """Copy the rows of one kind to the start of the rows of `out`, which has one for each."""
    cdef Py_ssize_t row_bytes = rows.shape[1], i, copied = 0, end = kinds.shape[0]
    check_count(kinds.shape[0], rows.shape[0], 'kinds')
    if out.shape[1] < row_bytes:
        raise ValueError('the rows do not fit')
    with nogil:
        while end and kinds[end - 1] != wanted:
            end -= 1
        # Every row is written, and the next one overwrites it unless it is wanted. A branch on
        # its kind would often be mispredicted.
        i = 0
        while i < end and copied < out.shape[0]:
            copy_row(&out[copied, 0], &rows[i, 0], row_bytes)
            copied += kinds[i] == wanted
            i += 1
    if i != end or copied != out.shape[0]:
        raise InputError(f'the kinds of the cloud do not select {out.shape[0]:,} points')


def fill_tails(
    const uint32_t[::1] above_ground, const uint8_t[::1] up, Py_ssize_t used_bytes,
    uint8_t[:, ::1] out,
):
    """End each row with an ObstacleTail, and zero the padding between `used_bytes` and that."""
    cdef Py_ssize_t tail_at = out.shape[1] - <Py_ssize_t>sizeof(ObstacleTail), i, padding_at
    cdef UpAndHue last = packed_up(up)
    cdef ObstacleTail* tail
    check_count(above_ground.shape[0], out.shape[0], 'heights above the ground')
    if not 0 <= used_bytes <= tail_at or tail_at % sizeof(uint32_t):
        raise ValueError('the rows have no room for an aligned tail')
    with nogil:
        for i in range(out.shape[0]):
            tail = <ObstacleTail*>&out[i, tail_at]
            tail.above_ground = above_ground[i]
            memcpy(&tail.last, &last, sizeof(last))
        for padding_at in range(used_bytes, tail_at):
            for i in range(out.shape[0]):
                out[i, padding_at] = 0


def pack_clusters(
    const float[:, :] points, const float[:] above_ground, const int32_t[::1] labels,
    const uint8_t[::1] up, uint8_t[:, ::1] out,
):
    """Fill each row of `out` with a ClusterPoint."""
    cdef Py_ssize_t count = points.shape[0], i
    cdef UpAndHue last = packed_up(up)
    cdef ClusterPoint* row
    if points.shape[1] < 3:
        raise InputError(f'points need three coordinates, not {points.shape[1]}')
    check_count(above_ground.shape[0], count, 'heights above the ground')
    check_count(labels.shape[0], count, 'cluster labels')
    if out.shape[0] != count or <size_t>out.shape[1] != sizeof(ClusterPoint):
        raise ValueError('the rows do not fit')
    with nogil:
        for i in range(count):
            row = <ClusterPoint*>&out[i, 0]
            row.x = points[i, 0]
            row.y = points[i, 1]
            row.z = points[i, 2]
            row.above_ground = above_ground[i]
            row.cluster = labels[i]
            memcpy(&row.last, &last, sizeof(last))
            row.last.hue = <uint8_t>((<uint32_t>row.cluster + 1) * HUE_STEP)  # noise, -1, gets 0


cdef check_count(Py_ssize_t count, Py_ssize_t points, str what):
    if count != points:
        raise InputError(f'there are {count:,} {what} for {points:,} points')


cdef UpAndHue packed_up(const uint8_t[::1] up) except *:
    cdef UpAndHue result
    if up.shape[0] != 3:
        raise InputError(f'the up direction needs three numbers, not {up.shape[0]}')
    result.up[0], result.up[1], result.up[2], result.hue = up[0], up[1], up[2], 0
    return result


cdef inline void copy_row(uint8_t* to, const uint8_t* row, Py_ssize_t size) nogil:
    """Two overlapping chunks cover most drivers' rows, and copies of a fixed size are inlined."""
    if CHUNK_BYTES <= size <= 2 * CHUNK_BYTES:
        memcpy(to, row, CHUNK_BYTES)
        memcpy(to + size - CHUNK_BYTES, row + size - CHUNK_BYTES, CHUNK_BYTES)
    else:
        memcpy(to, row, size)

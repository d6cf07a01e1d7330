"""Row copies for the clouds between the lidar nodes."""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy


def copy_rows(
    const uint8_t[:, ::1] rows, const uint8_t[::1] kind, uint8_t wanted, uint8_t[:, ::1] out
):
    """Copy the rows of one kind to the start of the rows of `out`, which has one for each."""
    cdef Py_ssize_t i = 0, count = 0, step = rows.shape[1]
    with nogil:
        while count < out.shape[0]:  # writes every row and keeps some: no branch to miss
            if 16 <= step <= 32:  # as most drivers' are; copies of a fixed size are inlined
                memcpy(&out[count, 0], &rows[i, 0], 16)
                memcpy(&out[count, step - 16], &rows[i, step - 16], 16)
            else:
                memcpy(&out[count, 0], &rows[i, 0], step)
            count += kind[i] == wanted
            i += 1


def fill_tails(
    const uint32_t[::1] above, const uint8_t[::1] up, Py_ssize_t used, uint8_t[:, ::1] out
):
    """End each row with its height and `up`, and zero the padding after its `used` bytes."""
    cdef Py_ssize_t i, k, start = out.shape[1] - 8
    cdef uint8_t tail[4]
    tail[0], tail[1], tail[2], tail[3] = up[0], up[1], up[2], 0
    with nogil:
        for i in range(out.shape[0]):
            memcpy(&out[i, start], &above[i], 4)
            memcpy(&out[i, start + 4], tail, 4)
        for k in range(used, start):
            for i in range(out.shape[0]):
                out[i, k] = 0


def pack_clusters(
    const float[:, :] points, const float[:] above, const int32_t[::1] labels,
    const uint8_t[::1] up, uint8_t[:, ::1] out,
):
    cdef Py_ssize_t i
    cdef uint8_t tail[4]
    cdef uint8_t* row
    tail[0], tail[1], tail[2], tail[3] = up[0], up[1], up[2], 0
    with nogil:
        for i in range(out.shape[0]):
            row = &out[i, 0]
            memcpy(row, &points[i, 0], 4)
            memcpy(row + 4, &points[i, 1], 4)
            memcpy(row + 8, &points[i, 2], 4)
            memcpy(row + 12, &above[i], 4)
            memcpy(row + 16, &labels[i], 4)
            memcpy(row + 20, tail, 4)
            row[23] = <uint8_t>((<uint32_t>labels[i] + 1) * 97)  # 97/256 is the golden angle

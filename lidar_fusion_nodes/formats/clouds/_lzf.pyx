"""LZF decompression, for PCD's binary_compressed. No apt or well-kept PyPI package offers it."""

from libc.stdint cimport uint8_t


def decompress(const uint8_t[::1] packed, uint8_t[::1] out):
    cdef Py_ssize_t at = 0, filled = 0, length, back, i
    cdef Py_ssize_t end = packed.shape[0], room = out.shape[0]
    cdef uint8_t control
    with nogil:
        while at < end:
            control = packed[at]
            at += 1
            if control < 32:  # a run of literal bytes
                length = control + 1
                if at + length > end or filled + length > room:
                    filled = -1
                    break
                for i in range(length):
                    out[filled + i] = packed[at + i]
                at += length
            else:  # a repeat of earlier output, which may overlap itself
                length = (control >> 5) + 2
                if length == 9 and at < end:
                    length += packed[at]
                    at += 1
                if at >= end:
                    filled = -1
                    break
                back = ((control & 31) << 8) + packed[at] + 1
                at += 1
                if back > filled or filled + length > room:
                    filled = -1
                    break
                for i in range(filled, filled + length):
                    out[i] = out[i - back]
            filled += length
    return filled

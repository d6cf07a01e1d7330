"""LZF decompression, for PCD's binary_compressed. No apt or well-kept PyPI package offers it.

A stream is a series of tokens. The top three bits of a token's first byte tell its kind:

    000LLLLL                    a literal run: the next L + 1 bytes
    LLLDDDDD DDDDDDDD           a back reference: L + 2 bytes, from D + 1 bytes earlier
    111DDDDD LLLLLLLL DDDDDDDD  a long back reference, of 7 + L + 2 bytes
"""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

cdef enum:
    LOW_BITS = 5  # of a token's first byte
    LOW_MASK = (1 << LOW_BITS) - 1
    LITERAL_RUN = 0  # in the top bits
    LONG_REFERENCE = 7
    LENGTH_BIAS = 2  # of a back reference, since a shorter one would save nothing
    DAMAGED = -1

cdef struct Buffer:
    uint8_t* data
    Py_ssize_t size
    Py_ssize_t at


def decompress(const uint8_t[::1] packed, uint8_t[::1] out):
    if not packed.shape[0]:
        return 0
    if not out.shape[0]:
        return DAMAGED
    cdef Buffer source = Buffer(<uint8_t*>&packed[0], packed.shape[0], 0)
    cdef Buffer target = Buffer(&out[0], out.shape[0], 0)
    cdef bint intact = True
    cdef uint8_t control
    with nogil:
        while intact and remaining(&source):
            control = next_byte(&source)
            if control >> LOW_BITS == LITERAL_RUN:
                intact = copy_literals(control, &source, &target)
            else:
                intact = copy_reference(control, &source, &target)
    return target.at if intact else DAMAGED


cdef inline Py_ssize_t remaining(const Buffer* buffer) nogil:
    return buffer.size - buffer.at


cdef inline uint8_t next_byte(Buffer* source) nogil:
    source.at += 1
    return source.data[source.at - 1]


cdef inline bint copy_literals(uint8_t control, Buffer* source, Buffer* target) nogil:
    cdef Py_ssize_t length = control + 1
    if length > remaining(source) or length > remaining(target):
        return False
    memcpy(target.data + target.at, source.data + source.at, length)
    source.at += length
    target.at += length
    return True


cdef inline bint copy_reference(uint8_t control, Buffer* source, Buffer* target) nogil:
    cdef Py_ssize_t length = control >> LOW_BITS, distance, i
    if length == LONG_REFERENCE and remaining(source):
        length += next_byte(source)
    length += LENGTH_BIAS
    if not remaining(source):
        return False
    distance = ((control & LOW_MASK) << 8) + next_byte(source) + 1
    if distance > target.at or length > remaining(target):
        return False
    for i in range(target.at, target.at + length):  # byte by byte: it may overlap what it copies
        target.data[i] = target.data[i - distance]
    target.at += length
    return True

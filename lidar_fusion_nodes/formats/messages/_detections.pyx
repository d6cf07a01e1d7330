"""The loop over the detections of a Detection2DArray or Detection3DArray.

Both are: header, results (class_id, score, pose, covariance), bbox, id. Only the number of doubles
in the bbox differs. The GIL is held throughout, since the names are Python strings.
"""

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

cdef enum:
    ORIGIN = 4  # alignment counts from here
    POSE_BYTES = 7 * 8
    COVARIANCE_BYTES = 36 * 8
    ID_DIGITS = 18  # any number this long fits in an int64

cdef struct Cursor:
    uint8_t* data
    int64_t size
    int64_t at
    bint swap
    bint failed


cdef inline uint8_t* advance(Cursor* c, int64_t size, int64_t alignment):
    """The next `size` bytes; NULL, with `failed` set for good, if they are not all there."""
    cdef int64_t start = c.at + ((ORIGIN - c.at) & (alignment - 1))
    if c.failed or start + size > c.size:
        c.failed = True
        return NULL
    c.at = start + size
    return c.data + start


cdef inline int copy_number(uint8_t* to, const uint8_t* source, int size, bint swap):
    cdef int i
    if to == NULL or source == NULL:
        return 0
    if not swap:
        memcpy(to, source, size)
        return 0
    for i in range(size):
        to[i] = source[size - 1 - i]
    return 0


cdef inline int64_t get_count(Cursor* c):
    cdef uint32_t value = 0
    copy_number(<uint8_t*>&value, advance(c, 4, 4), 4, c.swap)
    return value


cdef inline double get_double(Cursor* c):
    cdef double value = 0
    copy_number(<uint8_t*>&value, advance(c, 8, 8), 8, c.swap)
    return value


cdef inline int64_t get_string(Cursor* c, int64_t limit, const char** text):
    """Points `text` at the string, and returns its length."""
    cdef int64_t size = get_count(c)
    text[0] = <const char*>advance(c, size, 1)
    if c.failed or size > limit or (size and text[0][size - 1] != 0):
        c.failed = True
        return 0
    return size - 1 if size else 0


cdef inline int64_t parse_id(const char* text, int64_t length):
    cdef int64_t i, value = 0
    if not 0 < length <= ID_DIGITS:
        return -1
    for i in range(length):
        if not c'0' <= text[i] <= c'9':
            return -1
        value = 10 * value + (text[i] - c'0')
    return value


def read_detections(
    const uint8_t[::1] data, int64_t at, bint swap, int64_t max_string,
    double[:, ::1] bboxes, double[::1] scores, int64_t[::1] ids,
):
    cdef Cursor c = Cursor(<uint8_t*>&data[0], data.shape[0], at, swap, False)
    cdef const char* text = NULL
    cdef const char* best = NULL
    cdef int64_t k, i, length, best_length
    cdef double score
    cdef list names = []
    for k in range(bboxes.shape[0]):
        advance(&c, 8, 4)
        get_string(&c, max_string, &text)
        best_length = 0
        scores[k] = 0
        for i in range(get_count(&c)):
            length = get_string(&c, max_string, &text)
            score = get_double(&c)
            if advance(&c, POSE_BYTES + COVARIANCE_BYTES, 8) == NULL:
                return None
            if i == 0 or score > scores[k] or (scores[k] != scores[k] and score == score):
                best, best_length, scores[k] = text, length, score
        for i in range(bboxes.shape[1]):
            bboxes[k, i] = get_double(&c)
        length = get_string(&c, max_string, &text)
        if c.failed:
            return None
        ids[k] = parse_id(text, length)
        names.append(PyUnicode_DecodeUTF8(best, best_length, 'replace') if best_length else '')
    return names


cdef inline int put_count(Cursor* c, uint32_t value):
    return copy_number(advance(c, 4, 4), <uint8_t*>&value, 4, c.swap)


cdef inline int put_double(Cursor* c, double value):
    return copy_number(advance(c, 8, 8), <uint8_t*>&value, 8, c.swap)


cdef inline int put_bytes(Cursor* c, const char* source, int64_t size, int64_t alignment):
    cdef uint8_t* to = advance(c, size, alignment)
    if to != NULL:
        memcpy(to, source, size)
    return 0


cdef inline int put_string(Cursor* c, const char* text, int64_t length):
    put_count(c, length + 1)
    put_bytes(c, text, length, 1)
    advance(c, 1, 1)
    return 0


cdef inline int put_id(Cursor* c, int64_t value):
    cdef char digits[20]
    cdef int first = 20
    while value > 0 or (value == 0 and first == 20):
        first -= 1
        digits[first] = c'0' + value % 10
        value //= 10
    return put_string(c, &digits[0] + first, 20 - first)


def write_detections(
    uint8_t[::1] zeros, int64_t at, bint swap, bytes header, list names,
    const double[::1] scores, const double[:, ::1] poses, const double[:, ::1] bboxes,
    const int64_t[::1] ids,
):
    cdef Cursor c = Cursor(&zeros[0], zeros.shape[0], at, swap, False)
    cdef int64_t k, i
    cdef bytes name
    for k in range(bboxes.shape[0]):
        name = names[k]
        put_bytes(&c, header, len(header), 4)
        put_count(&c, 1)
        put_string(&c, name, len(name))
        put_double(&c, scores[k])
        for i in range(poses.shape[1]):
            put_double(&c, poses[k, i])
        advance(&c, COVARIANCE_BYTES, 8)
        for i in range(bboxes.shape[1]):
            put_double(&c, bboxes[k, i])
        put_id(&c, ids[k])
    if c.failed:
        raise ValueError('the buffer is too small for the detections')
    return c.at

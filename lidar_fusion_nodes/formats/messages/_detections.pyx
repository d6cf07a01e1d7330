"""The loop over the detections of a Detection2DArray or Detection3DArray, in CDR.

Both are: header, results (class_id, score, pose, covariance), bbox, id. Only the number of doubles
in the bbox differs. The GIL is held throughout, since the names are Python strings.
"""

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

cdef enum:
    ORIGIN = 4  # alignment counts from this byte
    COUNT_BYTES = 4  # the length of a string or a sequence
    DOUBLE_BYTES = 8
    STAMP_BYTES = 8
    HEADER_ALIGNMENT = 4
    POSE_DOUBLES = 7
    POSE_BYTES = POSE_DOUBLES * DOUBLE_BYTES
    COVARIANCE_DOUBLES = 6 * 6
    COVARIANCE_BYTES = COVARIANCE_DOUBLES * DOUBLE_BYTES
    NO_ID = -1  # as in records/detections.py
    MAX_READ_ID_DIGITS = 18  # any number this long fits in an int64
    MAX_INT64_DIGITS = 19

# The message has no field for the sensor that named a box, so a further result says it.
cdef const char* SENSOR_PREFIX = b'named_by:'
cdef int64_t SENSOR_PREFIX_BYTES = len(SENSOR_PREFIX)

cdef struct Cursor:
    uint8_t* data
    int64_t size
    int64_t at
    bint swap  # the message's byte order is not the host's
    bint failed  # once set, nothing more is read or written

cdef struct Text:  # not copied, and without its closing zero
    const char* characters
    int64_t length

cdef struct Hypothesis:
    Text class_id
    double score
    uint8_t* covariance  # in the message; NULL if there is no result


def read_detections(
    const uint8_t[::1] data, int64_t at, bint swap, int64_t max_string,
    double[:, ::1] bboxes, double[::1] scores, int64_t[::1] ids, double[:, ::1] covariances=None,
    dict sensors=None,
):
    check_covariances(covariances, bboxes.shape[0])
    if not bboxes.shape[0] == scores.shape[0] == ids.shape[0]:
        raise ValueError('scores, ids and boxes differ in number')
    cdef Cursor cursor = cursor_in(data, at, swap)
    cdef Hypothesis best
    cdef Text sensor
    cdef int64_t row, column
    cdef list names = []
    for row in range(bboxes.shape[0]):
        skip_header(&cursor, max_string)
        best = get_best_hypothesis(&cursor, max_string, &sensor)
        for column in range(bboxes.shape[1]):
            bboxes[row, column] = get_double(&cursor)
        scores[row], ids[row] = best.score, parse_id(get_string(&cursor, max_string))
        if cursor.failed:
            return None
        names.append(decoded(best.class_id))
        if sensor.length and sensors is not None:
            sensors[row] = decoded(sensor)
        if covariances is not None and best.covariance != NULL:
            copy_covariance(<uint8_t*>&covariances[row, 0], best.covariance, swap)
    return names


def write_detections(
    uint8_t[::1] zeros, int64_t at, bint swap, bytes header not None, list names not None,
    const double[::1] scores, const double[:, ::1] poses, const double[:, ::1] bboxes,
    const int64_t[::1] ids, const double[:, ::1] covariances=None, list sensors=None,
):
    check_covariances(covariances, bboxes.shape[0])
    if not len(names) == scores.shape[0] == poses.shape[0] == bboxes.shape[0] == ids.shape[0]:
        raise ValueError('names, scores, ids and boxes differ in number')
    if sensors is not None and len(sensors) != len(names):
        raise ValueError('names and sensors differ in number')
    if poses.shape[1] != POSE_DOUBLES:
        raise ValueError('a pose is a position and a quaternion')
    cdef Cursor cursor = cursor_in(zeros, at, swap)
    cdef int64_t row, column
    cdef bytes name, sensor
    cdef uint8_t* covariance
    for row in range(bboxes.shape[0]):
        name, sensor = names[row], b'' if sensors is None else sensors[row]
        put_bytes(&cursor, header, len(header), HEADER_ALIGNMENT)
        put_count(&cursor, 2 if sensor else 1)  # of results
        covariance = put_result(&cursor, name, len(name), scores[row], &poses[row, 0])
        if covariances is not None and covariance != NULL:
            copy_covariance(covariance, <const uint8_t*>&covariances[row, 0], swap)
        if sensor:
            sensor = <bytes>SENSOR_PREFIX + sensor
            put_result(&cursor, sensor, len(sensor), 0, &poses[row, 0])
        for column in range(bboxes.shape[1]):
            put_double(&cursor, bboxes[row, column])
        put_id(&cursor, ids[row])
    if cursor.failed:
        raise ValueError('the buffer is too small for the detections')
    return cursor.at


cdef check_covariances(const double[:, ::1] covariances, Py_ssize_t count):
    if covariances is None:
        return
    if covariances.shape[0] != count or covariances.shape[1] != COVARIANCE_DOUBLES:
        raise ValueError('covariances and boxes differ in number')


cdef inline void copy_covariance(uint8_t* to, const uint8_t* source, bint swap):
    cdef int i
    for i in range(COVARIANCE_DOUBLES):
        copy_number(to + i * DOUBLE_BYTES, source + i * DOUBLE_BYTES, DOUBLE_BYTES, swap)


cdef inline Cursor cursor_in(const uint8_t[::1] data, int64_t at, bint swap) except *:
    if not ORIGIN <= at <= data.shape[0]:
        raise ValueError('the detections start outside the message')
    return Cursor(<uint8_t*>&data[0], data.shape[0], at, swap, False)


cdef inline uint8_t* advance(Cursor* cursor, int64_t size, int64_t alignment):
    """The next `size` bytes; NULL, with `failed` set, if they are not all there."""
    cdef int64_t padding = (ORIGIN - cursor.at) & (alignment - 1)  # modulo a power of two
    cdef int64_t start = cursor.at + padding
    if cursor.failed or start + size > cursor.size:
        cursor.failed = True
        return NULL
    cursor.at = start + size
    return cursor.data + start


cdef inline void copy_number(uint8_t* to, const uint8_t* source, int size, bint swap):
    """Does nothing where `advance` gave NULL."""
    cdef int i
    if to == NULL or source == NULL:
        return
    if swap:
        for i in range(size):
            to[i] = source[size - 1 - i]
    else:
        memcpy(to, source, size)


cdef inline int64_t get_count(Cursor* cursor):
    cdef uint32_t value = 0
    cdef uint8_t* source = advance(cursor, COUNT_BYTES, COUNT_BYTES)
    copy_number(<uint8_t*>&value, source, COUNT_BYTES, cursor.swap)
    return value


cdef inline double get_double(Cursor* cursor):
    cdef double value = 0
    cdef uint8_t* source = advance(cursor, DOUBLE_BYTES, DOUBLE_BYTES)
    copy_number(<uint8_t*>&value, source, DOUBLE_BYTES, cursor.swap)
    return value


cdef inline Text get_string(Cursor* cursor, int64_t max_size):
    cdef int64_t size = get_count(cursor)  # with the closing zero
    cdef const char* characters = <const char*>advance(cursor, size, 1)
    if cursor.failed or size > max_size or (size and characters[size - 1] != 0):
        cursor.failed = True
        return Text(NULL, 0)
    return Text(characters, size - 1 if size else 0)


cdef inline void skip_header(Cursor* cursor, int64_t max_string):
    advance(cursor, STAMP_BYTES, HEADER_ALIGNMENT)
    get_string(cursor, max_string)


cdef inline Hypothesis get_best_hypothesis(Cursor* cursor, int64_t max_string, Text* sensor):
    """The result with the highest score, where any number beats NaN. With none, the score is 0."""
    cdef Hypothesis best = Hypothesis(Text(NULL, 0), 0, NULL), result
    cdef int64_t i
    sensor.length = 0
    for i in range(get_count(cursor)):
        result.class_id = get_string(cursor, max_string)
        result.score = get_double(cursor)
        advance(cursor, POSE_BYTES, DOUBLE_BYTES)
        result.covariance = advance(cursor, COVARIANCE_BYTES, DOUBLE_BYTES)
        if cursor.failed:
            break
        if i > 0 and names_a_sensor(result.class_id):
            sensor.characters = result.class_id.characters + SENSOR_PREFIX_BYTES
            sensor.length = result.class_id.length - SENSOR_PREFIX_BYTES
        elif i == 0 or result.score > best.score or (isnan(best.score) and not isnan(result.score)):
            best = result
    return best


cdef inline bint names_a_sensor(Text class_id):
    return (
        class_id.length > SENSOR_PREFIX_BYTES
        and memcmp(class_id.characters, SENSOR_PREFIX, SENSOR_PREFIX_BYTES) == 0
    )


cdef inline str decoded(Text text):
    return PyUnicode_DecodeUTF8(text.characters, text.length, 'replace') if text.length else ''


cdef inline int64_t parse_id(Text text):
    """NO_ID unless the text is a whole number in decimal digits."""
    cdef int64_t i, value = 0
    if not 0 < text.length <= MAX_READ_ID_DIGITS:
        return NO_ID
    for i in range(text.length):
        if not c'0' <= text.characters[i] <= c'9':
            return NO_ID
        value = 10 * value + (text.characters[i] - c'0')
    return value


cdef inline void put_count(Cursor* cursor, uint32_t value):
    cdef uint8_t* to = advance(cursor, COUNT_BYTES, COUNT_BYTES)
    copy_number(to, <uint8_t*>&value, COUNT_BYTES, cursor.swap)


cdef inline void put_double(Cursor* cursor, double value):
    cdef uint8_t* to = advance(cursor, DOUBLE_BYTES, DOUBLE_BYTES)
    copy_number(to, <uint8_t*>&value, DOUBLE_BYTES, cursor.swap)


cdef inline void put_bytes(Cursor* cursor, const char* source, int64_t size, int64_t alignment):
    cdef uint8_t* to = advance(cursor, size, alignment)
    if to != NULL:
        memcpy(to, source, size)


cdef inline void put_string(Cursor* cursor, const char* characters, int64_t length):
    put_count(cursor, length + 1)
    put_bytes(cursor, characters, length, 1)
    advance(cursor, 1, 1)  # the closing zero, which the buffer already holds


cdef inline uint8_t* put_result(
    Cursor* cursor, const char* class_id, int64_t length, double score, const double* pose
):
    """Returns the place of its covariance, which is left at zero."""
    cdef int i
    put_string(cursor, class_id, length)
    put_double(cursor, score)
    for i in range(POSE_DOUBLES):
        put_double(cursor, pose[i])
    return advance(cursor, COVARIANCE_BYTES, DOUBLE_BYTES)


cdef inline void put_id(Cursor* cursor, int64_t value):
    """In decimal digits. A negative id, such as NO_ID, is the empty string."""
    cdef char digits[MAX_INT64_DIGITS]
    cdef int first = MAX_INT64_DIGITS
    while value > 0 or (value == 0 and first == MAX_INT64_DIGITS):
        first -= 1
        digits[first] = c'0' + value % 10
        value //= 10
    put_string(cursor, &digits[0] + first, MAX_INT64_DIGITS - first)

"""The per-point loops of deskew. They read bytes, laid out as `Rows` in packing.py says.

The lidar's twists are integrated into a table of poses over the sweep, and each point is moved by
the pose that is nearest to its own time.
"""

from libc.math cimport INFINITY, NAN, ceil, cos, sin, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "<math.h>" nogil:  # Cython 0.29's libc.math lacks it
    float fabsf(float)

TIME_TYPES = tuple(map(np.dtype, ('float32', 'float64', 'uint32', 'int32', 'uint64', 'int64')))

cdef enum:  # the indices of TIME_TYPES
    FLOAT32
    FLOAT64
    UINT32
    INT32
    UINT64
    INT64

cdef enum:
    TABLE_POSES = 2048  # 50 microseconds apart in a 0.1 s sweep: half a millimetre off at 20 m/s
    SPARE_POSES = 3  # both ends need a pose, and both are rounded outward to put the stamp on one
    BLOCK_ROWS = 256  # copied at once, then changed while they are in the cache
    XYZ_BYTES = 12
    LANES = 4  # floats in a vector register

cdef double SMALL_ANGLE_RAD = 1e-3  # below it, a Taylor series is more exact than the closed form
cdef double MIN_SWEEP_S = 1e-100  # only keeps the division by a step's length finite

cdef struct Twist:
    double linear[3]  # m/s
    double angular[3]  # rad/s

cdef struct Pose:
    double rotation[3][3]
    double translation[3]

cdef struct PaddedPose:  # a pose's columns, padded so that the compiler uses one vector for each
    float x_axis[LANES]
    float y_axis[LANES]
    float z_axis[LANES]
    float translation[LANES]

cdef struct Motion:  # each twist holds while its time is the nearest
    const double* times_s
    const Twist* twists
    Py_ssize_t count

cdef struct PoseTable:  # the lidar's poses at even steps of time, in its frame at the stamp
    PaddedPose* poses
    Py_ssize_t stamp_index
    double step_s


def time_range(
    const uint8_t[:, ::1] rows, Py_ssize_t xyz_at, const uint8_t[:, :] times, int time_type
):
    """The least and greatest finite time of a real return; (inf, -inf) if there is none."""
    check_layout(rows, xyz_at, times, time_type)
    cdef double low = INFINITY, high = -INFINITY, time
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            time = time_at(&times[i, 0], time_type)
            if time < low or time > high:
                if is_return(&rows[i, xyz_at]) and -INFINITY < time < INFINITY:
                    low, high = min(low, time), max(high, time)
    return low, high


def moved_rows(
    const uint8_t[:, ::1] rows, Py_ssize_t xyz_at, const uint8_t[:, :] times, int time_type,
    double at_stamp, double unit_s, double first_s, double last_s,
    const double[::1] twist_times_s, const double[:, ::1] twists,
):
    """A copy of the rows, each return moved from its time, `(time - at_stamp) * unit_s`, to 0.

    A point whose time is well outside the span from `first_s` to `last_s` stays as it is.
    """
    check_layout(rows, xyz_at, times, time_type)
    cdef Motion motion = motion_of(twist_times_s, twists)
    cdef uint8_t[::1] table_memory = np.zeros(TABLE_POSES * sizeof(PaddedPose), np.uint8)
    cdef PoseTable table = pose_table(<PaddedPose*>&table_memory[0], motion, first_s, last_s)

    result = np.empty((rows.shape[0], rows.shape[1]), np.uint8)
    cdef uint8_t[:, ::1] out = result
    cdef Py_ssize_t row_bytes = rows.shape[1], start = 0, end, i
    cdef double steps_per_unit = unit_s / table.step_s, time, previous_time = NAN
    cdef const PaddedPose* pose = NULL
    cdef uint8_t* xyz
    with nogil:
        while start < rows.shape[0]:
            end = min(start + BLOCK_ROWS, rows.shape[0])
            memcpy(&out[start, 0], &rows[start, 0], (end - start) * row_bytes)
            xyz = &out[start, xyz_at]
            for i in range(start, end):
                time = time_at(&times[i, 0], time_type)
                if time != previous_time:  # points fired together share a time, and so a pose
                    pose = nearest_pose(table, (time - at_stamp) * steps_per_unit)
                    previous_time = time
                if pose != NULL:
                    move_return(xyz, pose)
                xyz += row_bytes
            start = end
    return result


cdef check_layout(
    const uint8_t[:, ::1] rows, Py_ssize_t xyz_at, const uint8_t[:, :] times, int time_type
):
    if not 0 <= xyz_at <= rows.shape[1] - XYZ_BYTES:
        raise ValueError('x, y and z lie outside the row')
    if not 0 <= time_type < len(TIME_TYPES):
        raise ValueError(f'{time_type} is no type of time')
    if rows.shape[0] and not (
        times.shape[0] == rows.shape[0]
        and times.shape[1] == TIME_TYPES[time_type].itemsize
        and times.strides[1] == 1
    ):
        raise ValueError('each row needs one time')


cdef Motion motion_of(const double[::1] times_s, const double[:, ::1] twists) except *:
    cdef Motion motion
    motion.count = times_s.shape[0]
    if not 0 < motion.count == twists.shape[0] or twists.shape[1] * sizeof(double) != sizeof(Twist):
        raise ValueError('each of at least one time needs a twist of six numbers')
    motion.times_s, motion.twists = &times_s[0], <const Twist*>&twists[0, 0]
    return motion


cdef PoseTable pose_table(PaddedPose* poses, Motion motion, double first_s, double last_s) except *:
    """Fill TABLE_POSES `poses` over a span that holds both the sweep and the stamp."""
    cdef PoseTable table
    first_s, last_s = min(first_s, 0), max(last_s, 0)
    if not MIN_SWEEP_S < last_s - first_s < INFINITY:
        raise ValueError('the sweep must have a length')
    table.poses, table.step_s = poses, (last_s - first_s) / (TABLE_POSES - SPARE_POSES)
    table.stamp_index = <Py_ssize_t>ceil(-first_s / table.step_s)
    integrate(motion, table, 1)
    integrate(motion, table, -1)
    return table


cdef void integrate(Motion motion, PoseTable table, int direction) nogil:
    """Fill the table from the stamp to one end: forward in time for 1, backward for -1."""
    cdef Py_ssize_t index = table.stamp_index, current = 0, nearest
    cdef Pose pose = se3_exp(&motion.twists[current], 0)  # the identity
    cdef Pose step = se3_exp(&motion.twists[current], direction * table.step_s)
    cdef double middle_s
    while 0 <= index < TABLE_POSES:
        middle_s = (index - table.stamp_index + 0.5 * direction) * table.step_s
        nearest = nearest_twist(motion, middle_s, current)
        if nearest != current:
            current = nearest
            step = se3_exp(&motion.twists[current], direction * table.step_s)
        store_padded(&pose, &table.poses[index])
        append_step(&pose, &step)
        index += direction


cdef inline Py_ssize_t nearest_twist(Motion motion, double time_s, Py_ssize_t k) nogil:
    """Walk from twist `k` to the one that is nearest in time."""
    while k < motion.count - 1 and motion.times_s[k] + motion.times_s[k + 1] < 2 * time_s:
        k += 1
    while k > 0 and motion.times_s[k - 1] + motion.times_s[k] > 2 * time_s:
        k -= 1
    return k


cdef Pose se3_exp(const Twist* twist, double seconds) nogil:
    """The exponential map of SE(3): the pose that a constant twist reaches in that time.

    With W the skew matrix of the rotation vector, the rotation is I + a W + b W^2 (Rodrigues) and
    the translation is (I + b W + c W^2) v t. SciPy 1.8 has it only as a general `expm`.
    """
    cdef double turn[3]
    cdef double skew[3][3]
    cdef double skew_squared
    cdef Pose pose
    cdef int i, j
    for i in range(3):
        turn[i] = twist.angular[i] * seconds
    cdef double angle_squared = turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2]
    cdef double angle = sqrt(angle_squared), a, b, c
    if angle > SMALL_ANGLE_RAD:
        a, b = sin(angle) / angle, (1 - cos(angle)) / angle_squared
        c = (1 - a) / angle_squared
    else:  # the Taylor series of the same three
        a, b, c = 1 - angle_squared / 6, 0.5 - angle_squared / 24, 1.0 / 6
    skew[0][0], skew[0][1], skew[0][2] = 0, -turn[2], turn[1]
    skew[1][0], skew[1][1], skew[1][2] = turn[2], 0, -turn[0]
    skew[2][0], skew[2][1], skew[2][2] = -turn[1], turn[0], 0
    for i in range(3):
        pose.translation[i] = twist.linear[i] * seconds
        for j in range(3):
            skew_squared = turn[i] * turn[j] - (angle_squared if i == j else 0)
            pose.rotation[i][j] = (i == j) + a * skew[i][j] + b * skew_squared
            pose.translation[i] += (b * skew[i][j] + c * skew_squared) * twist.linear[j] * seconds
    return pose


cdef inline void append_step(Pose* pose, const Pose* step) nogil:
    """pose = pose @ step"""
    cdef double x, y, z
    cdef int i, j
    for i in range(3):
        x, y, z = pose.rotation[i][0], pose.rotation[i][1], pose.rotation[i][2]
        for j in range(3):
            pose.rotation[i][j] = (
                x * step.rotation[0][j] + y * step.rotation[1][j] + z * step.rotation[2][j]
            )
        pose.translation[i] += (
            x * step.translation[0] + y * step.translation[1] + z * step.translation[2]
        )


cdef inline void store_padded(const Pose* pose, PaddedPose* out) nogil:
    cdef int i
    for i in range(3):
        out.x_axis[i] = <float>pose.rotation[i][0]
        out.y_axis[i] = <float>pose.rotation[i][1]
        out.z_axis[i] = <float>pose.rotation[i][2]
        out.translation[i] = <float>pose.translation[i]


cdef inline const PaddedPose* nearest_pose(PoseTable table, double steps_from_stamp) nogil:
    """NULL for a time that is outside the table, or not a number."""
    cdef double index = steps_from_stamp + (table.stamp_index + 0.5)  # the cast rounds down
    return &table.poses[<Py_ssize_t>index] if 0 <= index < <double>TABLE_POSES else NULL


cdef inline void move_return(uint8_t* xyz, const PaddedPose* pose) nogil:
    """Transform a point in place, unless it is a missing return."""
    cdef float x = coordinate(xyz, 0), y = coordinate(xyz, 1), z = coordinate(xyz, 2)
    cdef float moved[LANES]
    cdef int i
    if is_return(xyz):
        for i in range(LANES):
            moved[i] = (
                pose.x_axis[i] * x + pose.y_axis[i] * y + (pose.z_axis[i] * z + pose.translation[i])
            )
        memcpy(xyz, moved, XYZ_BYTES)


cdef inline bint is_return(const uint8_t* xyz) nogil:
    """Drivers send a missing return as NaN, infinity or (0, 0, 0)."""
    cdef float size = (
        fabsf(coordinate(xyz, 0)) + fabsf(coordinate(xyz, 1)) + fabsf(coordinate(xyz, 2))
    )
    return 0 < size < <float>INFINITY


# A field may start at any byte of a row, so it is read with memcpy, which compiles to one load.

cdef inline float coordinate(const uint8_t* xyz, int axis) nogil:
    cdef float value = 0
    memcpy(&value, xyz + axis * sizeof(float), sizeof(float))
    return value


cdef inline double time_at(const uint8_t* field, int time_type) nogil:
    cdef float float32 = 0
    cdef double float64 = 0
    cdef uint32_t uint32 = 0
    cdef int32_t int32 = 0
    cdef uint64_t uint64 = 0
    cdef int64_t int64 = 0
    if time_type == FLOAT32:
        memcpy(&float32, field, sizeof(float32))
        return float32
    if time_type == FLOAT64:
        memcpy(&float64, field, sizeof(float64))
        return float64
    if time_type == UINT32:
        memcpy(&uint32, field, sizeof(uint32))
        return uint32
    if time_type == INT32:
        memcpy(&int32, field, sizeof(int32))
        return int32
    if time_type == UINT64:
        memcpy(&uint64, field, sizeof(uint64))
        return <double>uint64
    memcpy(&int64, field, sizeof(int64))
    return <double>int64

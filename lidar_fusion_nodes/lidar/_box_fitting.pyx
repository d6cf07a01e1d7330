"""Per-point loops of box fitting. Labels below 0 are noise; none may reach the outputs' length."""

from libc.math cimport cos, sin
from libc.stdint cimport int32_t, uint32_t

from lidar_fusion_nodes.lidar._common cimport least, most, scramble

cdef enum:
    SLOTS = 64  # points that stand for a cluster in the heading search
    ANGLES = 16  # tried at once, in the lanes of the vector unit

SAMPLE_SIZE = SLOTS
cdef float FAR = 1e30
cdef double QUARTER_TURN = 1.5707963267948966


def sample_clusters(
    const float[:, :] points, const int32_t[::1] labels, uint32_t[:, ::1] ranks,
    int32_t[:, ::1] chosen,
):
    """Fill each cluster's slots with point numbers, or -1, by a draw that ignores point order."""
    cdef Py_ssize_t i, label
    cdef uint32_t rank
    with nogil:
        for label in range(ranks.shape[0]):
            for i in range(SLOTS):
                ranks[label, i], chosen[label, i] = 0, -1
        for i in range(labels.shape[0]):
            label = labels[i]
            rank = scramble(points[i, 0], points[i, 1]) | 1
            if label >= 0 and rank > ranks[label, rank >> 26]:
                ranks[label, rank >> 26], chosen[label, rank >> 26] = rank, i


cdef int best_angle(
    const float* x, const float* y, int count, const float* cosine, const float* sine, float near
) nogil:
    # Zhang et al.'s closeness: the sum over points of 1 / distance to the nearest edge.
    cdef float u0[ANGLES]
    cdef float u1[ANGLES]
    cdef float v0[ANGLES]
    cdef float v1[ANGLES]
    cdef float score[ANGLES]
    cdef float u, v
    cdef int i, k, best = 0
    for k in range(ANGLES):
        u0[k], v0[k], u1[k], v1[k], score[k] = FAR, FAR, -FAR, -FAR, 0
    for i in range(count):
        for k in range(ANGLES):
            u, v = x[i] * cosine[k] + y[i] * sine[k], y[i] * cosine[k] - x[i] * sine[k]
            u0[k], u1[k] = least(u0[k], u), most(u1[k], u)
            v0[k], v1[k] = least(v0[k], v), most(v1[k], v)
    for i in range(count):
        for k in range(ANGLES):
            u, v = x[i] * cosine[k] + y[i] * sine[k], y[i] * cosine[k] - x[i] * sine[k]
            score[k] += <float>1 / (
                least(least(u - u0[k], u1[k] - u), least(v - v0[k], v1[k] - v)) + near
            )
    for k in range(ANGLES):
        if score[k] > score[best]:
            best = k
    return best


# Row 0 spans a quarter turn; row 1 + k spans the neighbourhood of row 0's angle k.
cdef double TRIED[ANGLES + 1][ANGLES]
cdef float COSINE[ANGLES + 1][ANGLES]
cdef float SINE[ANGLES + 1][ANGLES]
cdef int row, column
for row in range(ANGLES + 1):
    for column in range(ANGLES):
        TRIED[row][column] = QUARTER_TURN / ANGLES * (
            column if row == 0 else row - 1 + (column - ANGLES // 2) * 1.5 / ANGLES
        )
        COSINE[row][column], SINE[row][column] = cos(TRIED[row][column]), sin(TRIED[row][column])


def l_shape_headings(const float[:, :] points, const int32_t[:, ::1] chosen, double[::1] yaw):
    cdef float x[SLOTS]
    cdef float y[SLOTS]
    cdef Py_ssize_t label, slot
    cdef int count, fine
    with nogil:
        for label in range(chosen.shape[0]):
            count = 0
            for slot in range(SLOTS):
                if chosen[label, slot] >= 0:
                    x[count], y[count] = points[chosen[label, slot], 0], points[chosen[label, slot], 1]
                    count += 1
            fine = 1 + best_angle(x, y, count, COSINE[0], SINE[0], 0.05)
            yaw[label] = TRIED[fine][best_angle(x, y, count, COSINE[fine], SINE[fine], 0.05)]


def extents(
    const float[:, :] points, const int32_t[::1] labels, const float[::1] above,
    const double[::1] yaw, float[:, ::1] bounds,
):
    """Per cluster: cos, sin, then the least and the greatest of along, across, z and `above`."""
    cdef Py_ssize_t i, k, label
    cdef float value[4]
    cdef float* row
    with nogil:
        for label in range(bounds.shape[0]):
            bounds[label, 0], bounds[label, 1] = cos(yaw[label]), sin(yaw[label])
            for k in range(4):
                bounds[label, 2 + k], bounds[label, 6 + k] = FAR, -FAR
        for i in range(labels.shape[0]):
            if labels[i] < 0:
                continue
            row = &bounds[labels[i], 0]
            value[0] = points[i, 0] * row[0] + points[i, 1] * row[1]
            value[1] = points[i, 1] * row[0] - points[i, 0] * row[1]
            value[2] = points[i, 2]
            value[3] = above[i]
            for k in range(4):
                row[2 + k] = least(value[k], row[2 + k])
            for k in range(4):
                row[6 + k] = most(value[k], row[6 + k])

"""Find the boxes that detections may mean, and group those boxes' points."""

from libc.math cimport cos, fabs, sin

import numpy as np

from lidar_fusion_nodes.fusion.association._frustum cimport greatest_height, least_height, side_distance
from lidar_fusion_nodes.fusion._layout cimport (
    BOTTOM, HEIGHT, HIGHEST, LENGTH, LOWEST, NORMALS, TOP, USUAL, WIDTH, X, Y, YAW, Z,
)

cdef double HOPELESS = 1.25  # times beyond the class's range of heights


cdef inline double reach(const double* box, double c, double s, const double* way) nogil:
    """How far a box extends from its centre along a vector, in lengths of that vector."""
    return (
        fabs(way[0] * c + way[1] * s) * box[LENGTH]
        + fabs(way[1] * c - way[0] * s) * box[WIDTH]
        + fabs(way[2]) * box[HEIGHT]
    ) / 2


cdef inline bint touches(const double* f, const double* box, double c, double s, bint sized) nogil:
    cdef double distance[4]
    cdef double widening[3]
    cdef double span, spread
    cdef int side
    for side in range(4):
        distance[side] = side_distance(f, side, box[X], box[Y], box[Z])
        if not distance[side] + reach(box, c, s, f + NORMALS + 3 * side) > 0:
            return False
    if not sized or f[USUAL] == 0:
        return True
    for side in range(3):
        widening[side] = f[NORMALS + 3 * TOP + side] + f[NORMALS + 3 * BOTTOM + side]
    span, spread = distance[TOP] + distance[BOTTOM], reach(box, c, s, widening)
    return (
        greatest_height(f, span + spread) * HOPELESS > f[LOWEST]
        and least_height(f, span - spread) < f[HIGHEST] * HOPELESS
    )


def find_touching(const double[:, ::1] frustums, const double[:, ::1] boxes, bint sized):
    table = np.zeros((frustums.shape[0], boxes.shape[0]), np.uint8)
    cdef unsigned char[:, ::1] touching = table
    cdef Py_ssize_t d, b
    cdef double c, s
    with nogil:
        for b in range(boxes.shape[0]):
            c, s = cos(boxes[b, YAW]), sin(boxes[b, YAW])
            for d in range(frustums.shape[0]):
                touching[d, b] = touches(&frustums[d, 0], &boxes[b, 0], c, s, sized)
    return table.view(bool)


def gather(const float[:, :] points, const int[::1] labels, const int[::1] box_of_label, int count):
    # A scan's labels come in long runs, so the look-up is done once a run.
    spans = np.zeros((count, 2), np.intp)
    cdef Py_ssize_t[:, ::1] span = spans
    cdef int[:, ::1] runs = np.empty((labels.shape[0], 2), np.intc)
    cdef Py_ssize_t i = 0, run, start, at, run_count = 0, total = 0
    cdef int label
    cdef float x, y, z
    with nogil:
        while i < labels.shape[0]:
            start, label = i, labels[i]
            while i < labels.shape[0] and labels[i] == label:
                i += 1
            if 0 <= label < box_of_label.shape[0] and box_of_label[label] >= 0:
                runs[run_count, 0], runs[run_count, 1] = <int>start, <int>i
                run_count += 1
                span[box_of_label[label], 1] += i - start
        for i in range(count):
            span[i, 0] = total
            total += span[i, 1]
            span[i, 1] = span[i, 0]
    gathered = np.zeros((total, 3), np.float32)
    cdef float[:, ::1] out = gathered
    with nogil:
        for run in range(run_count):
            label = box_of_label[labels[runs[run, 0]]]
            at = span[label, 1]
            for i in range(runs[run, 0], runs[run, 1]):
                x, y, z = points[i, 0], points[i, 1], points[i, 2]
                if x * x + y * y + z * z < <float>1e18:
                    out[at, 0], out[at, 1], out[at, 2] = x, y, z
                    at += 1
            span[label, 1] = at
    return gathered, spans

"""A few points of each cluster, and the box that each of them belongs to."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport fabsf, hash_of, vector_loop
from lidar_fusion_nodes.tracking.tracks cimport NO_BOX, X, Y, Z, next_with

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked, checked_rows

cdef float MAX_SAMPLES = 128  # of a cluster; what has more points is a wall
cdef Py_ssize_t MAX_RUN = 24  # neighbouring points, whose areas are about the same
cdef float PER_HASH = 2.0**-32
cdef float MIN_AREA = 0.01, MAX_AREA = 1e8


cdef inline float area_of(float x, float y, float z) nogil:
    """In proportion to the surface that a point stands for."""
    cdef float squared_range = x * x + y * y + z * z
    return max(squared_range, MIN_AREA) if squared_range < MAX_AREA else MAX_AREA  # also for NaN


cdef vector_loop mark_changes(const int32_t* labels, Py_ssize_t count, uint8_t* changes) nogil:
    cdef Py_ssize_t i
    for i in range(1, count):
        changes[i] = labels[i] != labels[i - 1]


cdef Py_ssize_t find_runs(const int32_t[::1] labels, int32_t[::1] starts) except -1:
    """Neighbours mostly share their cluster. Returns how many runs; one more start ends them."""
    cdef Py_ssize_t runs = 0, count = labels.shape[0]
    cdef uint8_t[::1] changes = np.empty(count, np.uint8)
    starts[0] = 0
    if count:
        mark_changes(&labels[0], count, &changes[0])
    while starts[runs] < count:
        starts[runs + 1] = next_with(1, &changes[0], starts[runs] + 1, count)
        runs += 1
    return runs


def draw_samples(
    const float[:, :] points, const int32_t[::1] labels, int32_t clusters, float least, float share
):
    """About `least` points of each cluster plus a `share` of it, and where each cluster starts.

    The gaps between samples are random, or they might fall in step with the beams. They are shorter
    among far points, so that the samples cover a surface evenly.
    """
    cdef Py_ssize_t i, run, runs, first, end, middle, count = 0
    cdef int32_t label, axis
    cdef float x, y, z, gap
    cdef int32_t[::1] sizes = np.zeros(clusters, np.int32)
    cdef double[::1] areas = np.zeros(clusters)  # of each cluster, and then between its samples
    cdef Py_ssize_t[::1] skips = np.zeros(clusters, np.intp)  # points until its next sample
    cdef int32_t[::1] chosen = np.empty(points.shape[0], np.int32)
    cdef int32_t[::1] run_starts = np.empty(labels.shape[0] + 1, np.int32)
    starts = np.zeros(clusters + 1, np.int32)
    cdef int32_t[::1] start = starts
    runs = find_runs(labels, run_starts)
    with nogil:
        for run in range(runs):
            first, end, label = run_starts[run], run_starts[run + 1], labels[run_starts[run]]
            while first < end and 0 <= label < clusters:
                i = min(first + MAX_RUN, end)
                middle = (first + i) // 2
                x, y, z = points[middle, 0], points[middle, 1], points[middle, 2]
                sizes[label] += i - first
                areas[label] += (i - first) * area_of(x, y, z)
                first = i
        for label in range(clusters):
            areas[label] /= min(least + share * sizes[label], MAX_SAMPLES)
        for run in range(runs):
            first, end, label = run_starts[run], run_starts[run + 1], labels[run_starts[run]]
            if 0 <= label < clusters:
                first += skips[label]
                while first < end:
                    x, y, z = points[first, 0], points[first, 1], points[first, 2]
                    chosen[count] = first
                    count += 1
                    gap = areas[label] / area_of(x, y, z) * (<float>0.5 + hash_of(x, y) * PER_HASH)
                    first += 1 + <Py_ssize_t>min(max(gap - <float>0.5, 0), sizes[label])
                skips[label] = first - end
        for i in range(count):
            start[labels[chosen[i]] + 1] += 1
        for label in range(clusters):
            start[label + 1] += start[label]
            sizes[label] = 0
    samples = np.empty((count, 3), np.float32)
    cdef float[:, ::1] sample = samples
    for i in range(count):
        label = labels[chosen[i]]
        for axis in range(3):
            sample[start[label] + sizes[label], axis] = points[chosen[i], axis]
        sizes[label] += 1
    return samples, starts


cdef struct Box:
    float center[3]
    float half[3]  # of its sides, with the margin
    float axes[3][3]  # one in each row
    int32_t row


cdef enum:  # the bounds of a box or a cluster, seen from above
    LOW_X, HIGH_X, LOW_Y, HIGH_Y, BOUNDS


cdef inline bint holds(const Box* box, const float* point) nogil:
    cdef float x = point[X] - box.center[X], y = point[Y] - box.center[Y]
    cdef float z = point[Z] - box.center[Z]
    cdef bint inside = True
    cdef int i
    for i in range(3):
        inside &= fabsf(x * box.axes[i][X] + y * box.axes[i][Y] + z * box.axes[i][Z]) <= box.half[i]
    return inside


cdef inline float reach_along(const Box* box, int axis) nogil:
    return (
        fabsf(box.axes[0][axis]) * box.half[0] + fabsf(box.axes[1][axis]) * box.half[1]
        + fabsf(box.axes[2][axis]) * box.half[2]
    )


cdef vector_loop mark_overlaps(
    const float* bounds, Py_ssize_t count, const float* samples, Py_ssize_t sample_count,
    uint8_t* overlaps,
) nogil:
    """Which of `count` boxes may hold one of the samples. `bounds` is (BOUNDS, count)."""
    cdef float low_x = samples[X], high_x = samples[X], low_y = samples[Y], high_y = samples[Y]
    cdef Py_ssize_t i
    for i in range(sample_count):
        low_x, high_x = min(low_x, samples[3 * i + X]), max(high_x, samples[3 * i + X])
        low_y, high_y = min(low_y, samples[3 * i + Y]), max(high_y, samples[3 * i + Y])
    for i in range(count):
        overlaps[i] = not (
            (bounds[HIGH_X * count + i] < low_x) | (bounds[LOW_X * count + i] > high_x)
            | (bounds[HIGH_Y * count + i] < low_y) | (bounds[LOW_Y * count + i] > high_y)
        )


def find_owners(
    const float[:, ::1] samples, const int32_t[::1] starts, centers, rotations, sizes, order,
    double margin_m,
):
    cdef Py_ssize_t cluster, b, i, axis, first, end, left, count = len(order)
    cdef const Py_ssize_t[::1] rows = checked_rows(order, count)
    cdef const double[:, ::1] center = checked(centers, np.float64, (count, 3))
    cdef const double[:, ::1] size = checked(sizes, np.float64, (count, 3))
    cdef const double[:, :, ::1] rotation = checked(rotations, np.float64, (count, 3, 3))
    owners = np.full(samples.shape[0], NO_BOX, np.int32)
    if not count:
        return owners
    cdef int32_t[::1] owner = owners
    cdef uint8_t[::1] memory = np.empty(count * sizeof(Box), np.uint8)
    cdef uint8_t[::1] overlaps = np.empty(count, np.uint8)
    cdef float[:, ::1] bounds = np.empty((BOUNDS, count), np.float32)
    cdef Box* boxes = <Box*>&memory[0]
    cdef Box* box
    cdef bint takes
    with nogil:
        for b in range(count):
            box = &boxes[b]
            box.row = rows[b]
            for axis in range(3):
                box.center[axis] = center[box.row, axis]
                box.half[axis] = size[box.row, axis] / 2 + margin_m
                for i in range(3):
                    box.axes[axis][i] = rotation[box.row, i, axis]
            bounds[LOW_X, b] = box.center[X] - reach_along(box, X)
            bounds[HIGH_X, b] = box.center[X] + reach_along(box, X)
            bounds[LOW_Y, b] = box.center[Y] - reach_along(box, Y)
            bounds[HIGH_Y, b] = box.center[Y] + reach_along(box, Y)
        for cluster in range(starts.shape[0] - 1):
            first, end = starts[cluster], starts[cluster + 1]
            left = end - first
            if not left:
                continue
            mark_overlaps(&bounds[0, 0], count, &samples[first, 0], left, &overlaps[0])
            b = next_with(1, &overlaps[0], 0, count)
            while left and b < count:
                for i in range(first, end):
                    takes = (owner[i] == NO_BOX) & holds(&boxes[b], &samples[i, 0])
                    owner[i] = boxes[b].row if takes else owner[i]
                    left -= takes
                b = next_with(1, &overlaps[0], b + 1, count)
    return owners


def samples_of_tracks(
    const float[:, ::1] samples, const int32_t[::1] owners, Py_ssize_t box_count,
    const int64_t[:] boxes, uint8_t[::1] waiting,
):
    if owners.shape[0] != samples.shape[0] or waiting.shape[0] != boxes.shape[0]:
        raise ValueError('the arrays must agree in shape')
    cdef int32_t[::1] track_of_box = np.full(box_count, -1, np.int32)
    cdef Py_ssize_t track, i, axis, count = 0
    cdef bint has_tracks = False
    for track in range(boxes.shape[0]):
        if waiting[track] and NO_BOX < boxes[track] < box_count:
            track_of_box[boxes[track]], waiting[track], has_tracks = track, False, True
    if not has_tracks:
        return np.empty((0, 3), np.float32), np.empty(0, np.int32)
    places, tracks = np.empty((owners.shape[0], 3), np.float32), np.empty(owners.shape[0], np.int32)
    cdef float[:, ::1] place = places
    cdef int32_t[::1] track_of_place = tracks
    for i in range(owners.shape[0]):
        if NO_BOX < owners[i] < box_count and track_of_box[owners[i]] >= 0:
            for axis in range(3):
                place[count, axis] = samples[i, axis]
            track_of_place[count] = track_of_box[owners[i]]
            count += 1
    return places[:count], tracks[:count]

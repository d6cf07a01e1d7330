"""A few points of each cluster, and the box that each of them belongs to."""

from libc.stdint cimport int32_t

from lidar_fusion_nodes.lidar._common cimport fabsf, hash_of

import numpy as np

cdef float MAX_SAMPLES = 128  # of a cluster; what has more points is a wall
cdef Py_ssize_t MAX_RUN = 24  # neighbouring points, whose areas are about the same
cdef float PER_HASH = 2.0**-32
cdef float MIN_AREA = 0.01, MAX_AREA = 1e8


cdef inline float area_of(float x, float y, float z) nogil:
    """In proportion to the surface that a point stands for."""
    cdef float squared_range = x * x + y * y + z * z
    return max(squared_range, MIN_AREA) if squared_range < MAX_AREA else MAX_AREA  # also for NaN


cdef inline Py_ssize_t end_of_run(const int32_t* labels, Py_ssize_t first, Py_ssize_t count) nogil:
    cdef Py_ssize_t i = first + 1
    while i < count and labels[i] == labels[first]:
        i += 1
    return i


def draw_samples(
    const float[:, :] points, const int32_t[::1] labels, int32_t clusters, float least, float share
):
    """About `least` points of each cluster plus a `share` of it, and where each cluster starts.

    The gaps between samples are random, or they might fall in step with the beams. They are shorter
    among far points, so that the samples cover a surface evenly.
    """
    cdef Py_ssize_t i = 0, first, middle, count = 0
    cdef int32_t label, axis
    cdef float x, y, z, gap
    cdef int32_t[::1] sizes = np.zeros(clusters, np.int32)
    cdef double[::1] areas = np.zeros(clusters)  # of each cluster, and then between its samples
    cdef Py_ssize_t[::1] skips = np.zeros(clusters, np.intp)  # points until its next sample
    cdef int32_t[::1] chosen = np.empty(points.shape[0], np.int32)
    starts = np.zeros(clusters + 1, np.int32)
    cdef int32_t[::1] start = starts
    with nogil:
        while i < labels.shape[0]:  # run by run, since neighbours mostly share their cluster
            label, first = labels[i], i
            i = end_of_run(&labels[0], i, min(i + MAX_RUN, labels.shape[0]))
            if 0 <= label < clusters:
                middle = (first + i) // 2
                x, y, z = points[middle, 0], points[middle, 1], points[middle, 2]
                sizes[label] += i - first
                areas[label] += (i - first) * area_of(x, y, z)
        for label in range(clusters):
            areas[label] /= min(least + share * sizes[label], MAX_SAMPLES)
        i = 0
        while i < labels.shape[0]:
            label, first, i = labels[i], i, end_of_run(&labels[0], i, labels.shape[0])
            if 0 <= label < clusters:
                first += skips[label]
                while first < i:
                    x, y, z = points[first, 0], points[first, 1], points[first, 2]
                    chosen[count] = first
                    count += 1
                    gap = areas[label] / area_of(x, y, z) * (<float>0.5 + hash_of(x, y) * PER_HASH)
                    first += 1 + <Py_ssize_t>min(max(gap - <float>0.5, 0), sizes[label])
                skips[label] = first - i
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


def find_owners(
    const float[:, ::1] samples,
    const int32_t[::1] starts,
    const float[:, ::1] centers,
    const float[:, :, ::1] axes,
    const float[:, ::1] halves,
    const float[:, ::1] reaches,
):
    """The first box that holds each sample, or -1. `reaches` are the half sides along x, y, z."""
    owners = np.full(samples.shape[0], -1, np.int32)
    cdef int32_t[::1] owner = owners
    cdef Py_ssize_t cluster, b, i, axis, left
    cdef float low[3]
    cdef float high[3]
    cdef float x, y, z
    cdef bint inside
    with nogil:
        for cluster in range(starts.shape[0] - 1):
            left = starts[cluster + 1] - starts[cluster]
            if not left:
                continue
            for axis in range(3):
                low[axis] = high[axis] = samples[starts[cluster], axis]
                for i in range(starts[cluster], starts[cluster + 1]):
                    low[axis] = min(low[axis], samples[i, axis])
                    high[axis] = max(high[axis], samples[i, axis])
            for b in range(centers.shape[0]):
                if (
                    (centers[b, 0] + reaches[b, 0] < low[0])
                    | (centers[b, 0] - reaches[b, 0] > high[0])
                    | (centers[b, 1] + reaches[b, 1] < low[1])
                    | (centers[b, 1] - reaches[b, 1] > high[1])
                ):
                    continue
                for i in range(starts[cluster], starts[cluster + 1]):
                    x = samples[i, 0] - centers[b, 0]
                    y = samples[i, 1] - centers[b, 1]
                    z = samples[i, 2] - centers[b, 2]
                    inside = owner[i] < 0
                    for axis in range(3):
                        inside &= fabsf(
                            x * axes[b, 0, axis] + y * axes[b, 1, axis] + z * axes[b, 2, axis]
                        ) <= halves[b, axis]
                    if inside:
                        owner[i] = b
                        left -= 1
                if not left:
                    break
    return owners

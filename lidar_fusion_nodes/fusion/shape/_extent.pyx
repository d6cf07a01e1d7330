"""Loops over points, along the axes of one box."""

from libc.math cimport INFINITY, cos, fabs, sin

import numpy as np


def extent_along(const float[:, ::1] points not None, double yaw):
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef double c = cos(yaw), s = sin(yaw), along, across, z
    cdef double rear = INFINITY, right = INFINITY, bottom = INFINITY
    cdef double front = -INFINITY, left = -INFINITY, top = -INFINITY
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            along = points[i, 0] * c + points[i, 1] * s
            across = points[i, 1] * c - points[i, 0] * s
            z = points[i, 2]
            rear, front = min(rear, along), max(front, along)
            right, left = min(right, across), max(left, across)
            bottom, top = min(bottom, z), max(top, z)
    return (rear, front), (right, left), (bottom, top)


def in_box(const float[:, ::1] points not None, box, double margin_m):
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef double x = box.x, y = box.y, c = cos(box.yaw), s = sin(box.yaw), dx, dy
    cdef double half_length = box.length / 2 + margin_m, half_width = box.width / 2 + margin_m
    cdef double top = box.top + margin_m
    mask = np.empty(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = mask
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            dx, dy = points[i, 0] - x, points[i, 1] - y
            inside[i] = (
                fabs(dx * c + dy * s) <= half_length
                and fabs(dy * c - dx * s) <= half_width
                and points[i, 2] <= top
            )
    return mask.view(bool)

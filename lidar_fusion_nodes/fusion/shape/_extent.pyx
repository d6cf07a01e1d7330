"""Loops over points, along the axes of one box."""

from libc.math cimport INFINITY, M_PI, atan2, cos, fabs, rint, sin

from lidar_fusion_nodes.lidar._common cimport vector_loop

import numpy as np

cdef double HALF_TURN_TIE = 1e-9  # so that rounding cannot decide between yaws of +-90 degrees


def spanned(double yaw, along, across, vertical, double min_side_m):
    cdef double rear, front, right, left, floor, top
    (rear, front), (right, left), (floor, top) = along, across, vertical
    cdef double forward = (rear + front) / 2, leftward = (right + left) / 2
    return (
        forward * cos(yaw) - leftward * sin(yaw),
        forward * sin(yaw) + leftward * cos(yaw),
        (floor + top) / 2,
        max(front - rear, min_side_m),
        max(left - right, min_side_m),
        max(top - floor, min_side_m),
        yaw - M_PI * rint(yaw / M_PI - HALF_TURN_TIE),
    )


def extent_along(const float[:, ::1] points not None, double yaw, double below_z=INFINITY):
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef double c = cos(yaw), s = sin(yaw), along, across, z
    cdef double rear = INFINITY, right = INFINITY, bottom = INFINITY
    cdef double front = -INFINITY, left = -INFINITY, top = -INFINITY
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            if points[i, 2] >= below_z:
                continue
            along = points[i, 0] * c + points[i, 1] * s
            across = points[i, 1] * c - points[i, 0] * s
            z = points[i, 2]
            rear, front = min(rear, along), max(front, along)
            right, left = min(right, across), max(left, across)
            bottom, top = min(bottom, z), max(top, z)
    return (rear, front), (right, left), (bottom, top)


def principal_axis(const float[:, ::1] points not None):
    if points.shape[0] == 0 or points.shape[1] != 3:
        raise ValueError('an axis needs at least one point, in three columns')
    cdef double x, y, sum_x = 0, sum_y = 0, xx = 0, xy = 0, yy = 0
    cdef Py_ssize_t i, count = points.shape[0]
    for i in range(count):
        x, y = points[i, 0], points[i, 1]
        sum_x, sum_y, xx, xy, yy = sum_x + x, sum_y + y, xx + x * x, xy + x * y, yy + y * y
    xx -= sum_x * sum_x / count
    xy -= sum_x * sum_y / count
    yy -= sum_y * sum_y / count
    return atan2(2 * xy, xx - yy) / 2


def in_box(const float[:, ::1] points not None, box, double margin_m):
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef Bounds bounds = bounds_of(box, margin_m)
    mask = np.empty(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = mask
    if points.shape[0]:
        with nogil:
            mark_held(bounds, &points[0, 0], points.shape[0], &inside[0])
    return mask.view(bool)


def all_in_box(const float[:, ::1] points not None, box, double margin_m):
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef Bounds bounds = bounds_of(box, margin_m)
    cdef Py_ssize_t i
    for i in range(points.shape[0]):
        if not holds(&bounds, &points[i, 0]):
            return False
    return True


def circles_meeting(const double[:, :] circles not None, double x, double y, double radius_m):
    if circles.shape[1] != 3:
        raise ValueError('each circle needs x, y and a radius')
    cdef Py_ssize_t k
    cdef list rows = []
    for k in range(circles.shape[0]):
        if (circles[k, 0] - x)**2 + (circles[k, 1] - y)**2 <= (circles[k, 2] + radius_m)**2:
            rows.append(k)
    return rows


cdef struct Bounds:  # of a widened box, which is open below
    double x, y, cos_yaw, sin_yaw, half_length, half_width, top


cdef Bounds bounds_of(box, double margin_m) except *:
    cdef double x, y, z, length, width, height, yaw
    x, y, z, length, width, height, yaw = box
    return Bounds(
        x, y, cos(yaw), sin(yaw), length / 2 + margin_m, width / 2 + margin_m,
        z + height / 2 + margin_m,
    )


cdef inline bint holds(const Bounds* bounds, const float* point) nogil:
    cdef double dx = point[0] - bounds.x, dy = point[1] - bounds.y
    return (
        (fabs(dx * bounds.cos_yaw + dy * bounds.sin_yaw) <= bounds.half_length)
        & (fabs(dy * bounds.cos_yaw - dx * bounds.sin_yaw) <= bounds.half_width)
        & (point[2] <= bounds.top)
    )


cdef vector_loop mark_held(
    Bounds bounds, const float* points, Py_ssize_t count, unsigned char* inside
) nogil:
    cdef Py_ssize_t i
    for i in range(count):
        inside[i] = holds(&bounds, &points[3 * i])

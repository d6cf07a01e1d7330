"""The pyramid of space that a 2D box sees, in the levelled lidar frame."""

from libc.math cimport INFINITY, hypot

import numpy as np


cdef class Frustum:
    def __init__(self, apex, normals, bearing_normals, truncated):
        cdef int side
        x, y, z = apex
        self.apex = vector(x, y, z)
        for side in range(SIDES):
            x, y, z = normals[side]
            self.normals[side] = vector(x, y, z)
            x, y = bearing_normals[side]
            self.bearing_normals[side] = vector(x, y, 0)
            self.truncated[side] = truncated[side]

        # Halfway between the left and right bearings.
        cdef Vector left = self.bearing_normals[LEFT], right = self.bearing_normals[RIGHT]
        cdef double length = hypot(right.y - left.y, left.x - right.x)
        if length > 0:
            self.forward = vector((right.y - left.y) / length, (left.x - right.x) / length, 0)

    def contains(
        self, const float[:, ::1] points not None, double margin_m,
        double near_m=-INFINITY, double far_m=INFINITY,
    ):
        if points.shape[1] != 3:
            raise ValueError('points must have three columns')
        mask = np.empty(points.shape[0], np.uint8)
        cdef unsigned char[::1] inside = mask
        cdef double distances[SIDES]
        cdef Vector point
        cdef Py_ssize_t i
        with nogil:
            for i in range(points.shape[0]):
                point = vector(points[i, 0], points[i, 1], points[i, 2])
                inside[i] = (
                    near_m <= dot(point, self.forward) <= far_m
                    and inset(self, point, distances) > -margin_m
                )
        return mask.view(bool)

"""The pyramid of space that a 2D box sees, in the levelled lidar frame."""

from libc.math cimport INFINITY, sqrt

import numpy as np

cdef enum:
    RAYS = 8  # of an outline: the start and the middle of each edge

cdef double TINY = 1e-300  # keeps a zero vector from becoming NaN
cdef int STEPS_FROM_TOP[SIDES]  # clockwise, from the uppermost edge to each side
STEPS_FROM_TOP[:] = [3, 1, 0, 2]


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
        self.forward = forward_of(self)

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


def frustums_around(
    apex, const double[:, :, :] outlines not None, const unsigned char[:, :] truncated not None
):
    if (outlines.shape[1], outlines.shape[2]) != (RAYS, 3):
        raise ValueError('each outline needs two rays for each edge')
    if (truncated.shape[0], truncated.shape[1]) != (outlines.shape[0], SIDES):
        raise ValueError('each edge needs a flag')
    x, y, z = apex
    cdef Vector centre = vector(x, y, z)
    cdef Vector rays[RAYS]
    cdef Vector inward[SIDES]
    cdef Frustum frustum
    cdef Py_ssize_t d
    cdef int k, side, edge, top_edge
    frustums = []
    for d in range(outlines.shape[0]):
        for k in range(RAYS):
            rays[k] = vector(outlines[d, k, 0], outlines[d, k, 1], outlines[d, k, 2])
        # The camera may be mounted on its side or upside down: the top is the edge that faces down.
        top_edge = 0
        for edge in range(SIDES):
            inward[edge] = unit(minus(rays[(2 * edge + 5) % RAYS], rays[2 * edge + 1]))
            if inward[edge].z < inward[top_edge].z:
                top_edge = edge
        frustum = Frustum.__new__(Frustum)
        for side in range(SIDES):
            edge = (top_edge + STEPS_FROM_TOP[side]) % SIDES
            frustum.normals[side] = edge_normal(rays, edge, inward[edge])
            frustum.bearing_normals[side] = unit(
                towards(vector(rays[2 * edge + 1].y, -rays[2 * edge + 1].x, 0), inward[edge])
            )
            frustum.truncated[side] = truncated[d, edge]
        frustum.apex, frustum.forward = centre, forward_of(frustum)
        frustums.append(frustum)
    return frustums


cdef Vector edge_normal(const Vector* rays, int edge, Vector inward) nogil:
    """A lens bends an edge: take the plane through its ends or its middle, whichever holds more."""
    cdef Vector start = rays[2 * edge], middle = rays[2 * edge + 1]
    cdef Vector chord = minus(rays[(2 * edge + 2) % RAYS], start)
    cdef bint bulges_outward = dot(towards(cross(start, chord), inward), middle) < 0
    return unit(towards(cross(middle if bulges_outward else start, chord), inward))


cdef inline Vector forward_of(Frustum frustum) nogil:
    """Halfway between the left and right bearings."""
    cdef Vector left = frustum.bearing_normals[LEFT], right = frustum.bearing_normals[RIGHT]
    return unit(vector(right.y - left.y, left.x - right.x, 0))


cdef inline Vector minus(Vector a, Vector b) nogil:
    return vector(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vector scaled(Vector v, double factor) nogil:
    return vector(v.x * factor, v.y * factor, v.z * factor)


cdef inline Vector unit(Vector v) nogil:
    return scaled(v, 1 / sqrt(dot(v, v) + TINY))


cdef inline Vector towards(Vector v, Vector direction) nogil:
    return scaled(v, (dot(v, direction) > 0) - (dot(v, direction) < 0))

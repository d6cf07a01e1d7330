"""The planes that bound what a detection's rectangle sees."""

from libc.math cimport sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport (
    BEARINGS, BOTTOM, CUT, EYE, LEFT, NORMALS, RIGHT, TOP, USUAL,
)

cdef enum:
    CENTRE = 4  # of the 3 x 3 grid of rays

# For the rectangle's left, top, right and bottom: the ray at its middle, and the step to its ends.
cdef int[4] MIDDLE = [3, 1, 5, 7]
cdef int[4] STEP = [3, 1, 3, 1]


cdef inline double dot(const double* a, const double* b) nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline int plane(const double* a, const double* b, const double* inside, double* normal) nogil:
    """The unit normal of the plane that holds the directions a and b, turned toward `inside`."""
    cdef int i
    for i in range(3):
        normal[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]
    cdef double scale = (1 if dot(normal, inside) > 0 else -1) / sqrt(dot(normal, normal) + 1e-300)
    for i in range(3):
        normal[i] *= scale
    return 0


cdef int bound(const double* rays, int edge, double* normal) nogil:
    """A lens bends a side: take the plane through its ends or its middle, whichever holds more."""
    cdef const double* middle = rays + 3 * MIDDLE[edge]
    cdef const double* start = middle - 3 * STEP[edge]
    cdef const double* end = middle + 3 * STEP[edge]
    cdef double chord[3]
    cdef int i
    plane(start, end, rays + 3 * CENTRE, normal)
    if dot(normal, middle) < 0:
        for i in range(3):
            chord[i] = end[i] - start[i]
        plane(middle, chord, rays + 3 * CENTRE, normal)
    return 0


def find_sides(
    const double[::1] eye, const double[:, :, ::1] rays, const double[:, ::1] rectangles,
    double width, double height, double border,
):
    table = np.zeros((rays.shape[0], USUAL))
    cdef double[:, ::1] rows = table
    cdef double[3] up = [0, 0, 1]
    cdef double normal[3]
    cdef double[4] limit = [0, 0, width, height]
    cdef int[4] edges
    cdef Py_ssize_t d
    cdef int i, side, edge, top
    with nogil:
        for d in range(rays.shape[0]):
            # The camera may be mounted on its side or upside down.
            top = 1
            for edge in range(4):
                if rise(&rays[d, 0, 0], edge) > rise(&rays[d, 0, 0], top):
                    top = edge
            edges[LEFT], edges[RIGHT] = (top + 3) % 4, (top + 1) % 4
            edges[TOP], edges[BOTTOM] = top, (top + 2) % 4
            for i in range(3):
                rows[d, EYE + i] = eye[i]
            for side in range(4):
                edge = edges[side]
                bound(&rays[d, 0, 0], edge, &rows[d, NORMALS + 3 * side])
                rows[d, CUT + side] = (
                    rectangles[d, edge] < border if edge < 2
                    else rectangles[d, edge] > limit[edge] - border
                )
                if side < TOP:
                    plane(&rays[d, MIDDLE[edge], 0], up, &rays[d, CENTRE, 0], normal)
                    rows[d, BEARINGS + 2 * side] = normal[0]
                    rows[d, BEARINGS + 2 * side + 1] = normal[1]
    return table


cdef inline double rise(const double* rays, int edge) nogil:
    """How steeply the way from the opposite side to this one climbs."""
    cdef double way[3]
    cdef int i
    for i in range(3):
        way[i] = rays[3 * MIDDLE[edge] + i] - rays[3 * MIDDLE[(edge + 2) % 4] + i]
    return way[2] / sqrt(dot(way, way) + 1e-300)

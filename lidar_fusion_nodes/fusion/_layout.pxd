# The columns of the arrays that the fusion kernels share, and the helpers that read them.

from libc.math cimport fabs

cdef enum:  # a box: see box_rows.py
    X, Y, Z, LENGTH, WIDTH, HEIGHT, YAW, KIND

cdef enum:  # a detection's sides, as the scene stands
    LEFT, RIGHT, TOP, BOTTOM

cdef enum:  # a frustum: see frustums.py
    EYE = 0
    NORMALS = 3
    BEARINGS = 15
    CUT = 19
    USUAL = 23
    LOWEST = 26
    HIGHEST = 27
    CARVES = 28


cdef inline double least(double a, double b) nogil:
    return a if a < b else b


cdef inline double most(double a, double b) nogil:
    return a if a > b else b


cdef inline double clamp(double value, double limit) nogil:
    return most(-limit, least(limit, value))


cdef inline bint covers(
    const double* box, double cosine, double sine, double x, double y, double margin
) nogil:
    """Whether the footprint of a box, whose yaw has this cosine and sine, holds a place."""
    x, y = x - box[X], y - box[Y]
    return (
        fabs(x * cosine + y * sine) <= box[LENGTH] / 2 + margin
        and fabs(y * cosine - x * sine) <= box[WIDTH] / 2 + margin
    )

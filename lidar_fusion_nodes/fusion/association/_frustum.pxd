# Questions about one frustum, a row as frustums.py lays it out.

from libc.math cimport exp, log, sqrt

from lidar_fusion_nodes.fusion._layout cimport (
    BEARINGS, BOTTOM, CUT, EYE, HEIGHT, HIGHEST, LEFT, LENGTH, LOWEST, NORMALS, RIGHT, TOP, USUAL,
    WIDTH, least, most,
)


cdef inline double side_distance(const double* f, int side, double x, double y, double z) nogil:
    # Positive inward.
    cdef const double* normal = f + NORMALS + 3 * side
    return normal[0] * (x - f[EYE]) + normal[1] * (y - f[EYE + 1]) + normal[2] * (z - f[EYE + 2])


cdef inline double locate(const double* f, const float* p, double* distance) nogil:
    # Fill the distance to each side, and return the least among those the image does not cut.
    cdef double inside = 1e30
    cdef int side
    for side in range(4):
        distance[side] = side_distance(f, side, p[0], p[1], p[2])
        inside = least(inside, distance[side] + f[CUT + side] * 1e30)
    return inside


cdef inline bint is_out_of_picture(const double* f, const double* distance) nogil:
    return least(
        least(f[CUT] * distance[0], f[CUT + 1] * distance[1]),
        least(f[CUT + 2] * distance[2], f[CUT + 3] * distance[3]),
    ) < 0


cdef inline double slack_of(const double* f) nogil:
    # By which a point may miss its rectangle: a share of the class's width.
    return 0.06 * most(f[USUAL + 1], 0.5)


cdef inline double forward(const double* f, int axis) nogil:
    # The frustum's direction in the ground plan.
    cdef double x = f[BEARINGS + 3] - f[BEARINGS + 1], y = f[BEARINGS] - f[BEARINGS + 2]
    return (y if axis else x) / sqrt(x * x + y * y + 1e-300)


cdef inline double depth_of(const double* f) nogil:
    # How deep one object of the class can be.
    return 1.15 * sqrt(f[USUAL] * f[USUAL] + f[USUAL + 1] * f[USUAL + 1])


cdef inline bint could_be_one(const double* f, const double* box) nogil:
    # Whether a cluster is small enough to be one object. Lorries and trains come in any length.
    return (
        most(box[LENGTH], box[WIDTH]) < f[USUAL] * (1.4 if f[USUAL] < 6 else 3) + 0.3
        and least(box[LENGTH], box[WIDTH]) < f[USUAL + 1] * 1.4 + 0.3
        and box[HEIGHT] < f[HIGHEST] + 0.3
    )


cdef inline double greatest_height(const double* f, double span) nogil:
    # Of an object at the place where the top and bottom sides are `span` metres apart.
    span /= most(0.3, (f[NORMALS + 3 * BOTTOM + 2] - f[NORMALS + 3 * TOP + 2]) / 2)
    if f[CUT + TOP] or f[CUT + BOTTOM]:
        return 3 * span
    return 1.4 * span if f[CUT + LEFT] or f[CUT + RIGHT] else span


cdef inline double least_height(const double* f, double span) nogil:
    # Seen from above, the roof adds to the rectangle's height.
    cdef const double* top = f + NORMALS + 3 * TOP
    cdef double down = most(0, -top[0] * forward(f, 0) - top[1] * forward(f, 1))
    span /= most(0.3, (f[NORMALS + 3 * BOTTOM + 2] - top[2]) / 2)
    return most(span - down * 0.6 * f[USUAL], 0.3 * span)


cdef inline double height_fit(const double* f, double span) nogil:
    # From 0 to 1: falls slowly within the class's range of heights, and fast beyond it.
    cdef double low = least_height(f, span), high = greatest_height(f, span)
    cdef double beyond = log(most(1, most(low / f[HIGHEST], f[LOWEST] / high))) / 0.15
    cdef double unusual = log(most(1, most(low / f[USUAL + 2], f[USUAL + 2] / high)))
    unusual /= log(f[HIGHEST] / f[LOWEST])
    return exp(-beyond * beyond / 2 - unusual * unusual)

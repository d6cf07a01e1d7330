"""How boxes lie in one another. A table has a row for each level box, laid out as a `Box`."""

from libc.math cimport INFINITY, cos, fabs, hypot, sin

import numpy as np

cdef enum:
    X, Y, Z, LENGTH, WIDTH, HEIGHT, YAW

# A car that is seen end-on.
cdef double MAX_CAR_LENGTH_M = 5.5, MAX_CAR_WIDTH_M = 2.3, MAX_CAR_HEIGHT_M = 2.2
cdef double MIN_FACE_M = 1.0  # wider than a person
cdef double MAX_BONNET_HEIGHT_M = 1.3
cdef double MIN_CABIN_RISE_M = 0.2  # what is as high as its neighbour is another road user
cdef double MAX_CABIN_SETBACK_M = 3.0


cdef struct Extent:  # along a heading, across it, and up
    double low[3]
    double high[3]


cdef inline Extent empty_extent() nogil:
    cdef Extent extent
    cdef int axis
    for axis in range(3):
        extent.low[axis], extent.high[axis] = INFINITY, -INFINITY
    return extent


cdef inline void cover(Extent* extent, int axis, double middle, double side) nogil:
    extent.low[axis] = min(extent.low[axis], middle - side / 2)
    extent.high[axis] = max(extent.high[axis], middle + side / 2)


cdef inline void extend(Extent* extent, const double* box, double yaw) nogil:
    cdef double c = cos(yaw), s = sin(yaw)
    cdef double along = fabs(cos(box[YAW] - yaw)), across = fabs(sin(box[YAW] - yaw))
    cover(extent, 0, box[X] * c + box[Y] * s, box[LENGTH] * along + box[WIDTH] * across)
    cover(extent, 1, box[Y] * c - box[X] * s, box[LENGTH] * across + box[WIDTH] * along)
    cover(extent, 2, box[Z], box[HEIGHT])


cdef inline double excess(const double* box, const double* body) nogil:
    """How far a box reaches out of a body."""
    cdef Extent inner = empty_extent(), outer = empty_extent()
    extend(&inner, box, body[YAW])
    extend(&outer, body, body[YAW])
    cdef double most = -INFINITY
    cdef int axis
    for axis in range(3):
        most = max(most, outer.low[axis] - inner.low[axis], inner.high[axis] - outer.high[axis])
    return most


cdef inline double top(const double* box) nogil:
    return box[Z] + box[HEIGHT] / 2


def overlaps(const double[:, ::1] bodies, const double[:, ::1] boxes):
    """A row for each body and box that are near one another, in the order of the bodies.

    It has their two rows, how far the box reaches out of the body, and how far the body's centre
    lies outside the box.
    """
    cdef const double[::1] radii = np.hypot(*np.asarray(boxes).T[LENGTH:HEIGHT]) / 2
    cdef Py_ssize_t a, b
    cdef double reach, dx, dy
    cdef double[7] center = [0, 0, 0, 0, 0, 0, 0]
    pairs = []
    for a in range(bodies.shape[0]):
        reach = hypot(bodies[a, LENGTH], bodies[a, WIDTH]) / 2
        center[X], center[Y], center[Z] = bodies[a, X], bodies[a, Y], bodies[a, Z]
        for b in range(boxes.shape[0]):
            dx, dy = boxes[b, X] - center[X], boxes[b, Y] - center[Y]
            if dx * dx + dy * dy < (reach + radii[b]) * (reach + radii[b]):
                pairs.append(
                    (a, b, excess(&boxes[b, 0], &bodies[a, 0]), excess(center, &boxes[b, 0]))
                )
    return pairs


def extent_of(const double[:, ::1] boxes, rows, double yaw):
    """The intervals that those boxes cover along `yaw`, across it, and up."""
    cdef Extent extent = empty_extent()
    cdef Py_ssize_t row, axis
    for row in rows:
        extend(&extent, &boxes[row, 0], yaw)
    return [(extent.low[axis], extent.high[axis]) for axis in range(3)]


cdef inline bint is_cabin(const double* box, const double* bonnet) nogil:
    cdef double dx = box[X] - bonnet[X], dy = box[Y] - bonnet[Y]
    if not (
        dx * dx + dy * dy < MAX_CABIN_SETBACK_M * MAX_CABIN_SETBACK_M
        and dx * bonnet[X] + dy * bonnet[Y] > 0
        and top(box) > top(bonnet) + MIN_CABIN_RISE_M
        and max(box[LENGTH], box[WIDTH]) >= MIN_FACE_M
    ):
        return False
    cdef Extent car = empty_extent()
    extend(&car, bonnet, bonnet[YAW])
    extend(&car, box, bonnet[YAW])
    cdef double along = car.high[0] - car.low[0], across = car.high[1] - car.low[1]
    return (
        max(along, across) <= MAX_CAR_LENGTH_M
        and min(along, across) <= MAX_CAR_WIDTH_M
        and car.high[2] - car.low[2] <= MAX_CAR_HEIGHT_M
    )


def find_cars(const double[:, ::1] boxes, candidates):
    """Among the marked boxes, the pairs of a low face and a higher one that is seen over it."""
    cdef unsigned char[::1] free = np.array(candidates, np.uint8)
    cdef Py_ssize_t a, b
    cars = []
    for a in range(boxes.shape[0]):
        if not (
            free[a]
            and boxes[a, HEIGHT] <= MAX_BONNET_HEIGHT_M
            and max(boxes[a, LENGTH], boxes[a, WIDTH]) >= MIN_FACE_M
        ):
            continue
        for b in range(boxes.shape[0]):
            if free[b] and is_cabin(&boxes[b, 0], &boxes[a, 0]):
                cars.append((a, b))
                free[a] = free[b] = False
                break
    return cars

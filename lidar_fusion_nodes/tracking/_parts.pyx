"""How boxes lie in one another. A table has a row for each level box, laid out as a `Box`."""

from libc.math cimport INFINITY, cos, fabs, sin, sqrt
from libc.stdint cimport int32_t

from lidar_fusion_nodes.tracking.tracks cimport (
    CONFIRMED_HITS, MOVES, NO_KIND, Track, Tracks, is_vehicle_sized, motion_state, square,
)

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked, checked_rows

cdef enum:
    X, Y, Z, LENGTH, WIDTH, HEIGHT, YAW, COLUMNS

PART_MARGIN_M = 0.3  # how far a body's part may reach out of its predicted box
cdef double PART_MARGIN = PART_MARGIN_M
cdef double MERGED_EXCESS_M = 0.6  # and a mover's; a cluster that reaches further holds more
cdef double MAX_MERGED_S = 3.0  # longer than passing a parked car; then a track must prove itself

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


cdef inline double radius(const double* box) nogil:
    return sqrt(square(box[LENGTH]) + square(box[WIDTH])) / 2


cdef list bodies_by_size(Tracks tracks):
    """The rows of the confirmed tracks that are surely one thing, the smallest first."""
    cdef Py_ssize_t row
    cdef const Track* track
    bodies = []
    for row in range(tracks.count):
        track = &tracks.rows[row]
        if track.hits >= CONFIRMED_HITS and (track.kind != NO_KIND or is_vehicle_sized(track)):
            bodies.append((track.size[0] * track.size[1] * track.size[2], row))
    return [body[1] for body in sorted(bodies)]


def find_parts(Tracks tracks not None, table, unnamed):
    cdef Py_ssize_t row, b, axis, count = len(table)
    cdef const double[:, ::1] boxes = checked(table, np.float64, (count, COLUMNS))
    cdef const unsigned char[::1] is_unnamed = checked(unnamed, np.uint8, (count,))
    cdef unsigned char[::1] taken = np.zeros(count, np.uint8)
    cdef double[::1] radii = np.empty(count)
    for b in range(count):
        radii[b] = radius(&boxes[b, 0])
    cdef double[COLUMNS] body, center = [0, 0, 0, 0, 0, 0, 0]
    cdef const Track* track
    cdef double reach, dx, dy, excess_m
    cdef bint moves, has_box
    split, guests_of_host = [], {}
    for row in bodies_by_size(tracks):
        track = &tracks.rows[row]
        for axis in range(3):
            body[axis] = center[axis] = track.center[axis]
            body[LENGTH + axis] = track.size[axis]
        body[YAW], moves, has_box = track.yaw, motion_state(track) == MOVES, False
        parts, hosts, reach = [], [], radius(body)
        for b in range(count):
            dx, dy = boxes[b, X] - body[X], boxes[b, Y] - body[Y]
            if not dx * dx + dy * dy < square(reach + radii[b]):
                continue
            if not is_unnamed[b]:
                if excess(center, &boxes[b, 0]) <= 0:
                    break  # fusion has seen to this body
                continue
            excess_m = excess(&boxes[b, 0], body)
            if excess_m <= MERGED_EXCESS_M:
                has_box = True
                if (excess_m <= PART_MARGIN or moves) and not taken[b]:
                    parts.append(b)
            elif excess(center, &boxes[b, 0]) <= PART_MARGIN:
                hosts.append(b)
        else:
            for b in parts:
                taken[b] = True
            if len(parts) > 1:
                split.append((row, parts))
            may_merge = not has_box and track.since_whole_s < MAX_MERGED_S
            if hosts and may_merge and (moves or tracks.votes[row].confirmed):
                for b in hosts:
                    guests_of_host.setdefault(b, []).append((row, moves))
    return split, guests_of_host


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


def largest_cluster(const int32_t[::1] labels, rows):
    cdef const Py_ssize_t[::1] row = checked_rows(rows, labels.shape[0])
    cdef Py_ssize_t i, first = 0, count = row.shape[0]
    cdef dict sizes = {}
    for i in range(1, count + 1):  # run by run, since neighbours mostly share their cluster
        if i == count or labels[row[i]] != labels[row[first]]:
            if labels[row[first]] >= 0:
                sizes[labels[row[first]]] = sizes.get(labels[row[first]], 0) + i - first
            first = i
    return max(sorted(sizes), key=sizes.get, default=None)

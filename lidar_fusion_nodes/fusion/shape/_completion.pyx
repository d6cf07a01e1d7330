"""The box of a class's size that best explains an object's points and its rectangle.

Costs are roughly negative log likelihoods. The sensor is at the origin.
"""

from libc.math cimport M_PI, M_PI_2, atan2, cos, fabs, log, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport (
    BEARINGS, CUT, EYE, LENGTH, WIDTH, X, Y, YAW, least, most,
)
from lidar_fusion_nodes.fusion.shape._outline cimport (
    Outline, Span, clear, extend, outline_cost, trace_outline,
)

cdef enum:
    COARSE_ANGLES = 22  # over a quarter turn
    FINE_ANGLES = 4  # either side of the best coarse one

cdef double FAR = 1e30
cdef double SILL_M = 0.2  # under it come kerbs and grass
cdef double BODY_SHARE = 0.6  # of a vehicle's height: above it come glass and mirrors
cdef double EDGE_NOISE_M = 0.15  # of a rectangle's side
cdef double EDGE_NOISE_PER_M = 0.003  # of range
cdef double EDGE_COST_PER_M = 0.5  # so that even a far edge pulls a little
cdef double CORNER_SHARE = 0.25  # of the width: the radius of a body's corners
cdef double SIZE_SPREAD = 0.1  # within a class
cdef double BARE_COST_PER_M = 2.0  # of box that reaches past the points' silhouette
cdef double STREET_COST = 5.0  # of standing askew where all long things nearby are parallel
cdef double STREET_SPREAD = 0.1  # rad
cdef double STREET_REACH_M = 15
cdef double MIN_SIDE_M = 2.45  # a shorter box says little about the street
cdef double MAX_SIDE_M = 10


cdef struct Evidence:
    Outline outline
    double usual[2]  # length and width
    double street_yaw, street_weight
    const double* frustum
    bint carved  # the points may hold more than the object


cdef inline double robust(double deviations) nogil:
    """Quadratic for small errors, and never above 4.5."""
    return deviations * deviations / (2 + deviations * deviations / 4.5)


cdef inline double lowest_along(const Span* box, double along, double across) nogil:
    """The least product of a unit vector, given in the box's axes, with a point of the box."""
    return (
        least(along * box.low[0], along * box.high[0])
        + least(across * box.low[1], across * box.high[1])
    )


cdef inline double side_cost(const Evidence* e, double c, double s, const Span* box) nogil:
    """A box with rounded corners should touch the rectangle's sides and the points' silhouette."""
    cdef const double* f = e.frustum
    cdef double radius = CORNER_SHARE * e.usual[1], cost = 0, along, across, gap, x, y
    cdef double noise = EDGE_NOISE_M + EDGE_NOISE_PER_M * e.outline.range
    cdef int side
    for side in range(2):
        x, y = f[BEARINGS + 2 * side], f[BEARINGS + 2 * side + 1]
        along, across = x * c + y * s, y * c - x * s
        gap = lowest_along(box, along, across) + radius * (fabs(along) + fabs(across) - 1)
        gap -= x * f[EYE] + y * f[EYE + 1]
        if gap > 0 or not f[CUT + side]:
            cost += robust(gap / noise) + EDGE_COST_PER_M * fabs(gap)
        x, y = e.outline.inward[side][0], e.outline.inward[side][1]
        gap = lowest_along(box, x * c + y * s, y * c - x * s)
        cost += BARE_COST_PER_M * most(-gap - radius / 2, 0)
    return cost


cdef double place(const Evidence* e, double c, double s, Span* span, int steps) nogil:
    """Grow `span` from the points' extent into the best box at this heading; return its cost."""
    cdef Span box = span[0], best = span[0]
    cdef double seen[2]
    cdef double size[2]
    cdef double facing[2]  # the cosine between each axis and the line of sight
    cdef double toward[2]  # the cost of a metre's growth through the face that was seen
    cdef double base = 0, cost, lowest = FAR, excess, growth, share
    cdef int axis, i, j, k, lengths = steps // 4
    facing[0] = e.outline.ahead[0] * c + e.outline.ahead[1] * s
    facing[1] = e.outline.ahead[1] * c - e.outline.ahead[0] * s
    for axis in range(2):
        seen[axis] = span.high[axis] - span.low[axis]
        excess = most(seen[axis] / e.usual[axis] - 1, 0) / SIZE_SPREAD
        base += robust(excess / 2) + excess / 4
        if e.carved and excess > 2.5:  # keep the near end
            seen[axis] = e.usual[axis] * (1 + SIZE_SPREAD)
            if facing[axis] > 0:
                span.high[axis] = span.low[axis] + seen[axis]
            else:
                span.low[axis] = span.high[axis] - seen[axis]
        size[axis] = most(seen[axis], e.usual[axis])
        toward[axis] = fabs(facing[axis]) * (1 + 6 * least(span.face[axis], 1.5) ** 2)
        if span.low[axis] < 0 < span.high[axis]:
            toward[axis] = 0

    for k in range(-lengths, lengths + 1):
        size[0] = most(seen[0], e.usual[0] * (1 + k * SIZE_SPREAD))
        for i in range(steps + 1):
            for j in range(steps + 1):
                cost = base + k * k * 0.5
                for axis in range(2):
                    share = (j if axis else i) / <double>steps
                    growth = size[axis] - seen[axis]
                    # With nothing else to go by, grow both ways. The odd numbers break ties.
                    cost += toward[axis] * share * growth + 0.011 * (share - 0.49) ** 2
                    share = share if facing[axis] > 0 else 1 - share
                    box.low[axis] = span.low[axis] - share * growth
                    box.high[axis] = box.low[axis] + size[axis]
                if cost < lowest:
                    cost += side_cost(e, c, s, &box)
                    if cost < lowest - 1e-9:
                        lowest, best = cost, box
    span[0] = best
    return lowest


cdef double heading_cost(const Evidence* e, double* yaw, double limit) nogil:
    """Of the better of `yaw` and the heading across it, which is left in `yaw`."""
    cdef double c = cos(yaw[0]), s = sin(yaw[0])
    cdef double off = sin(2 * (yaw[0] - e.street_yaw)) / 2 / STREET_SPREAD
    cdef Span span, crossed
    cdef double cost = outline_cost(&e.outline, c, s, &span)
    cost += e.street_weight * STREET_COST * off * off / (1 + off * off)
    if cost > limit:
        return cost
    crossed.low[0], crossed.high[0], crossed.face[0] = span.low[1], span.high[1], span.face[1]
    crossed.low[1], crossed.high[1], crossed.face[1] = -span.high[0], -span.low[0], span.face[0]
    cdef double along = place(e, c, s, &span, 2), across = place(e, -s, c, &crossed, 2)
    if across < along - 1e-9:
        yaw[0] += M_PI_2
    return cost + least(along, across)


cdef double best_heading(const Evidence* e) nogil:
    cdef double step = M_PI_2 / COARSE_ANGLES, best = 0, centre = 0, lowest = FAR, yaw, cost
    cdef int i
    for i in range(COARSE_ANGLES + 2 * FINE_ANGLES + 1):
        if i < COARSE_ANGLES:  # from the street's direction, which most often ends the search early
            yaw = (i + <int>(e.street_yaw / step)) * step
        else:
            centre = best if i == COARSE_ANGLES else centre
            yaw = centre + (i - COARSE_ANGLES - FINE_ANGLES) * step / (FINE_ANGLES + 1)
        cost = heading_cost(e, &yaw, lowest)
        if cost < lowest - 1e-9:
            lowest, best = cost, yaw
    return best


def complete(
    const float[:, ::1] points, const double[::1] frustum, usual, double floor, double top,
    bint carved, known_yaw, street,
):
    cdef Evidence e
    cdef Span span
    cdef bint search = known_yaw is None
    cdef double yaw = 0 if search else known_yaw
    e.frustum, e.carved = &frustum[0], carved
    e.usual[0], e.usual[1] = usual
    e.street_yaw, e.street_weight = street
    with nogil:
        trace_outline(points, floor + SILL_M, floor + BODY_SHARE * (top - floor), &e.outline)
        if e.outline.count < 8:
            trace_outline(points, -FAR, FAR, &e.outline)
        if search:
            yaw = best_heading(&e)
        else:
            heading_cost(&e, &yaw, FAR)
        outline_cost(&e.outline, cos(yaw), sin(yaw), &span)
        extend_by_all(&span, points, yaw)
        place(&e, cos(yaw), sin(yaw), &span, 8)
    return as_row(&span, yaw, floor, top)


def street_direction(const double[:, ::1] boxes, double x, double y):
    cdef double sum_cos = 0, sum_sin = 0, total = 1, weight, side
    cdef Py_ssize_t b
    for b in range(boxes.shape[0]):
        side = most(boxes[b, LENGTH], boxes[b, WIDTH])
        if side > MIN_SIDE_M:
            weight = least(side, MAX_SIDE_M) * (1 - least(boxes[b, LENGTH], boxes[b, WIDTH]) / side)
            weight /= 1 + ((boxes[b, X] - x) ** 2 + (boxes[b, Y] - y) ** 2) / STREET_REACH_M**2
            if weight > 0:
                sum_cos += weight * cos(4 * boxes[b, YAW])
                sum_sin += weight * sin(4 * boxes[b, YAW])
                total += weight
    return atan2(sum_sin, sum_cos) / 4, sqrt(sum_cos**2 + sum_sin**2) / total


def enclose(const float[:, ::1] points, double yaw, double floor):
    cdef Span span
    clear(&span)
    extend_by_all(&span, points, yaw)
    return as_row(&span, yaw, floor, height_span(points)[1])


def height_span(const float[:, ::1] points):
    cdef double low = FAR, high = -FAR
    cdef Py_ssize_t i
    for i in range(points.shape[0]):
        low, high = least(low, points[i, 2]), most(high, points[i, 2])
    return low, high


cdef int extend_by_all(Span* span, const float[:, ::1] points, double yaw) nogil:
    cdef double c = cos(yaw), s = sin(yaw)
    cdef Span local = span[0]
    cdef Py_ssize_t i
    for i in range(points.shape[0]):
        extend(&local, points[i, 0] * c + points[i, 1] * s, points[i, 1] * c - points[i, 0] * s)
    span[0] = local
    return 0


cdef as_row(const Span* span, double yaw, double floor, double top):
    cdef double along = (span.low[0] + span.high[0]) / 2, across = (span.low[1] + span.high[1]) / 2
    return np.array((
        along * cos(yaw) - across * sin(yaw),
        along * sin(yaw) + across * cos(yaw),
        (floor + top) / 2,
        most(span.high[0] - span.low[0], 0.05),
        most(span.high[1] - span.low[1], 0.05),
        most(top - floor, 0.05),
        yaw - M_PI * round(yaw / M_PI - 1e-9),
        0.0,
    ))

"""The box of a class's size that best explains an object's points and its rectangle.

Costs are roughly negative log likelihoods. The sensor is at the origin.
"""

from libc.math cimport M_PI, M_PI_2, atan2, cos, fabs, log, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport (
    BEARINGS, CUT, EYE, LENGTH, WIDTH, X, Y, YAW, least, most,
)

cdef enum:
    BEARING_BINS = 40  # the outline is the nearest point in each
    SAMPLES = 24  # further points, for the extent
    COARSE_ANGLES = 30
    FINE_ANGLES = 4  # either side of the best coarse one

cdef double FAR = 1e30
cdef double BODY_SHARE = 0.6  # of a vehicle's height: above it come glass and mirrors
cdef double FACE_NOISE_M = 0.07
cdef double OUTLINE_PER_M = 3  # its points err together, so they count as this many at most
cdef double EDGE_NOISE_M = 0.15  # of a rectangle's side
cdef double EDGE_NOISE_PER_M = 0.003
cdef double CORNER_SHARE = 0.25  # of the width: the radius of a body's corners
cdef double SIZE_SPREAD = 0.1  # within a class
cdef double EDGE_SLOPE = 0.5
cdef double BARE_COST = 1.5
cdef double INSET = 0.2
cdef double CORNER_COST = 3
cdef double SILL = 0.2
cdef double STREET_PULL = 5.0
cdef double STREET_SPREAD = 0.1  # rad



cdef struct Evidence:
    double x[BEARING_BINS + SAMPLES]  # the outline first
    double y[BEARING_BINS + SAMPLES]
    int outline, count
    double usual[2]
    double ahead[2]  # the direction of the object
    double edge_noise
    double weight  # of one point of the outline
    const double* frustum
    bint carved  # the points may hold more than the object


cdef struct Span:  # along a box's length and width
    double low[2]
    double high[2]


cdef inline double robust(double deviations) nogil:
    """Quadratic for small errors, and never above 4.5."""
    return deviations * deviations / (2 + deviations * deviations / 4.5)


cdef int trace_outline(const float[:, ::1] points, double above, double below, Evidence* e) nogil:
    cdef Py_ssize_t i, count = points.shape[0], stride = 1 + count // 600
    cdef double nearest[BEARING_BINS]
    cdef Py_ssize_t chosen[BEARING_BINS]
    cdef double x = 0, y = 0, depth, bearing, low = FAR, high = -FAR
    cdef int k, sweep
    for i in range(0, count // stride):
        x += points[i * stride, 0]
        y += points[i * stride, 1]
    depth = sqrt(x * x + y * y) + 1e-12
    e.ahead[0], e.ahead[1] = x / depth, y / depth
    e.edge_noise = EDGE_NOISE_M + EDGE_NOISE_PER_M * depth / (count // stride)
    for k in range(BEARING_BINS):
        nearest[k] = FAR
    for sweep in range(2):
        i = 0
        while i < count:
            if above <= points[i, 2] <= below:
                depth = points[i, 0] * e.ahead[0] + points[i, 1] * e.ahead[1]
                bearing = points[i, 1] * e.ahead[0] - points[i, 0] * e.ahead[1]
                bearing /= fabs(depth) + fabs(bearing) + 1e-9
                if sweep == 0:
                    low, high = least(low, bearing), most(high, bearing)
                else:
                    k = <int>((bearing - low) / (high - low + 1e-9) * (BEARING_BINS - 0.01))
                    if depth < nearest[k]:
                        nearest[k], chosen[k] = depth, i
            i += stride
    e.count, e.weight = 0, 0
    for k in range(BEARING_BINS):
        if nearest[k] < FAR:
            e.x[e.count], e.y[e.count] = points[chosen[k], 0], points[chosen[k], 1]
            e.count += 1
    e.outline = e.count
    if e.outline:
        x, y = e.x[e.outline - 1] - e.x[0], e.y[e.outline - 1] - e.y[0]
        e.weight = least(1, OUTLINE_PER_M * sqrt(x * x + y * y) / e.outline)
    for k in range(min(SAMPLES, count)):
        i = k * count // min(SAMPLES, count)
        e.x[e.count], e.y[e.count] = points[i, 0], points[i, 1]
        e.count += 1
    return 0


cdef inline int clear(Span* span) nogil:
    span.low[0] = span.low[1] = FAR
    span.high[0] = span.high[1] = -FAR
    return 0


cdef inline int extend(Span* span, double x, double y, double c, double s) nogil:
    cdef double along = x * c + y * s, across = y * c - x * s
    span.low[0], span.high[0] = least(span.low[0], along), most(span.high[0], along)
    span.low[1], span.high[1] = least(span.low[1], across), most(span.high[1], across)
    return 0


cdef double outline_cost(const Evidence* e, double c, double s, Span* span) nogil:
    """How far the outline lies from the faces that the sensor can see. Also fills `span`."""
    cdef double face[2]
    cdef double gap[2][BEARING_BINS]
    cdef double inset[2]
    cdef double near[2]
    cdef double product = 1, corner = FAR
    cdef int i, axis
    clear(span)
    for i in range(e.outline):
        extend(span, e.x[i], e.y[i], c, s)
    for i in range(2):
        face[i] = span.low[i] if span.low[i] > 0 else span.high[i] if span.high[i] < 0 else FAR
        inset[i], near[i] = 0, 1e-9
    for i in range(e.outline):
        gap[0][i] = fabs(e.x[i] * c + e.y[i] * s - face[0])
        gap[1][i] = fabs(e.y[i] * c - e.x[i] * s - face[1])
        corner = least(corner, gap[0][i] + gap[1][i])
        axis = gap[1][i] < gap[0][i]
        if gap[axis][i] < INSET:
            inset[axis] += gap[axis][i]
            near[axis] += 1
    for i in range(2):
        inset[i] /= near[i]
    for i in range(e.outline):
        product *= 1 + least(least(fabs(gap[0][i] - inset[0]), fabs(gap[1][i] - inset[1])) / FACE_NOISE_M, 10) ** 2
    corner = CORNER_COST * least(corner, 1) ** 2 if corner < 1e20 else 0
    for i in range(e.outline, e.count):
        extend(span, e.x[i], e.y[i], c, s)
    return log(product) * e.weight + corner


cdef double edge_cost(const Evidence* e, double c, double s, const Span* box) nogil:
    """How far a box with rounded corners is from touching the rectangle's left and right."""
    cdef const double* f = e.frustum
    cdef double radius = CORNER_SHARE * e.usual[1], cost = 0, along, across, gap, x, y
    cdef int side
    for side in range(2):
        x, y = f[BEARINGS + 2 * side], f[BEARINGS + 2 * side + 1]
        along, across = x * c + y * s, y * c - x * s
        gap = (
            along * (box.low[0] + radius if along > 0 else box.high[0] - radius)
            + across * (box.low[1] + radius if across > 0 else box.high[1] - radius)
            - radius - x * f[EYE] - y * f[EYE + 1]
        )
        if gap > 0 or not f[CUT + side]:
            cost += robust(gap / e.edge_noise) + EDGE_SLOPE * fabs(gap)
    return cost


cdef double place(const Evidence* e, double c, double s, Span* span, int steps) nogil:
    """Grow `span` from the points' extent into the best box at this heading; return its cost."""
    cdef Span box, best = span[0]
    cdef double seen[2]
    cdef double size[2]
    cdef double facing[2]  # the cosine between each axis and the line of sight
    cdef double toward[2]
    cdef double base = 0, cost, lowest = FAR, excess, growth, sized, share
    cdef int axis, i, j, k, lengths = steps // 4
    facing[0], facing[1] = e.ahead[0] * c + e.ahead[1] * s, e.ahead[1] * c - e.ahead[0] * s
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
        # A face that was in plain sight would have left points: a lone short one is an end.
        base += BARE_COST * (size[axis] - seen[axis]) * fabs(facing[1 - axis])
    for axis in range(2):  # the cost of a metre's growth through the face that was seen
        toward[axis] = fabs(facing[axis]) * (0.5 + 4 * least(seen[1 - axis], 1.5) ** 2)
        if span.low[axis] < 0 < span.high[axis]:
            toward[axis] = 0

    for k in range(-lengths, lengths + 1):
        size[0] = most(seen[0], e.usual[0] * (1 + k * SIZE_SPREAD))
        sized = base + k * k * 0.5
        for i in range(steps + 1):
            for j in range(steps + 1):
                cost = sized
                for axis in range(2):
                    share = (j if axis else i) / <double>steps
                    growth = size[axis] - seen[axis]
                    cost += toward[axis] * share * growth + 0.011 * (share - 0.49) ** 2
                    share = share if facing[axis] > 0 else 1 - share
                    box.low[axis] = span.low[axis] - share * growth
                    box.high[axis] = box.low[axis] + size[axis]
                if cost < lowest:
                    cost += edge_cost(e, c, s, &box)
                    if cost < lowest:
                        lowest, best = cost, box
    span[0] = best
    return lowest


cdef double heading_cost(const Evidence* e, double* yaw, const double* street) nogil:
    """Of the better of `yaw` and the heading across it, which is left in `yaw`."""
    cdef double c = cos(yaw[0]), s = sin(yaw[0])
    cdef Span span, crossed
    cdef double cost = outline_cost(e, c, s, &span)
    crossed.low[0], crossed.high[0] = span.low[1], span.high[1]
    crossed.low[1], crossed.high[1] = -span.high[0], -span.low[0]
    cdef double along = place(e, c, s, &span, 2), across = place(e, -s, c, &crossed, 2)
    cdef double off = sin(2 * (yaw[0] - street[0])) / 2 / STREET_SPREAD
    if across < along - 1e-9:
        yaw[0] += M_PI_2
    return cost + least(along, across) + street[1] * STREET_PULL * off * off / (1 + off * off)


def fit(
    const float[:, ::1] points, const double[::1] frustum, double length, double width,
    double floor, double top, bint carved, known_yaw, double street_yaw, double street_weight,
):
    cdef Evidence e
    cdef Span span, tight
    cdef double[2] street = [street_yaw, street_weight]
    cdef double yaw = 0 if known_yaw is None else known_yaw, tried, centre, cost, lowest = FAR
    cdef double step = M_PI_2 / COARSE_ANGLES, c, s
    cdef bint search = known_yaw is None
    cdef Py_ssize_t i
    e.frustum, e.carved = &frustum[0], carved
    e.usual[0], e.usual[1] = length, width
    with nogil:
        trace_outline(points, floor + SILL, floor + BODY_SHARE * (top - floor), &e)
        if e.outline < 8:
            trace_outline(points, -FAR, FAR, &e)
        if search:
            for i in range(COARSE_ANGLES + 2 * FINE_ANGLES + 1):
                if i <= COARSE_ANGLES:
                    centre = yaw
                tried = i * step if i < COARSE_ANGLES else (
                    centre + (i - COARSE_ANGLES - FINE_ANGLES) * step / (FINE_ANGLES + 1)
                )
                cost = heading_cost(&e, &tried, street)
                if cost < lowest - 1e-9:
                    lowest, yaw = cost, tried
        else:
            heading_cost(&e, &yaw, street)
        c, s = cos(yaw), sin(yaw)
        clear(&tight)
        for i in range(points.shape[0]):
            extend(&tight, points[i, 0], points[i, 1], c, s)
        span = tight
        place(&e, c, s, &span, 8)
    return as_row(&span, yaw, floor, top)


def enclose(const float[:, ::1] points, double yaw, double floor):
    cdef Span span
    cdef double c = cos(yaw), s = sin(yaw), top = floor
    cdef Py_ssize_t i
    clear(&span)
    with nogil:
        for i in range(points.shape[0]):
            extend(&span, points[i, 0], points[i, 1], c, s)
            top = most(top, points[i, 2])
    return as_row(&span, yaw, floor, top)


def height_span(const float[:, ::1] points):
    cdef double low = FAR, high = -FAR
    cdef Py_ssize_t i
    for i in range(points.shape[0]):
        low, high = least(low, points[i, 2]), most(high, points[i, 2])
    return low, high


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


def street_direction(const double[:, ::1] boxes, double x, double y):
    cdef double sum_cos = 0, sum_sin = 0, total = 1, weight, side
    cdef Py_ssize_t b
    for b in range(boxes.shape[0]):
        side = most(boxes[b, LENGTH], boxes[b, WIDTH])
        if side > 2.45:
            weight = least(side, 10) * (1 - least(boxes[b, LENGTH], boxes[b, WIDTH]) / side)
            weight /= 1 + ((boxes[b, X] - x) ** 2 + (boxes[b, Y] - y) ** 2) / 15.0**2
            if weight > 0:
                sum_cos += weight * cos(4 * boxes[b, YAW])
                sum_sin += weight * sin(4 * boxes[b, YAW])
                total += weight
    return atan2(sum_sin, sum_cos) / 4, sqrt(sum_cos**2 + sum_sin**2) / total

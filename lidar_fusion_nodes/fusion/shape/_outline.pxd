# An object's outline as the sensor at the origin sees it, and how well a box's faces follow it.

from libc.math cimport fabs, log, sqrt

from lidar_fusion_nodes.fusion._layout cimport least, most

cdef enum:
    BEARING_BINS = 32  # the outline is the nearest point in each
    SAMPLES = 16  # further points, for the extent
    MAX_TRACED = 500


cdef struct Outline:
    double x[BEARING_BINS + SAMPLES]
    double y[BEARING_BINS + SAMPLES]
    int count, with_samples
    double weight  # of one point
    double range
    double ahead[2]  # the direction of the object
    double inward[2][2]  # the normals of the bearings of its left and right ends


cdef struct Span:  # along a box's length and width
    double low[2]
    double high[2]
    double face[2]  # how much of the near face across each axis was seen


cdef inline int clear(Span* span) nogil:
    span.low[0] = span.low[1] = 1e30
    span.high[0] = span.high[1] = -1e30
    return 0


cdef inline int extend(Span* span, double along, double across) nogil:
    span.low[0], span.high[0] = least(span.low[0], along), most(span.high[0], along)
    span.low[1], span.high[1] = least(span.low[1], across), most(span.high[1], across)
    return 0


cdef inline int trace_outline(
    const float[:, ::1] points, double above, double below, Outline* o
) nogil:
    # Of the points between two heights. There must be at least one point, at any height.
    cdef Py_ssize_t i, total = points.shape[0], stride = 1 + total // MAX_TRACED
    cdef int j, k, count = <int>((total + stride - 1) // stride)
    cdef double bearing[MAX_TRACED]
    cdef double depth[MAX_TRACED]
    cdef int chosen[BEARING_BINS]
    cdef double x = 0, y = 0, low = 1e30, high = -1e30, length, aside
    for j in range(count):
        x += points[j * stride, 0]
        y += points[j * stride, 1]
    length = sqrt(x * x + y * y) + 1e-12
    o.ahead[0], o.ahead[1], o.range = x / length, y / length, length / count
    for j in range(count):
        x, y = points[j * stride, 0], points[j * stride, 1]
        depth[j], aside = x * o.ahead[0] + y * o.ahead[1], y * o.ahead[0] - x * o.ahead[1]
        bearing[j] = aside / (fabs(depth[j]) + fabs(aside) + 1e-9)
        low, high = least(low, bearing[j]), most(high, bearing[j])
    for k in range(2):
        aside = low if k else high
        x, y = 1 - fabs(aside), aside
        length = (-1 if k else 1) / sqrt(x * x + y * y)
        o.inward[k][0] = (x * o.ahead[1] + y * o.ahead[0]) * length
        o.inward[k][1] = (y * o.ahead[1] - x * o.ahead[0]) * length

    for k in range(BEARING_BINS):
        chosen[k] = -1
    for j in range(count):
        if above <= points[j * stride, 2] <= below:
            aside = (bearing[j] - low) / (high - low + 1e-9) * BEARING_BINS
            k = <int>least(most(aside, 0), BEARING_BINS - 1)
            if chosen[k] < 0 or depth[j] < depth[chosen[k]]:
                chosen[k] = j
    o.count, o.weight = 0, 0
    for k in range(BEARING_BINS):
        if chosen[k] >= 0:
            i = chosen[k] * stride
            o.x[o.count], o.y[o.count] = points[i, 0], points[i, 1]
            o.count += 1
    if o.count:  # neighbours err together, so a metre of outline counts as 3.5 points at most
        x, y = o.x[o.count - 1] - o.x[0], o.y[o.count - 1] - o.y[0]
        o.weight = least(1, 3.5 * sqrt(x * x + y * y) / o.count)
    count = <int>min(SAMPLES, total)
    for k in range(count):
        i = k * total // count
        o.x[o.count + k], o.y[o.count + k] = points[i, 0], points[i, 1]
    o.with_samples = o.count + count
    return 0


cdef inline double outline_cost(const Outline* o, double c, double s, Span* span) nogil:
    # How far the outline lies from the faces in sight, at a heading. Also fills `span`.
    cdef double face_depth_m = 0.2, face_noise_m = 0.07, empty_corner_cost = 3
    cdef double at[2][BEARING_BINS]
    cdef double face[2]
    cdef double gap[2]
    cdef double total[2]
    cdef double members[2]
    cdef Span along_face
    cdef double product = 1, corner = 1e30, miss
    cdef int i, axis
    clear(span)
    clear(&along_face)
    for i in range(o.count):
        at[0][i], at[1][i] = o.x[i] * c + o.y[i] * s, o.y[i] * c - o.x[i] * s
        extend(span, at[0][i], at[1][i])
    for axis in range(2):
        face[axis] = span.low[axis] if span.low[axis] > 0 else (
            span.high[axis] if span.high[axis] < 0 else 1e30
        )
        total[axis] = members[axis] = 0
    # A face runs through the middle of its points, not through the outermost.
    for i in range(o.count):
        gap[0], gap[1] = fabs(at[0][i] - face[0]), fabs(at[1][i] - face[1])
        corner = least(corner, gap[0] + gap[1])
        axis = gap[1] < gap[0]
        if gap[axis] < face_depth_m:
            total[axis] += at[axis][i]
            members[axis] += 1
            along_face.low[axis] = least(along_face.low[axis], at[1 - axis][i])
            along_face.high[axis] = most(along_face.high[axis], at[1 - axis][i])
    for axis in range(2):
        span.face[axis] = most(along_face.high[axis] - along_face.low[axis], 0)
        if members[axis]:
            face[axis] = total[axis] / members[axis]
    for i in range(o.count):
        miss = least(least(fabs(at[0][i] - face[0]), fabs(at[1][i] - face[1])) / face_noise_m, 10)
        product *= 1 + miss * miss
    for i in range(o.count, o.with_samples):
        extend(span, o.x[i] * c + o.y[i] * s, o.y[i] * c - o.x[i] * s)
    corner = least(corner, 1) if corner < 1e20 else 0
    # A handful of points follows some heading by chance.
    return (log(product) * o.weight + empty_corner_cost * corner**2) * least(1, o.count / 14.0)

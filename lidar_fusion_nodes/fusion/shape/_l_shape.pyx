"""L-shape fitting: how well an object's contour follows the two visible faces of a box."""

from libc.math cimport INFINITY, fabs, hypot, log

cdef enum:
    MAX_TRACED_POINTS = 500  # about fifteen for each bin of bearing; more change nothing

cdef double TINY = 1e-9  # keeps a zero length from dividing
cdef double INDEPENDENT_POINTS_PER_M = 3.5  # neighbours on a curved body err together
cdef double FACE_THICKNESS_M = 0.2  # points this near the outermost one make up a face
cdef double FACE_SIGMA_M = 0.07  # range noise and the relief of a body
cdef double MAX_RESIDUAL_SIGMAS = 10  # a point farther from both faces is an outlier


cdef int trace_contour(
    const float[:, ::1] points, double low_z, double high_z, Contour* contour
) nogil:
    """Fill `contour` from the points between two heights, and return how many it kept."""
    cdef Py_ssize_t total = points.shape[0], stride = 1 + total // MAX_TRACED_POINTS
    cdef int i, k, count = <int>((total + stride - 1) // stride)
    cdef double bearings[MAX_TRACED_POINTS]
    cdef double depths[BEARING_BINS]
    cdef Point nearest[BEARING_BINS]
    cdef Point point, centroid
    cdef double rightmost = INFINITY, leftmost = -INFINITY, depth, place

    centroid.x = centroid.y = 0
    for i in range(count):
        point = point_at(points, i * stride)
        centroid.x += point.x / count
        centroid.y += point.y / count
    contour.range_m = hypot(centroid.x, centroid.y)
    contour.line_of_sight.x = centroid.x / (contour.range_m + TINY)
    contour.line_of_sight.y = centroid.y / (contour.range_m + TINY)

    for i in range(count):
        bearings[i] = pseudo_angle(in_axes(point_at(points, i * stride), contour.line_of_sight))
        rightmost, leftmost = min(rightmost, bearings[i]), max(leftmost, bearings[i])
    contour.silhouette_normals[0] = bearing_normal(leftmost, contour.line_of_sight, 1)
    contour.silhouette_normals[1] = bearing_normal(rightmost, contour.line_of_sight, -1)

    for k in range(BEARING_BINS):
        depths[k] = INFINITY
    for i in range(count):
        if low_z <= points[i * stride, 2] <= high_z:
            point = point_at(points, i * stride)
            depth = in_axes(point, contour.line_of_sight).x
            place = (bearings[i] - rightmost) / (leftmost - rightmost + TINY) * BEARING_BINS
            k = <int>place if 0 <= place < BEARING_BINS else 0
            if depth < depths[k]:
                depths[k], nearest[k] = depth, point
    contour.count = 0
    for k in range(BEARING_BINS):
        if depths[k] < INFINITY:
            contour.nearest[contour.count] = nearest[k]
            contour.count += 1
    contour.weight = point_weight(contour)

    contour.sample_count = <int>min(<Py_ssize_t>EXTENT_SAMPLES, total)
    for k in range(contour.sample_count):
        contour.samples[k] = point_at(points, k * total // contour.sample_count)
    return contour.count


cdef double l_shape_cost(const Contour* contour, Point heading, Extent* extent) nogil:
    """The negative log likelihood of the contour at a heading. Also fills in its `extent`."""
    cdef Point turned[BEARING_BINS]
    cdef double face[AXES]  # where the visible face lies on each axis
    cdef double inverse_likelihood = 1, residual
    cdef int i, axis

    for axis in range(AXES):
        extent.low[axis], extent.high[axis] = INFINITY, -INFINITY
    for i in range(contour.count):
        turned[i] = in_axes(contour.nearest[i], heading)
        extend(extent, turned[i])
    for axis in range(AXES):
        face[axis] = visible_face(extent.low[axis], extent.high[axis])
    refine_faces(turned, contour.count, face, extent)

    # Residuals follow a Cauchy distribution. A product needs one logarithm where a sum needs many.
    for i in range(contour.count):
        residual = min(fabs(turned[i].x - face[ALONG]), fabs(turned[i].y - face[ACROSS]))
        residual = min(residual / FACE_SIGMA_M, MAX_RESIDUAL_SIGMAS)
        inverse_likelihood *= 1 + residual * residual
    for i in range(contour.sample_count):
        extend(extent, in_axes(contour.samples[i], heading))
    return contour.weight * log(inverse_likelihood)


cdef inline int refine_faces(const Point* turned, int count, double* face, Extent* extent) nogil:
    """Move each face from its outermost point to the mean of its points, and measure its width."""
    cdef double total[AXES]
    cdef double first[AXES]
    cdef double last[AXES]
    cdef int members[AXES]
    cdef double position, sideways
    cdef int i, axis
    for axis in range(AXES):
        total[axis], members[axis], first[axis], last[axis] = 0, 0, INFINITY, -INFINITY
    for i in range(count):
        if fabs(turned[i].y - face[ACROSS]) < fabs(turned[i].x - face[ALONG]):
            axis, position, sideways = ACROSS, turned[i].y, turned[i].x
        else:
            axis, position, sideways = ALONG, turned[i].x, turned[i].y
        if fabs(position - face[axis]) < FACE_THICKNESS_M:
            total[axis] += position
            members[axis] += 1
            first[axis], last[axis] = min(first[axis], sideways), max(last[axis], sideways)
    for axis in range(AXES):
        extent.face_width[axis] = max(last[axis] - first[axis], 0.0)
        if members[axis]:
            face[axis] = total[axis] / members[axis]
    return 0


cdef inline double visible_face(double low, double high) nogil:
    """The end of an interval that faces the sensor; infinite if the sensor is between the ends."""
    if low > 0:
        return low
    return high if high < 0 else INFINITY


cdef inline int extend(Extent* extent, Point p) nogil:
    extent.low[ALONG] = min(extent.low[ALONG], p.x)
    extent.high[ALONG] = max(extent.high[ALONG], p.x)
    extent.low[ACROSS] = min(extent.low[ACROSS], p.y)
    extent.high[ACROSS] = max(extent.high[ACROSS], p.y)
    return 0


cdef inline double point_weight(const Contour* contour) nogil:
    if contour.count == 0:
        return 0
    cdef Point first = contour.nearest[0], last = contour.nearest[contour.count - 1]
    cdef double independent = INDEPENDENT_POINTS_PER_M * hypot(last.x - first.x, last.y - first.y)
    return min(1.0, independent / contour.count)


cdef inline Point point_at(const float[:, ::1] points, Py_ssize_t i) nogil:
    cdef Point point
    point.x, point.y = points[i, 0], points[i, 1]
    return point


cdef inline double pseudo_angle(Point p) nogil:
    """Rises with the angle from the x axis, from -1 to 1 over a half turn, and costs no atan2."""
    return p.y / (fabs(p.x) + fabs(p.y) + TINY)


cdef inline Point bearing_normal(double bearing, Point line_of_sight, double sign) nogil:
    """The unit normal of the ray at a pseudo-angle: to its right for `sign` 1, its left for -1."""
    cdef double ahead = 1 - fabs(bearing), scale = sign / hypot(ahead, bearing)
    cdef Point normal
    normal.x = (ahead * line_of_sight.y + bearing * line_of_sight.x) * scale
    normal.y = (bearing * line_of_sight.y - ahead * line_of_sight.x) * scale
    return normal

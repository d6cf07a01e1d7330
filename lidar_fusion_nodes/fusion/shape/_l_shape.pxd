cdef enum:
    BEARING_BINS = 32  # finer than a box's heading can be told from a car's rounded body
    EXTENT_SAMPLES = 16  # points at any height, so that the extent includes the roof

cdef enum:  # a box's horizontal axes
    ALONG, ACROSS, AXES


cdef struct Point:
    double x, y


cdef struct Contour:  # an object from above, as the sensor at the origin sees it
    Point nearest[BEARING_BINS]  # the nearest point in each bin of bearing that has one
    int count
    Point samples[EXTENT_SAMPLES]
    int sample_count
    double weight  # of one point's cost
    double range_m
    Point line_of_sight  # unit, towards the centroid
    Point silhouette_normals[2]  # inward, of the bearings of its left and right ends


cdef struct Extent:  # an interval on each axis
    double low[AXES]
    double high[AXES]
    double face_width[AXES]  # how much was seen of the near face that this axis pierces


cdef inline Point in_axes(Point p, Point heading) nogil:
    # The coordinates along a unit vector and across it.
    cdef Point turned
    turned.x, turned.y = p.x * heading.x + p.y * heading.y, p.y * heading.x - p.x * heading.y
    return turned


cdef int trace_contour(
    const float[:, ::1] points, double low_z, double high_z, Contour* contour
) nogil
cdef double l_shape_cost(const Contour* contour, Point heading, Extent* extent) nogil

from libc.math cimport INFINITY

cdef enum:  # the sides as the scene stands, however the camera is mounted
    LEFT, RIGHT, TOP, BOTTOM, SIDES


cdef struct Vector:
    double x, y, z


cdef class Frustum:
    cdef Vector apex
    cdef Vector normals[SIDES]  # unit, inward
    cdef Vector bearing_normals[SIDES]  # of vertical planes through the LEFT and RIGHT sides
    cdef Vector forward  # unit, horizontal: the direction in which depth is measured
    cdef bint truncated[SIDES]  # the image ends here, so the object may go on


cdef inline double dot(Vector a, Vector b) nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector plus(Vector a, Vector b) nogil:
    a.x, a.y, a.z = a.x + b.x, a.y + b.y, a.z + b.z
    return a


cdef inline Vector vector(double x, double y, double z) nogil:
    cdef Vector v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Vector cross(Vector a, Vector b) nogil:
    return vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline double depth_of(Frustum frustum, Vector point) nogil:
    # From the camera, in metres.
    return dot(point, frustum.forward) - dot(frustum.apex, frustum.forward)


cdef inline double side_distance(Frustum frustum, int side, Vector point) nogil:
    # In metres, positive inward.
    return dot(
        frustum.normals[side],
        vector(point.x - frustum.apex.x, point.y - frustum.apex.y, point.z - frustum.apex.z),
    )


cdef inline double inset(Frustum frustum, Vector point, double* distances) nogil:
    # How far a point lies inside the nearest side that is not truncated; negative outside.
    # Also fills in its distance to each of the four sides.
    cdef double nearest = INFINITY
    cdef int side
    for side in range(SIDES):
        distances[side] = side_distance(frustum, side, point)
        if not frustum.truncated[side]:
            nearest = min(nearest, distances[side])
    return nearest


cdef inline bint is_outside_image(Frustum frustum, const double* distances) nogil:
    cdef int side
    for side in range(SIDES):
        if frustum.truncated[side] and distances[side] < 0:
            return True
    return False

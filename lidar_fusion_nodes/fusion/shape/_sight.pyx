"""What a 2D box says about the size of the upright object that it shows."""

from libc.math cimport NAN, cos, fabs, sin

from lidar_fusion_nodes.fusion.cameras._frustum cimport (
    BOTTOM, LEFT, RIGHT, TOP, Frustum, Vector, side_distance, vector,
)

cdef double MIN_UPRIGHTNESS = 0.5  # a side steeper than 60 degrees says little about heights


def heights_seen(Frustum frustum not None, box, double share):
    cdef Vector centre = vector(box.x, box.y, 0)
    cdef double length = share * box.length, width = share * box.width, yaw = box.yaw
    return (
        touching_z(frustum, BOTTOM, centre, length, width, yaw),
        touching_z(frustum, TOP, centre, length, width, yaw),
    )


def width_seen(Frustum frustum not None, double x, double y, double z):
    cdef Vector place = vector(x, y, z)
    return side_distance(frustum, LEFT, place) + side_distance(frustum, RIGHT, place)


cdef double touching_z(
    Frustum frustum, int side, Vector centre, double length, double width, double yaw
) nogil:
    """The height at which a level rectangle touches one side of the frustum from within."""
    cdef Vector normal = frustum.normals[side]
    if frustum.truncated[side] or fabs(normal.z) < MIN_UPRIGHTNESS:
        return NAN
    cdef double reach_m = (
        length * fabs(normal.x * cos(yaw) + normal.y * sin(yaw))
        + width * fabs(normal.y * cos(yaw) - normal.x * sin(yaw))
    ) / 2
    return (reach_m - side_distance(frustum, side, centre)) / normal.z

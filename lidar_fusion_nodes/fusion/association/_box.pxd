from libc.math cimport fabs

from lidar_fusion_nodes.fusion.cameras._frustum cimport Vector


cdef struct Box:  # upright, in the levelled frame
    Vector center
    double length, width, height, cos_yaw, sin_yaw


cdef inline double reach(const Box* box, Vector direction) nogil:
    # How far a box extends from its centre along a vector, in lengths of that vector.
    return (
        fabs(direction.x * box.cos_yaw + direction.y * box.sin_yaw) * box.length
        + fabs(direction.y * box.cos_yaw - direction.x * box.sin_yaw) * box.width
        + fabs(direction.z) * box.height
    ) / 2

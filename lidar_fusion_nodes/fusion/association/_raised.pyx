"""Find what stands in a frustum, among the points that were called ground or noise.

Bare road goes on to both sides of a frustum at the same height, and so does a kerb or a bank on
one side. An object's points lie higher than all the ground beside them, and are one thin trace.
"""

from libc.math cimport INFINITY

import numpy as np

from lidar_fusion_nodes.fusion.cameras._frustum cimport (
    BOTTOM, LEFT, RIGHT, TOP, Frustum, Vector, depth_of, dot, plus, side_distance, vector,
)

cdef enum:
    SLICES = 128  # of depth, from the camera
    REACH = 2  # of the slices, over the farthest depth that suits the class: arcs are far apart
    NEAR_SLICES = 2  # on either side of a point's own: a beam's arc runs askew through them
    MAX_POINTS = 4096  # more in one frustum are dense road; what stands there has a cluster

cdef double MIN_RISE_M = 0.12  # over the highest ground beside it: more than noise and camber
cdef double MAX_GRADE = 0.02  # by which the road may rise unseen, beyond the last ground beside it
cdef double FLANK_FROM_M = 0.4  # outside the frustum; nearer points may be the object's own
cdef double FLANK_TO_M = 3.5  # a lane's width
cdef double MAX_TRACE_M = 0.3  # of the 2D box's height; more beams on a face make it an obstacle
cdef double NOISE_MARGIN_M = 1.0  # noise that goes on beside the frustum must spoil the fit


def depth_of_height(Frustum frustum not None, double height_m):
    if frustum.truncated[TOP] or frustum.truncated[BOTTOM]:
        return INFINITY
    return height_m / dot(plus(frustum.normals[TOP], frustum.normals[BOTTOM]), frustum.forward)


def raised_points(
    Frustum frustum not None, double near_m, double far_m, const float[:, :] cloud not None,
    const unsigned char[:] kind not None, unsigned char ground,
    const double[:, :] level_from_scan not None, const float[:, ::1] noise not None,
):
    if cloud.shape[1] < 3 or noise.shape[1] != 3 or kind.shape[0] != cloud.shape[0]:
        raise ValueError('each point needs three coordinates, and each of the cloud a kind')
    if (level_from_scan.shape[0], level_from_scan.shape[1]) != (3, 3):
        raise ValueError('the levelling must be 3 x 3')
    if not 0 < near_m < far_m < INFINITY:
        raise ValueError('the depths must be positive and in order')
    found = np.empty((MAX_POINTS, 4), np.float32)
    cdef float[:, ::1] out = found
    cdef double flank_z[SLICES]
    cdef double ground_z[SLICES]
    cdef Vector rows[3]
    cdef Vector point
    cdef double depth_m, outside_m, up_m, low_m = INFINITY, high_m = -INFINITY
    cdef double per_m = SLICES / (REACH * far_m)
    cdef Py_ssize_t i, k, from_ground, count = 0, kept = 0, trace = 0
    for k in range(3):
        rows[k] = vector(level_from_scan[k, 0], level_from_scan[k, 1], level_from_scan[k, 2])
    cdef Vector left = unlevelled(rows, frustum.normals[LEFT])
    cdef Vector right = unlevelled(rows, frustum.normals[RIGHT])
    cdef double least_left_m = dot(frustum.normals[LEFT], frustum.apex) - FLANK_TO_M
    cdef double least_right_m = dot(frustum.normals[RIGHT], frustum.apex) - FLANK_TO_M
    with nogil:
        for k in range(SLICES):
            flank_z[k] = -INFINITY
        for i in range(cloud.shape[0]):
            if kind[i] != ground:
                continue
            point = vector(cloud[i, 0], cloud[i, 1], cloud[i, 2])
            if dot(point, left) < least_left_m or dot(point, right) < least_right_m:
                continue  # as nearly all do
            point = vector(dot(rows[0], point), dot(rows[1], point), dot(rows[2], point))
            depth_m = depth_of(frustum, point)
            if not 0 < depth_m < REACH * far_m:
                continue
            outside_m = outside(frustum, point)
            if outside_m > FLANK_FROM_M:
                k = min(<Py_ssize_t>(depth_m * per_m), SLICES - 1)
                flank_z[k] = max(flank_z[k], point.z)
            elif outside_m <= 0 and near_m < depth_m < far_m:
                count = append(out, count, point, depth_m)
        from_ground = count
        for i in range(noise.shape[0]):
            point = vector(noise[i, 0], noise[i, 1], noise[i, 2])
            depth_m = depth_of(frustum, point)
            if near_m < depth_m < far_m and outside(frustum, point) < NOISE_MARGIN_M:
                count = append(out, count, point, depth_m)

        for k in range(SLICES):
            ground_z[k] = highest_ground(flank_z, k, 1 / per_m)
        for i in range(count):
            point = vector(out[i, 0], out[i, 1], out[i, 2])
            k = min(<Py_ssize_t>(out[i, 3] * per_m), SLICES - 1)
            if point.z > ground_z[k] + MIN_RISE_M:
                kept = append(out, kept, point, ground_z[k])
                if i < from_ground:
                    up_m = side_distance(frustum, BOTTOM, point)
                    low_m, high_m, trace = min(low_m, up_m), max(high_m, up_m), kept
    first = trace if high_m - low_m > MAX_TRACE_M else 0
    return found[first:kept, :3].copy(), found[first:kept, 3]


cdef inline Vector unlevelled(const Vector* rows, Vector v) nogil:
    return vector(
        rows[0].x * v.x + rows[1].x * v.y + rows[2].x * v.z,
        rows[0].y * v.x + rows[1].y * v.y + rows[2].y * v.z,
        rows[0].z * v.x + rows[1].z * v.y + rows[2].z * v.z,
    )


cdef inline double outside(Frustum frustum, Vector point) nogil:
    """How far a point lies to the left or right of the frustum; negative inside it."""
    return -min(side_distance(frustum, LEFT, point), side_distance(frustum, RIGHT, point))


cdef inline Py_ssize_t append(
    float[:, ::1] out, Py_ssize_t count, Vector point, double fourth
) nogil:
    if count == MAX_POINTS:
        return count
    out[count, 0], out[count, 1], out[count, 2], out[count, 3] = point.x, point.y, point.z, fourth
    return count + 1


cdef double highest_ground(const double* flank_z, Py_ssize_t own, double slice_m) nogil:
    """In the slices near one, or else between the next on either side. Infinite if unknown."""
    cdef double highest = -INFINITY, grade = MAX_GRADE
    cdef Py_ssize_t k, before = own, behind = own
    for k in range(max(own - NEAR_SLICES, 0), min(own + NEAR_SLICES + 1, SLICES)):
        highest = max(highest, flank_z[k])
    if highest > -INFINITY:
        return highest
    while before >= 0 and flank_z[before] == -INFINITY:
        before -= 1
    while behind < SLICES and flank_z[behind] == -INFINITY:
        behind += 1
    if before < 0:
        return INFINITY
    if behind < SLICES:
        grade = (flank_z[behind] - flank_z[before]) / ((behind - before) * slice_m)
    return flank_z[before] + grade * (own - before) * slice_m

"""Rays against a piecewise flat ground and stretched unit solids.

Two rounds of culling leave few solids for each ray: a bundle of rays keeps the solids that touch
its wedge, and each packet within the bundle keeps those of them that touch its cone. A culling
test that meets NaN keeps the solid, so a ray that is not finite does not affect its neighbours.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:  # the shapes, as in solids.py; any other is an ellipsoid
    BOX = 0
    CYLINDER = 1
    ROUNDED = 3

cdef enum:  # the targets that are no solid, as in tracing.py
    GROUND = -1
    MISS = -2

cdef enum:
    PACKET_RAYS = 16  # enough to share the cost of culling, and few enough for a narrow cone
    NEWTON_STEPS = 30  # a grazing ray takes the most
    CURVED_FACE = -1  # a flat face goes by the number of the axis that it is normal to

cdef double MIN_DISTANCE_M = 1e-6  # a ray that starts on a surface does not hit it there
cdef double PARALLEL = 1e-12  # a ray with a smaller component along an axis never crosses its slab
cdef double ON_SURFACE = 1e-6  # where Newton's method stops, in the frame of the unit shape
cdef double TINY = 1e-300  # added to a length that may be zero, before dividing by it

cdef struct Vector:
    double x
    double y
    double z

cdef struct Ray:
    Vector origin
    Vector direction

cdef struct Hit:
    double distance_m
    int target
    Vector normal  # of any length and either sign

cdef struct Solid:
    Vector center
    double radius_m  # of its bounding sphere
    Vector unit_from_world[3]  # the rows of the matrix that makes it a unit shape
    int curved_axes  # the shape is a quadric over this many axes, and a slab on each other one
    bint is_rounded  # x^4 + y^4 + z^4 <= 1, which lies within the unit box
    double opacity  # this and the next as in materials.py
    double free_path_m
    int number

cdef struct Shortlist:
    const Solid** solids
    Py_ssize_t count

cdef struct Piece:  # a row of Ground.pieces; it ends where the next one starts
    double start_m
    double height_m
    double slope

cdef struct Profile:
    const Piece* pieces
    Py_ssize_t count

cdef struct Wedge:  # holds a bundle of rays, as seen from above
    Vector apex
    double spread_m  # how far the rays' origins are from the apex
    double axis_x
    double axis_y
    double cos_half_angle
    double sin_half_angle

cdef struct Cone:  # holds a packet of rays
    Ray axis
    double spread_m  # how far the rays' origins are from the axis's
    double chord  # how far their directions are from the axis's

cdef struct Interval:  # the part of a ray that lies inside a shape
    double entry_m
    double exit_m
    int entry_face
    int exit_face


cdef class Tracer:
    """One scene, for one thread. The ground's profiles have no rows where there is no ground."""

    cdef const double[:, ::1] along_rows, across_rows  # own the memory of the two profiles
    cdef Profile along, across
    cdef Solid* solids
    cdef Py_ssize_t solid_count
    cdef Shortlist in_wedge, in_cone

    def __cinit__(
        self, along, across, const int[:] shapes, const double[:, :] centers,
        const double[:] radii_m, const double[:, :, :] unit_from_world,
        const double[:] opacities=None, const double[:] free_paths_m=None,
    ):
        cdef Py_ssize_t count = shapes.shape[0], i, axis
        cdef Solid* solid
        if not (
            centers.shape[0] == radii_m.shape[0] == unit_from_world.shape[0] == count
            and centers.shape[1] == unit_from_world.shape[1] == unit_from_world.shape[2] == 3
        ):
            raise ValueError('each solid needs a shape, a center, a size and a rotation in 3D')
        opacities = np.ones(count) if opacities is None else opacities
        free_paths_m = np.zeros(count) if free_paths_m is None else free_paths_m
        if not opacities.shape[0] == free_paths_m.shape[0] == count:
            raise ValueError('each solid needs an opacity and a free path')
        self.along_rows, self.across_rows = along, across
        self.along, self.across = profile_of(self.along_rows), profile_of(self.across_rows)
        self.solids = <Solid*>PyMem_Malloc(count * sizeof(Solid))
        self.in_wedge.solids = <const Solid**>PyMem_Malloc(count * sizeof(void*))
        self.in_cone.solids = <const Solid**>PyMem_Malloc(count * sizeof(void*))
        if not (self.solids and self.in_wedge.solids and self.in_cone.solids):
            raise MemoryError
        self.solid_count = count
        for i in range(count):
            solid = &self.solids[i]
            solid.number, solid.radius_m = <int>i, radii_m[i]
            solid.is_rounded = shapes[i] == ROUNDED
            if shapes[i] == BOX or solid.is_rounded:
                solid.curved_axes = 0
            else:
                solid.curved_axes = 2 if shapes[i] == CYLINDER else 3
            solid.opacity, solid.free_path_m = opacities[i], free_paths_m[i]
            solid.center = vector(centers[i, 0], centers[i, 1], centers[i, 2])
            for axis in range(3):
                solid.unit_from_world[axis] = vector(
                    unit_from_world[i, axis, 0],
                    unit_from_world[i, axis, 1],
                    unit_from_world[i, axis, 2],
                )

    def __dealloc__(self):
        PyMem_Free(self.solids)
        PyMem_Free(self.in_wedge.solids)
        PyMem_Free(self.in_cone.solids)

    def trace(
        self, const double[:, :] origins, const double[:, ::1] directions, double reach_m,
        Py_ssize_t bundle,
    ):
        """The distance, target and normal of each ray's first hit."""
        cdef Py_ssize_t count = directions.shape[0], start = 0, size, i
        if not (origins.shape[0] == count and origins.shape[1] == directions.shape[1] == 3):
            raise ValueError('each ray needs an origin and a direction in 3D')
        bundle = max(1, min(bundle, count))
        results = np.empty(count), np.empty(count, np.int32), np.empty((count, 3), np.float32)
        cdef double[::1] distances_m
        cdef int[::1] targets
        cdef float[:, ::1] normals
        distances_m, targets, normals = results
        cdef unsigned char[::1] bundle_memory = np.empty(bundle * sizeof(Ray), np.uint8)
        cdef Ray* rays = <Ray*>&bundle_memory[0]
        cdef Hit hit
        cdef Wedge wedge
        cdef Cone cone
        with nogil:
            while start < count:
                size = min(bundle, count - start)
                for i in range(start, start + size):
                    rays[i - start].origin = vector(origins[i, 0], origins[i, 1], origins[i, 2])
                    rays[i - start].direction = (<const Vector*>&directions[i, 0])[0]
                wedge = wedge_around(rays, size)
                cull_by_wedge(&wedge, self.solids, self.solid_count, &self.in_wedge)
                for i in range(size):
                    if i % PACKET_RAYS == 0:
                        cone = cone_around(&rays[i], min(<Py_ssize_t>PACKET_RAYS, size - i))
                        cull_by_cone(&cone, self.in_wedge, &self.in_cone)
                    hit = first_hit(rays[i], reach_m, self.along, self.across, self.in_cone)
                    distances_m[start + i] = INFINITY if hit.target == MISS else hit.distance_m
                    targets[start + i] = hit.target
                    store_facing_normal(hit.normal, rays[i].direction, &normals[start + i, 0])
                start += size
        return results


cdef Profile profile_of(const double[:, ::1] rows) except *:
    cdef Profile profile
    if rows.shape[1] * sizeof(double) != sizeof(Piece):
        raise ValueError('each piece of ground needs a position, a height and a slope')
    profile.count, profile.pieces = rows.shape[0], NULL
    if profile.count:
        profile.pieces = <const Piece*>&rows[0, 0]
    return profile


cdef inline Vector vector(double x, double y, double z) nogil:
    cdef Vector result
    result.x, result.y, result.z = x, y, z
    return result


cdef inline Vector minus(Vector a, Vector b) nogil:
    return vector(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline double dot(Vector a, Vector b) nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline double flat_square(Vector a) nogil:
    """The squared length as seen from above."""
    return a.x * a.x + a.y * a.y


cdef inline Wedge wedge_around(const Ray* rays, Py_ssize_t count) nogil:
    cdef Wedge wedge
    cdef double sum_x = 0, sum_y = 0, spread_squared = 0, least_cos = 1, along_axis
    cdef Vector direction
    cdef Py_ssize_t i
    wedge.apex = rays[0].origin
    for i in range(count):
        sum_x += rays[i].direction.x
        sum_y += rays[i].direction.y
        spread_squared = max(spread_squared, flat_square(minus(rays[i].origin, wedge.apex)))
    cdef double length = sqrt(sum_x * sum_x + sum_y * sum_y) + TINY
    wedge.axis_x, wedge.axis_y = sum_x / length, sum_y / length
    for i in range(count):
        direction = rays[i].direction
        along_axis = direction.x * wedge.axis_x + direction.y * wedge.axis_y
        least_cos = min(least_cos, along_axis / (sqrt(flat_square(direction)) + TINY))
    wedge.spread_m, wedge.cos_half_angle = sqrt(spread_squared), least_cos
    wedge.sin_half_angle = sqrt(max(1 - least_cos * least_cos, 0.0))
    return wedge


cdef inline void cull_by_wedge(
    const Wedge* wedge, const Solid* solids, Py_ssize_t count, Shortlist* kept
) nogil:
    cdef bint is_convex = wedge.cos_half_angle > 0  # a wider wedge keeps every solid
    cdef double ahead_m, aside_m, outside_m, margin_m
    cdef Vector offset
    cdef Py_ssize_t i, found = 0
    for i in range(count):
        offset, margin_m = minus(solids[i].center, wedge.apex), solids[i].radius_m + wedge.spread_m
        ahead_m = offset.x * wedge.axis_x + offset.y * wedge.axis_y
        aside_m = fabs(offset.x * wedge.axis_y - offset.y * wedge.axis_x)
        outside_m = aside_m * wedge.cos_half_angle - ahead_m * wedge.sin_half_angle
        if not (is_convex and (ahead_m <= -margin_m or outside_m >= margin_m)):
            kept.solids[found] = &solids[i]
            found += 1
    kept.count = found


cdef inline Cone cone_around(const Ray* rays, Py_ssize_t count) nogil:
    """The first ray is the cone's axis."""
    cdef Cone cone
    cdef double spread_squared = 0, chord_squared = 0
    cdef Vector shift, turn
    cdef Py_ssize_t i
    cone.axis = rays[0]
    for i in range(1, count):
        shift = minus(rays[i].origin, cone.axis.origin)
        turn = minus(rays[i].direction, cone.axis.direction)
        spread_squared = max(spread_squared, dot(shift, shift))
        chord_squared = max(chord_squared, dot(turn, turn))
    cone.spread_m, cone.chord = sqrt(spread_squared), sqrt(chord_squared)
    return cone


cdef inline void cull_by_cone(const Cone* cone, Shortlist candidates, Shortlist* kept) nogil:
    cdef double ahead_m, distance_squared, margin_m
    cdef const Solid* solid
    cdef Vector offset
    cdef Py_ssize_t i, found = 0
    for i in range(candidates.count):
        solid = candidates.solids[i]
        offset = minus(solid.center, cone.axis.origin)
        ahead_m, distance_squared = dot(offset, cone.axis.direction), dot(offset, offset)
        margin_m = solid.radius_m + cone.spread_m
        margin_m += cone.chord * (sqrt(distance_squared) + margin_m)
        kept.solids[found] = solid  # always written and sometimes counted, which needs no branch
        found += not (
            ahead_m <= -margin_m or distance_squared - ahead_m * ahead_m > margin_m * margin_m
        )
    kept.count = found


cdef inline Hit first_hit(
    Ray ray, double reach_m, Profile along, Profile across, Shortlist candidates
) nogil:
    cdef Hit hit
    cdef Py_ssize_t i
    hit.distance_m, hit.target, hit.normal = reach_m, MISS, vector(0, 0, 0)
    if along.count:
        intersect_ground(ray, along, across, &hit)
    for i in range(candidates.count):
        if may_hit_sooner(ray, candidates.solids[i], hit.distance_m):
            intersect_solid(ray, candidates.solids[i], &hit)
    return hit


cdef inline void store_facing_normal(Vector normal, Vector direction, float* out) nogil:
    cdef double length = sqrt(dot(normal, normal)) + TINY
    if dot(normal, direction) > 0:
        length = -length
    out[0], out[1], out[2] = normal.x / length, normal.y / length, normal.z / length


cdef inline Py_ssize_t piece_at(Profile profile, double position_m) nogil:
    """A binary search. Positions beyond the profile's ends get its first or last piece."""
    cdef Py_ssize_t low = 0, high = profile.count - 1, middle
    while high - low > 1:
        middle = (low + high) // 2
        if profile.pieces[middle].start_m <= position_m:
            low = middle
        else:
            high = middle
    return low


cdef inline double distance_to_leave(const Piece* piece, double origin, double direction) nogil:
    if direction == 0:
        return INFINITY
    return ((piece[1].start_m if direction > 0 else piece.start_m) - origin) / direction


cdef inline void intersect_ground(Ray ray, Profile along, Profile across, Hit* hit) nogil:
    """Walk the ray from one flat patch of ground to the next; its clearance is linear in each."""
    cdef Py_ssize_t i = piece_at(along, ray.origin.x), j = piece_at(across, ray.origin.y)
    cdef const Piece* in_x
    cdef const Piece* in_y
    cdef double entry_m = 0, exit_x_m, exit_y_m, exit_m, clearance_m, descent, distance_m
    while entry_m < hit.distance_m and 0 <= i < along.count - 1 and 0 <= j < across.count - 1:
        in_x, in_y = &along.pieces[i], &across.pieces[j]
        exit_x_m = distance_to_leave(in_x, ray.origin.x, ray.direction.x)
        exit_y_m = distance_to_leave(in_y, ray.origin.y, ray.direction.y)
        exit_m = min(exit_x_m, exit_y_m)
        clearance_m = (  # of the ray's origin over this patch's plane
            ray.origin.z
            - in_x.height_m - in_x.slope * (ray.origin.x - in_x.start_m)
            - in_y.height_m - in_y.slope * (ray.origin.y - in_y.start_m)
        )
        descent = in_x.slope * ray.direction.x + in_y.slope * ray.direction.y - ray.direction.z
        if descent > 0 and clearance_m <= descent * exit_m:
            hit.normal = vector(-in_x.slope, -in_y.slope, 1)
            distance_m = max(clearance_m / descent, entry_m)
            if distance_m < hit.distance_m:
                hit.distance_m, hit.target = distance_m, GROUND
            return
        if exit_x_m <= exit_y_m:
            i += 1 if ray.direction.x > 0 else -1
        else:
            j += 1 if ray.direction.y > 0 else -1
        entry_m = exit_m


cdef inline bint may_hit_sooner(Ray ray, const Solid* solid, double distance_m) nogil:
    """Whether the ray meets the solid's bounding sphere within that distance."""
    cdef Vector offset = minus(solid.center, ray.origin)
    cdef double ahead_m = dot(offset, ray.direction), radius_m = solid.radius_m
    return (
        ahead_m - radius_m <= distance_m
        and dot(offset, offset) - ahead_m * ahead_m <= radius_m * radius_m
    )


cdef inline void intersect_solid(Ray ray, const Solid* solid, Hit* hit) nogil:
    """Update `hit` if the solid is nearer. The test is made in the frame of the unit shape."""
    cdef Vector offset = minus(solid.center, ray.origin)
    cdef double origin[3]
    cdef double direction[3]
    cdef Interval inside
    cdef int axis
    for axis in range(3):
        origin[axis] = -dot(solid.unit_from_world[axis], offset)
        direction[axis] = dot(solid.unit_from_world[axis], ray.direction)
    if not inside_quadric(origin, direction, solid.curved_axes, &inside):
        return
    for axis in range(solid.curved_axes, 3):
        if not clip_to_slab(origin[axis], direction[axis], axis, &inside):
            return
    if inside.entry_m > inside.exit_m:
        return
    if solid.is_rounded and not round_off(origin, direction, &inside):
        return
    if inside.exit_m < MIN_DISTANCE_M:
        return
    cdef bint from_within = inside.entry_m < MIN_DISTANCE_M  # as in a room
    cdef double distance_m = inside.exit_m if from_within else inside.entry_m
    cdef int face = inside.exit_face if from_within else inside.entry_face
    if solid.opacity < 1 and draw(ray, solid, 0) > solid.opacity:
        return
    if solid.free_path_m > 0:  # the Beer-Lambert law
        distance_m = max(inside.entry_m, 0.0) - solid.free_path_m * log(draw(ray, solid, 1))
        if distance_m > inside.exit_m:
            return
    if distance_m < hit.distance_m:
        hit.distance_m, hit.target = distance_m, solid.number
        hit.normal = normal_at(solid, face, origin, direction, distance_m)


cdef inline double draw(Ray ray, const Solid* solid, int purpose) nogil:
    """A number in (0, 1] that looks random, but depends on the ray and the solid alone."""
    cdef Vector offset = minus(solid.center, ray.origin)
    cdef double key = dot(offset, ray.direction) + ray.direction.z + solid.radius_m + purpose
    cdef uint64_t bits = 0
    memcpy(&bits, &key, sizeof(bits))
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL  # the finaliser of SplitMix64
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return (((bits ^ (bits >> 31)) >> 32) + 1) / 4294967296.0


cdef inline bint round_off(const double* origin, const double* direction, Interval* inside) nogil:
    """Narrow the part within the unit box to that within the rounded box. False if none is left."""
    inside.entry_face = inside.exit_face = CURVED_FACE
    return (
        slide_to_rounded(origin, direction, &inside.entry_m, 1)
        and slide_to_rounded(origin, direction, &inside.exit_m, -1)
    )


cdef inline bint slide_to_rounded(
    const double* origin, const double* direction, double* distance_m, int way
) nogil:
    """Newton's method, from outside. The shape is convex, so it never steps past the surface."""
    cdef double excess, slope, coordinate, cube
    cdef int axis, _
    for _ in range(NEWTON_STEPS):
        excess, slope = -1, 0
        for axis in range(3):
            coordinate = origin[axis] + distance_m[0] * direction[axis]
            cube = coordinate * coordinate * coordinate
            excess += cube * coordinate
            slope += 4 * cube * direction[axis]
        if excess < ON_SURFACE:
            return True
        if not way * slope < 0:  # past the nearest approach
            return False
        distance_m[0] -= excess / slope
    return False


cdef inline bint inside_quadric(
    const double* origin, const double* direction, int axes, Interval* inside
) nogil:
    """Where the first `axes` coordinates have a norm of at most 1. False if that is nowhere."""
    cdef double a = 0, half_b = 0, c = -1, root  # of a t^2 + b t + c = 0
    cdef int axis
    for axis in range(axes):
        a += direction[axis] * direction[axis]
        half_b += origin[axis] * direction[axis]
        c += origin[axis] * origin[axis]
    inside.entry_m, inside.exit_m = -INFINITY, INFINITY
    inside.entry_face = inside.exit_face = CURVED_FACE
    if not a > 0:  # a box, or a ray along a cylinder's axis
        return c <= 0
    if half_b * half_b < a * c:
        return False
    root = sqrt(half_b * half_b - a * c)
    inside.entry_m, inside.exit_m = (-half_b - root) / a, (-half_b + root) / a
    return True


cdef inline bint clip_to_slab(double origin, double direction, int axis, Interval* inside) nogil:
    """Narrow the interval to where one coordinate is from -1 to 1. False if that is nowhere."""
    if fabs(direction) < PARALLEL:
        return fabs(origin) <= 1
    cdef double inverse = 1 / direction
    cdef double middle_m = -origin * inverse, half_m = fabs(inverse)
    if middle_m - half_m > inside.entry_m:
        inside.entry_m, inside.entry_face = middle_m - half_m, axis
    if middle_m + half_m < inside.exit_m:
        inside.exit_m, inside.exit_face = middle_m + half_m, axis
    return True


cdef inline Vector normal_at(
    const Solid* solid, int face, const double* origin, const double* direction, double distance_m
) nogil:
    """The unit shape's normal, taken to the world by the transpose of `unit_from_world`."""
    if face != CURVED_FACE:
        return solid.unit_from_world[face]
    cdef Vector normal = vector(0, 0, 0), row
    cdef double coordinate
    cdef int axis
    for axis in range(3 if solid.is_rounded else solid.curved_axes):
        row, coordinate = solid.unit_from_world[axis], origin[axis] + distance_m * direction[axis]
        if solid.is_rounded:
            coordinate *= coordinate * coordinate
        normal.x += row.x * coordinate
        normal.y += row.y * coordinate
        normal.z += row.z * coordinate
    return normal

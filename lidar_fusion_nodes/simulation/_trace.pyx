"""Rays against a height profile and unit solids. See tracing.py for the arrays' layouts."""

from libc.math cimport INFINITY, fabs, sqrt

cdef enum:
    BOX = 0
    CYLINDER = 1
    GROUND = -1
    MISS = -2
    PACKET = 16

cdef double EPSILON = 1e-6


def trace(
    const double[:, :] origins,
    const double[:, ::1] directions,
    Py_ssize_t bundle,
    double reach,
    const double[:, ::1] along,
    const double[:, ::1] across,
    const double[:, ::1] solids,
    int[::1] nearby,
    int[::1] nearest,
    double[::1] distance,
    int[::1] index,
    float[:, ::1] normal,
):
    cdef Py_ssize_t count = directions.shape[0], start = 0, stop, i, j, k, found, kept = 0
    cdef double o[3]
    cdef double d[3]
    cdef double n[3]
    cdef double best, t, x, y, z, length, mx, my, cos, sin, spread, chord, squared
    cdef const double* solid
    with nogil:
        while start < count:
            stop = min(start + bundle, count)

            # Seen from above, the bundle lies in a wedge: keep the solids that touch it.
            mx = my = spread = 0
            for i in range(start, stop):
                mx += directions[i, 0]
                my += directions[i, 1]
                x, y = origins[i, 0] - origins[start, 0], origins[i, 1] - origins[start, 1]
                spread = max(spread, x * x + y * y)
            length = sqrt(mx * mx + my * my) + 1e-300
            mx, my, spread, cos = mx / length, my / length, sqrt(spread), 1.0
            for i in range(start, stop):
                x, y = directions[i, 0], directions[i, 1]
                cos = min(cos, (x * mx + y * my) / (sqrt(x * x + y * y) + 1e-300))
            sin = sqrt(max(1 - cos * cos, 0.0))
            found = 0
            for j in range(solids.shape[0]):
                x, y = solids[j, 0] - origins[start, 0], solids[j, 1] - origins[start, 1]
                t, length = x * mx + y * my, solids[j, 3] + spread
                if cos <= 0 or (t > -length and fabs(x * my - y * mx) * cos - t * sin < length):
                    nearby[found] = <int>j
                    found += 1

            for i in range(start, stop):
                for k in range(3):
                    o[k], d[k], n[k] = origins[i, k], directions[i, k], 0
                if (i - start) % PACKET == 0:
                    # The next few rays lie in a cone around this one: keep those that touch it.
                    spread = chord = 0
                    for j in range(i + 1, min(i + PACKET, stop)):
                        x, y, z = origins[j, 0] - o[0], origins[j, 1] - o[1], origins[j, 2] - o[2]
                        spread = max(spread, x * x + y * y + z * z)
                        x, y = directions[j, 0] - d[0], directions[j, 1] - d[1]
                        z = directions[j, 2] - d[2]
                        chord = max(chord, x * x + y * y + z * z)
                    spread, chord, kept = sqrt(spread), sqrt(chord), 0
                    for j in range(found):
                        solid = &solids[nearby[j], 0]
                        x, y, z = solid[0] - o[0], solid[1] - o[1], solid[2] - o[2]
                        t, squared = x * d[0] + y * d[1] + z * d[2], x * x + y * y + z * z
                        length = solid[3] + spread
                        length += chord * (sqrt(squared) + length)
                        nearest[kept] = nearby[j]
                        kept += t > -length and squared - t * t <= length * length

                best, index[i] = reach, MISS
                if along.shape[0]:
                    t = hit_ground(o, d, reach, &along[0, 0], along.shape[0],
                                   &across[0, 0], across.shape[0], n)
                    if t < best:
                        best, index[i] = t, GROUND
                for j in range(kept):
                    solid = &solids[nearest[j], 0]
                    x, y, z = solid[0] - o[0], solid[1] - o[1], solid[2] - o[2]
                    t = x * d[0] + y * d[1] + z * d[2]
                    if t - solid[3] > best or x * x + y * y + z * z - t * t > solid[3] * solid[3]:
                        continue
                    t = hit_solid(solid, x, y, z, d, best, n)
                    if t < best:
                        best, index[i] = t, nearest[j]
                distance[i] = INFINITY if index[i] == MISS else best
                length = sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]) + 1e-300
                if n[0] * d[0] + n[1] * d[1] + n[2] * d[2] > 0:
                    length = -length
                for k in range(3):
                    normal[i, k] = <float>(n[k] / length)
            start = stop


cdef inline Py_ssize_t piece_at(const double* rows, Py_ssize_t count, double at) nogil:
    cdef Py_ssize_t low = 0, high = count - 1, middle
    while high - low > 1:
        middle = (low + high) // 2
        if rows[3 * middle] <= at:
            low = middle
        else:
            high = middle
    return low


cdef inline double hit_ground(
    const double* o, const double* d, double reach,
    const double* along, Py_ssize_t along_count,
    const double* across, Py_ssize_t across_count, double* n,
) nogil:
    """Walk the ray from one flat piece of ground to the next; its clearance is linear in each."""
    cdef Py_ssize_t i = piece_at(along, along_count, o[0]), j = piece_at(across, across_count, o[1])
    cdef const double* a
    cdef const double* b
    cdef double entry = 0, exit_x, exit_y, leave, clearance, descent
    while entry < reach and 0 <= i < along_count - 1 and 0 <= j < across_count - 1:
        a, b = along + 3 * i, across + 3 * j
        exit_x = (a[3 if d[0] > 0 else 0] - o[0]) / d[0] if d[0] != 0 else INFINITY
        exit_y = (b[3 if d[1] > 0 else 0] - o[1]) / d[1] if d[1] != 0 else INFINITY
        leave = min(exit_x, exit_y)
        clearance = o[2] - a[1] - a[2] * (o[0] - a[0]) - b[1] - b[2] * (o[1] - b[0])
        descent = a[2] * d[0] + b[2] * d[1] - d[2]
        if descent > 0 and clearance <= descent * leave:
            n[0], n[1], n[2] = -a[2], -b[2], 1
            return max(clearance / descent, entry)
        if exit_x <= exit_y:
            i += 1 if d[0] > 0 else -1
        else:
            j += 1 if d[1] > 0 else -1
        entry = leave
    return INFINITY


cdef inline double hit_solid(
    const double* solid, double x, double y, double z, const double* ray, double best, double* n
) nogil:
    """Each shape is a quadric over its first axes (none for a box) cut by slabs on the others."""
    cdef const double* m = solid + 5
    cdef int curved = 0 if solid[4] == BOX else 2 if solid[4] == CYLINDER else 3
    cdef int k, face = -1, far_face = -1
    cdef double o[3]
    cdef double d[3]
    cdef double near = -INFINITY, far = INFINITY, a = 0, b = 0, c = -1, root, middle
    for k in range(3):
        o[k] = -(m[3 * k] * x + m[3 * k + 1] * y + m[3 * k + 2] * z)
        d[k] = m[3 * k] * ray[0] + m[3 * k + 1] * ray[1] + m[3 * k + 2] * ray[2]
    for k in range(curved):
        a, b, c = a + d[k] * d[k], b + o[k] * d[k], c + o[k] * o[k]
    if a > 0:
        if b * b < a * c:
            return INFINITY
        root = sqrt(b * b - a * c)
        near, far = (-b - root) / a, (-b + root) / a
    elif c > 0:
        return INFINITY
    for k in range(curved, 3):
        if fabs(d[k]) < 1e-12:
            if fabs(o[k]) > 1:
                return INFINITY
            continue
        root = 1 / d[k]
        middle, root = -o[k] * root, fabs(root)
        if middle - root > near:
            near, face = middle - root, k
        if middle + root < far:
            far, far_face = middle + root, k
    if near > far or far < EPSILON:
        return INFINITY
    if near < EPSILON:  # from inside, as in a room
        near, face = far, far_face
    if near >= best:
        return INFINITY
    for k in range(3):
        o[k] = o[k] + near * d[k] if face < 0 and k < curved else 0.0
    if face >= 0:
        o[face] = 1
    for k in range(3):
        n[k] = m[k] * o[0] + m[3 + k] * o[1] + m[6 + k] * o[2]
    return near

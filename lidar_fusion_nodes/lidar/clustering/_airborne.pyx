"""Tell rain, snow and dust from objects, by geometry alone.

Rays that leave the lidar side by side return from a surface at nearly the same range. From a cloud
of dust they return at any depth, and from rain they return alone.
"""

from libc.stdint cimport INT32_MAX, UINT32_MAX, int32_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport (
    bits_of, fabsf, hash_of, sqrtf, vector_loop, zero_unless,
)

cdef enum:
    NONE = 0  # the span of the points that are in no cluster
    PROBES = 32  # about this many of a cluster's points are examined
    MAX_SPECK_POINTS = 2
    MIN_SPECKS = 3  # around a cluster, to show that there is something in the air
    MANY_SPECKS = 8  # among this many, a few drops often lie like a surface
    MIN_SHAPE_POINTS = 8  # fewer points can look like a surface by chance
    DENSE_POINTS_PER_LEVEL = 6  # voxels of 0.15 m leave fewer in a cell
    MIN_DENSE_SPANS = 3
    MIN_UPRIGHT_SPANS = 60  # about the side of a car
    PADDING_LEVELS = 2  # a span's mask has this many more than its points fill
    MIN_DUST_POINTS = 16
    MIN_SOLID_POINTS = 8  # in one span
    MIN_LARGE_POINTS = 32  # so many do not, even in a downpour

cdef float MAX_RANGE_M = 22  # drops and dust return too little light from farther away
cdef float MAX_POINTS_PER_SPAN = 4  # an upright surface stacks up more
cdef float SPECK_REACH_M = 2.5
cdef float NOISE_M = 0.05  # between two returns from one surface
cdef float COLUMN_RAD = 0.007  # the coarsest usual step of a spinning lidar's azimuth
cdef float BEAM_RAD = 0.04  # a little over the 2 degrees between 16 beams
cdef float MAX_SLANT = 1.0  # range over sideways distance, between neighbours on a surface
cdef float THIN_M = 0.04  # the standard deviation across a wall, which may be seen at any slant
cdef float MIN_CLOUD_M = 0.55  # the same for a cloud with no specks around: wider than a shrub
cdef float MAX_HEIGHT_M = 4.5
cdef float MAX_WIDTH_M = 11  # as wide as a road
cdef float SOLID_RATIO = 5  # a span with this many times the mean is an object in the dust
cdef float MAX_DUST_SMOOTH = 0.25  # shares of the probes
cdef float MIN_SURFACE_SMOOTH = 0.7
cdef float MIN_SURFACE_CLOSE = 0.7


cdef enum Test:
    SMOOTH
    CLOSE


cdef struct Points:
    int32_t count
    float* x
    float* y
    float* z
    float* range_m


cdef inline bint is_near(float x, float y) nogil:
    return x * x + y * y < MAX_RANGE_M * MAX_RANGE_M


cdef float least_spread_m(Points points) nogil:
    """The standard deviation across the points' main axis, seen from above."""
    cdef double x, y, sx = 0, sy = 0, xx = 0, xy = 0, yy = 0
    cdef int32_t i, n = points.count
    for i in range(n):
        x, y = points.x[i], points.y[i]
        sx, sy, xx, xy, yy = sx + x, sy + y, xx + x * x, xy + x * y, yy + y * y
    xx, xy, yy = (xx - sx * sx / n) / n, (xy - sx * sy / n) / n, (yy - sy * sy / n) / n
    return sqrtf(max((xx + yy - sqrtf((xx - yy) * (xx - yy) + 4 * xy * xy)) / 2, 0))


cdef vector_loop count_if_smooth(Points points, int32_t probe, int32_t* passed) nogil:
    """Whether the ray nearest to the probe's returned from about the same range."""
    cdef float x = points.x[probe], y = points.y[probe], z = points.z[probe]
    cdef float range_m = points.range_m[probe], scale, dx, dy, dz, aside_m2, step_m
    cdef float slant_squared = MAX_SLANT * MAX_SLANT
    cdef int32_t i, is_rough, key, nearest = INT32_MAX
    for i in range(points.count):
        scale = range_m / points.range_m[i]
        dx, dy, dz = points.x[i] * scale - x, points.y[i] * scale - y, points.z[i] * scale - z
        aside_m2 = dx * dx + dy * dy + dz * dz
        step_m = fabsf(points.range_m[i] - range_m) - NOISE_M
        # Positive floats sort as their bits do, so the last bit can carry the answer along.
        is_rough = step_m * fabsf(step_m) > slant_squared * aside_m2
        key = <int32_t>(bits_of(aside_m2) & ~1U) | is_rough
        nearest = min(nearest, key | zero_unless(i == probe, INT32_MAX))
    passed[0] += 1 - (nearest & 1)


cdef vector_loop count_if_close(Points points, int32_t probe, int32_t* passed) nogil:
    """Whether the next column or beam returned from beside the probe."""
    cdef float x = points.x[probe], y = points.y[probe], z = points.z[probe], dx, dy
    cdef float aside_m = NOISE_M + COLUMN_RAD * points.range_m[probe]
    cdef float above_m = NOISE_M + BEAM_RAD * points.range_m[probe]
    cdef int32_t i, close = 0
    for i in range(points.count):
        dx, dy = points.x[i] - x, points.y[i] - y
        close += (dx * dx + dy * dy < aside_m * aside_m) & (fabsf(points.z[i] - z) < above_m)
    passed[0] += close > 1


cdef bint holds_for(Test test, float share, Points points) nogil:
    """Whether that share of the probes pass. They are chosen by hash, not by order."""
    cdef uint32_t max_hash = <uint32_t>(min(<double>PROBES / points.count, 1.0) * UINT32_MAX)
    cdef int32_t i, left, probes = 0, passed = 0
    for i in range(points.count):
        probes += hash_of(points.x[i], points.y[i]) <= max_hash
    left = probes
    for i in range(points.count):
        if not passed < share * probes <= passed + left:  # the rest cannot change the answer
            break
        if hash_of(points.x[i], points.y[i]) <= max_hash:
            if test == SMOOTH:
                count_if_smooth(points, i, &passed)
            else:
                count_if_close(points, i, &passed)
            left -= 1
    return passed >= share * probes


cdef int32_t specks_around(Points points, const float[:, ::1] specks, int32_t count) nogil:
    cdef double sum_x = 0, sum_y = 0
    cdef float x, y, dx, dy
    cdef int32_t i, near = 0
    for i in range(points.count):
        sum_x, sum_y = sum_x + points.x[i], sum_y + points.y[i]
    x, y = sum_x / points.count, sum_y / points.count
    for i in range(count):
        dx, dy = specks[0, i] - x, specks[1, i] - y
        near += dx * dx + dy * dy < SPECK_REACH_M * SPECK_REACH_M
    return near


cdef float extent_m(const float* values, int32_t count) nogil:
    cdef float low = values[0], high = values[0]
    cdef int32_t i
    for i in range(count):
        low, high = min(low, values[i]), max(high, values[i])
    return high - low


cdef bint is_tree_sized(Points points) nogil:
    """Sparse leaves scatter rays as dust does, but a tree or a thicket is an obstacle."""
    return extent_m(points.z, points.count) > MAX_HEIGHT_M or MAX_WIDTH_M < max(
        extent_m(points.x, points.count), extent_m(points.y, points.count)
    )


cdef bint is_airborne(Points points, int32_t specks, bint may_be_thinned) nogil:
    """`specks` is their number around the cluster. In a thinned cloud no points are close."""
    cdef float spread_m
    if points.count < MIN_SHAPE_POINTS:
        return specks >= MIN_SPECKS and not (
            holds_for(SMOOTH, 1, points) and holds_for(CLOSE, 1, points)
        )
    spread_m = least_spread_m(points)
    if spread_m < THIN_M or (specks < MIN_SPECKS and spread_m < MIN_CLOUD_M):
        return False
    if is_tree_sized(points):
        return False
    if points.count >= MIN_DUST_POINTS:
        if not holds_for(SMOOTH, MAX_DUST_SMOOTH, points):
            return True
        if may_be_thinned:
            return False
    if specks < MIN_SPECKS or holds_for(CLOSE, MIN_SURFACE_CLOSE, points):
        return False
    if specks >= MANY_SPECKS and points.count < MIN_LARGE_POINTS:
        return True
    return not holds_for(SMOOTH, MIN_SURFACE_SMOOTH, points)


def looks_thinned(
    const float[::1] x, const float[::1] y, const uint64_t[::1] levels, const int32_t[::1] sizes
):
    """Whether there are many upright surfaces nearby, and none is denser than voxels leave it."""
    cdef int32_t span, height, dense = 0, upright = 0
    cdef uint64_t remaining
    with nogil:
        for span in range(1, sizes.shape[0]):
            if sizes[span] < MAX_POINTS_PER_SPAN or not is_near(x[span], y[span]):
                continue
            upright += 1
            remaining, height = levels[span], -PADDING_LEVELS
            while remaining:
                remaining &= remaining - 1
                height += 1
            dense += sizes[span] >= DENSE_POINTS_PER_LEVEL * height
            if dense == MIN_DENSE_SPANS:
                break
    return dense < MIN_DENSE_SPANS and upright >= MIN_UPRIGHT_SPANS


def find_suspects(
    const float[::1] x, const float[::1] y, const int32_t[::1] root, const int32_t[::1] sizes,
    int32_t[::1] points, int32_t[::1] spans, float[:, ::1] specks,
):
    """Count the `points` of the near, sparse clusters, with 0 for the others, by their first span.

    `specks` gets the x and y of the near spans that are almost alone. Returns how many they are.
    """
    cdef int32_t span, cluster, count = 0
    with nogil:
        for span in range(root.shape[0]):
            points[span] = spans[span] = 0
        for span in range(1, root.shape[0]):
            points[root[span]] += sizes[span]
            spans[root[span]] += is_near(x[span], y[span])
        for span in range(1, root.shape[0]):
            if spans[root[span]] and points[root[span]] <= MAX_SPECK_POINTS:
                specks[0, count], specks[1, count] = x[span], y[span]
                count += 1
        for span in range(1, root.shape[0]):
            cluster = root[span]
            if sizes[span] >= MIN_SOLID_POINTS and spans[cluster]:
                if sizes[span] >= SOLID_RATIO * points[cluster] / spans[cluster]:
                    spans[cluster] = 0
        for span in range(1, root.shape[0]):
            if not MAX_SPECK_POINTS < points[span] < MAX_POINTS_PER_SPAN * spans[span]:
                points[span] = 0
    return count


def drop_airborne(
    const float[::1] x, const float[::1] y, const float[::1] z, const int32_t[::1] span_of_point,
    const float[:, ::1] specks, int32_t speck_count, bint may_be_thinned,
    int32_t[::1] suspect_points, int32_t[::1] ends, float[:, ::1] gathered, int32_t[::1] root,
):
    """Point the spans of airborne suspects at NONE. Returns how many points they hold."""
    cdef Points points
    cdef int32_t i, span, cluster, place, start = 0, dropped = 0
    with nogil:
        for span in range(root.shape[0]):
            ends[span] = start
            start += suspect_points[span]
        for i in range(span_of_point.shape[0]):
            cluster = root[span_of_point[i]]
            if suspect_points[cluster]:
                place = ends[cluster]
                ends[cluster] += 1
                gathered[0, place], gathered[1, place], gathered[2, place] = x[i], y[i], z[i]
                gathered[3, place] = sqrtf(x[i] * x[i] + y[i] * y[i] + z[i] * z[i])
        for span in range(1, root.shape[0]):
            if suspect_points[span]:
                start = ends[span] - suspect_points[span]
                points.count = suspect_points[span]
                points.x, points.y = &gathered[0, start], &gathered[1, start]
                points.z, points.range_m = &gathered[2, start], &gathered[3, start]
                if is_airborne(points, specks_around(points, specks, speck_count), may_be_thinned):
                    dropped += points.count
                else:
                    suspect_points[span] = 0
            if suspect_points[root[span]]:
                root[span] = NONE
    return dropped

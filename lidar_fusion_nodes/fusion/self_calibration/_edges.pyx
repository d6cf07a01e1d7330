"""Pair detections with the clusters that they could be, and measure the edges of each pair.

An edge's residual is the angle by which the cluster falls short of that side of the frustum.
"""

from libc.math cimport INFINITY, atan2, cos, fabs, hypot, log, M_PI, sin, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from lidar_fusion_nodes.fusion.association._box cimport Box, reach
from lidar_fusion_nodes.fusion.cameras._frustum cimport (
    BOTTOM, LEFT, RIGHT, SIDES, TOP, Frustum, Vector, cross, depth_of, dot, plus,
    side_distance, vector,
)
from lidar_fusion_nodes.fusion.self_calibration._unknowns cimport (
    ANGULAR_MARGIN, BOTTOM_MARGIN, COLUMNS, PITCH, RESIDUAL, SHIFT_X, SHIFT_Y, SIDE_MARGIN,
    TOP_MARGIN, WHEEL_SETBACK,
)

import numpy as np

cdef enum:
    NONE = -1
    MAX_PAIRS = 512  # of one scan
    MAX_PAIRS_OF_DETECTION = 8
    MAX_LABEL = 65535  # clusters with a greater number are not used
    MIN_POINTS = 5
    MAX_SAMPLES = 128  # points that stand for a cluster
    HEIGHT_BINS = 64  # over a cluster, as the bits of one word
    BEARING_CELLS = 128  # round the lidar
    SIZE_CELLS = 16

PLACES = BEARING_CELLS * SIZE_CELLS
cdef double SMALLEST_RAD = 0.015  # of a 2D box's height: a person at over 100 m
cdef double SIZE_CELL_RATIO = 1.35

# Which clusters a detection could be
cdef double MIN_RANGE_M = 2.0, MAX_RANGE_M = 85.0
cdef double MAX_SIZE_RATIO = 1.5, SIZE_MARGIN_M = 0.3  # of the class's length and width
cdef double MIN_HEIGHT_RATIO = 0.8  # of the class's least height: beams may miss the top
cdef double MAX_SIZE_MISMATCH = 0.5  # of the 2D box's width or height

# The standard deviation of an edge is made of these.
cdef double NOISE_RAD = 0.002  # the detector's pixels, and the gaps between the lidar's columns
cdef double NOISE_M = 0.05  # mirrors, dark paint and the height of the ground
cdef double NOISE_SHARE = 0.02  # of the 2D box's size
cdef double UNIFORM_STD = 0.29  # of a value that lies anywhere in a range of 1


cdef struct Pair:
    int detection, box, next  # `next` is another pair of the same box
    Vector apex
    Vector normals[SIDES]
    Vector forward
    Vector outermost[SIDES]  # from the apex
    double least[SIDES]  # its distance from that side, over its depth


cdef struct Cluster:
    Box box
    int first_pair, points, stride, countdown
    double lowest, bins_per_slope  # of the slopes at which the lidar sees it
    uint64_t beams  # the bins that hold a point


def measure_edges(
    list detections, boxes, const int64_t[:] ids, const float[:, :] points,
    const int32_t[::1] labels, const double[:, :] level_from_scan, const double[:, :, :] cameras,
    double reach_rad,
):
    cdef const double[:, :] center = boxes.center
    cdef const double[:, :] size = boxes.size
    cdef const double[:] yaw = boxes.yaw
    cdef Py_ssize_t k, count = ids.shape[0]
    if not (center.shape[0] == size.shape[0] == yaw.shape[0] == count):
        raise ValueError('each box needs an id, a centre, a size and a yaw')
    if not (center.shape[1] == size.shape[1] == 3 <= points.shape[1]):
        raise ValueError('boxes and points need three coordinates')
    if points.shape[0] != labels.shape[0]:
        raise ValueError('each point needs one label')
    if (level_from_scan.shape[0], level_from_scan.shape[1]) != (3, 3):
        raise ValueError('the levelling must be 3 x 3')
    if (cameras.shape[1], cameras.shape[2]) != (4, 3):
        raise ValueError('each camera needs a rotation matrix and a rotation vector')

    cdef Pair pairs[MAX_PAIRS]
    cdef int pair_count, label_count = 0
    for k in range(count):
        if label_count <= ids[k] <= MAX_LABEL:
            label_count = ids[k] + 1
    cdef Cluster* clusters = <Cluster*>calloc(label_count + 1, sizeof(Cluster))
    if clusters == NULL:
        raise MemoryError
    try:
        for k in range(label_count):
            clusters[k].first_pair = NONE
        for k in range(count):
            if 0 <= ids[k] < label_count:
                clusters[ids[k]].box = Box(
                    vector(center[k, 0], center[k, 1], center[k, 2]),
                    size[k, 0], size[k, 1], size[k, 2], cos(yaw[k]), sin(yaw[k]),
                )
        pair_count = find_pairs(detections, clusters, label_count, reach_rad, pairs)
        if pair_count:
            with nogil:
                count_points(labels, clusters, label_count)
                visit_points(points, labels, level_from_scan, clusters, label_count, pairs)
        return tabulate(detections, clusters, pairs, pair_count, cameras)
    finally:
        free(clusters)


# Pairs

cdef int find_pairs(
    list detections, Cluster* clusters, int count, double reach_rad, Pair* pairs
) except -1:
    cdef Frustum frustum
    cdef const Box* box
    cdef double max_length, max_width, min_height, max_height
    cdef int d, k, side, limit, found = 0
    for d, detection in enumerate(detections):
        frustum, prior = <Frustum?>detection.frustum, detection.prior
        max_length = MAX_SIZE_RATIO * prior.length_m + SIZE_MARGIN_M
        max_width = MAX_SIZE_RATIO * prior.width_m + SIZE_MARGIN_M
        min_height, max_height = MIN_HEIGHT_RATIO * prior.min_height_m, prior.max_height_m
        limit = min(found + MAX_PAIRS_OF_DETECTION, MAX_PAIRS)
        for k in range(count):
            box = &clusters[k].box
            if not (
                min_height <= box.height <= max_height
                and max(box.length, box.width) <= max_length
                and min(box.length, box.width) <= max_width
                and found < limit
                and could_line_up(frustum, box, reach_rad)
            ):
                continue
            pairs[found].detection, pairs[found].box = d, k
            pairs[found].next, clusters[k].first_pair = clusters[k].first_pair, found
            pairs[found].apex, pairs[found].forward = frustum.apex, frustum.forward
            for side in range(SIDES):
                pairs[found].normals[side] = frustum.normals[side]
                pairs[found].least[side] = INFINITY
            found += 1
    return found


cdef inline bint could_line_up(Frustum frustum, const Box* box, double reach_rad) nogil:
    """Whether a small rotation could make the box fill the frustum."""
    cdef double depth_m = depth_of(frustum, box.center)
    return (
        MIN_RANGE_M < depth_m < MAX_RANGE_M
        and could_fill(frustum, box, LEFT, RIGHT, reach_rad * depth_m)
        and could_fill(frustum, box, TOP, BOTTOM, reach_rad * depth_m)
    )


cdef inline bint could_fill(
    Frustum frustum, const Box* box, int side, int opposite, double shift_m
) nogil:
    cdef double one = side_distance(frustum, side, box.center)
    cdef double other = side_distance(frustum, opposite, box.center)
    cdef double mismatch_m = MAX_SIZE_MISMATCH * (one + other)
    one -= reach(box, frustum.normals[side])
    other -= reach(box, frustum.normals[opposite])
    # An object goes on past the image's border.
    if frustum.truncated[side]:
        return one < shift_m and fabs(other) < shift_m + mismatch_m / 2
    if frustum.truncated[opposite]:
        return other < shift_m and fabs(one) < shift_m + mismatch_m / 2
    return fabs(one + other) < mismatch_m and fabs(one - other) < 2 * shift_m + mismatch_m / 2


# Points

cdef int count_points(const int32_t[::1] labels, Cluster* clusters, int count) nogil:
    cdef Py_ssize_t k, start = 0, end
    cdef Cluster* cluster
    cdef double range_m
    while start < labels.shape[0]:
        end = end_of_run(labels, start)
        if 0 <= labels[start] < count:
            clusters[labels[start]].points += end - start
        start = end
    for k in range(count):
        cluster = &clusters[k]
        if cluster.first_pair == NONE:
            continue
        cluster.stride = 1 + cluster.points // MAX_SAMPLES
        range_m = hypot(cluster.box.center.x, cluster.box.center.y)
        cluster.lowest = (cluster.box.center.z - cluster.box.height) / range_m
        cluster.bins_per_slope = HEIGHT_BINS * range_m / (2 * cluster.box.height)
    return 0


cdef inline Py_ssize_t end_of_run(const int32_t[::1] labels, Py_ssize_t start) nogil:
    cdef Py_ssize_t end = start + 1
    while end < labels.shape[0] and labels[end] == labels[start]:
        end += 1
    return end


cdef int visit_points(
    const float[:, :] points, const int32_t[::1] labels, const double[:, :] level_from_scan,
    Cluster* clusters, int count, Pair* pairs,
) nogil:
    cdef Py_ssize_t i, start = 0, end
    cdef Vector rows[3]
    cdef Vector point
    cdef Cluster* cluster
    for i in range(3):
        rows[i] = vector(level_from_scan[i, 0], level_from_scan[i, 1], level_from_scan[i, 2])
    while start < labels.shape[0]:
        end = end_of_run(labels, start)
        if 0 <= labels[start] < count and clusters[labels[start]].first_pair != NONE:
            cluster = &clusters[labels[start]]
            i = start + cluster.countdown
            while i < end:
                point = vector(points[i, 0], points[i, 1], points[i, 2])
                add_point(
                    cluster, pairs,
                    vector(dot(rows[0], point), dot(rows[1], point), dot(rows[2], point)),
                )
                i += cluster.stride
            cluster.countdown = i - end
        start = end
    return 0


cdef inline int add_point(Cluster* cluster, Pair* pairs, Vector point) nogil:
    cdef double slope = point.z / sqrt(point.x * point.x + point.y * point.y)
    cdef double place = (slope - cluster.lowest) * cluster.bins_per_slope
    if 0 <= place < HEIGHT_BINS:
        cluster.beams |= <uint64_t>1 << <int>place

    cdef double per_depth, inside, floor_z = cluster.box.center.z - cluster.box.height / 2
    cdef int side, k = cluster.first_pair
    cdef Vector ray
    cdef Pair* pair
    while k != NONE:
        pair, k = &pairs[k], pairs[k].next
        ray = vector(point.x - pair.apex.x, point.y - pair.apex.y, point.z - pair.apex.z)
        per_depth = 1 / dot(ray, pair.forward)
        if not 0 < per_depth < 1:
            continue
        for side in range(SIDES):
            if side == BOTTOM:  # ground removal took the wheels and feet
                ray.z = floor_z - pair.apex.z
            inside = dot(ray, pair.normals[side]) * per_depth
            if inside < pair.least[side]:
                pair.least[side], pair.outermost[side] = inside, ray
    return 0


cdef double beam_gap_rad(const Cluster* cluster) nogil:
    """The usual step between the beams that hit it; with one beam, half its height."""
    cdef int k, first = NONE, last = NONE, beams = 0
    for k in range(HEIGHT_BINS):
        if cluster.beams >> k & <uint64_t>1 and (beams == 0 or k > last + 1):  # one may fill two
            first = first if beams else k
            last, beams = k, beams + 1
    if beams < 2:
        return HEIGHT_BINS / 4 / cluster.bins_per_slope
    return (last - first) / (beams - 1.0) / cluster.bins_per_slope


# The table

cdef tuple tabulate(
    list detections, const Cluster* clusters, const Pair* pairs, int count,
    const double[:, :, :] cameras,
):
    table, keys = np.zeros((count, SIDES, COLUMNS), np.float32), np.empty((2, count), np.intp)
    cdef float[:, :, ::1] edges = table
    cdef Py_ssize_t[:, ::1] key = keys
    cdef const Pair* pair
    cdef Frustum frustum
    cdef int k, side, camera, kept = 0
    cdef double gap_rad
    for k in range(count):
        pair = &pairs[k]
        if clusters[pair.box].points < MIN_POINTS or pair.least[TOP] == INFINITY:
            continue
        detection = detections[pair.detection]
        frustum, camera = detection.frustum, detection.camera
        if not 0 <= camera < cameras.shape[0]:
            raise ValueError('a detection names a camera that was not given')
        gap_rad = beam_gap_rad(&clusters[pair.box])
        for side in range(SIDES):
            if not frustum.truncated[side]:
                fill_edge(pair, side, gap_rad, cameras, camera, &edges[kept, side, 0])
        key[0, kept], key[1, kept] = camera, place_of(pair)
        kept += 1
    return table[:kept], keys[0, :kept], keys[1, :kept]


cdef int fill_edge(
    const Pair* pair, int side, double gap_rad, const double[:, :, :] cameras, int camera,
    float* row,
) nogil:
    cdef Vector ray = pair.outermost[side], inward = pair.normals[side]
    cdef double per_m = 1 / sqrt(dot(ray, ray))
    ray = vector(ray.x * per_m, ray.y * per_m, ray.z * per_m)
    cdef double residual = dot(ray, inward), size_share = NOISE_SHARE * opening_rad(pair, side)
    cdef double variance = NOISE_RAD**2 + (NOISE_M * per_m)**2 + size_share**2
    if side == TOP:  # it lies somewhere between the last beam that hit and the next
        residual -= gap_rad / 2
        variance += (UNIFORM_STD * gap_rad)**2
    cdef double weight = 1 / sqrt(variance), slope
    cdef Vector axis = cross(ray, inward)
    cdef int k
    for k in range(3):
        slope = dot(
            vector(cameras[camera, k, 0], cameras[camera, k, 1], cameras[camera, k, 2]), axis
        )
        row[PITCH + k] = weight * slope
        residual -= slope * cameras[camera, 3, k]  # the frustum has been corrected by this
    row[RESIDUAL] = weight * residual
    row[SHIFT_X], row[SHIFT_Y] = weight * per_m * inward.x, weight * per_m * inward.y
    row[ANGULAR_MARGIN] = -weight
    if side == BOTTOM:
        row[BOTTOM_MARGIN], row[WHEEL_SETBACK] = -weight * per_m, -weight * per_m * ray.z
    else:
        row[TOP_MARGIN if side == TOP else SIDE_MARGIN] = -weight * per_m
    return 0


cdef inline double opening_rad(const Pair* pair, int side) nogil:
    """The 2D box's width or height."""
    cdef int first = TOP if side == TOP or side == BOTTOM else LEFT
    cdef Vector both = plus(pair.normals[first], pair.normals[first + 1])
    return sqrt(dot(both, both))


cdef inline int place_of(const Pair* pair) nogil:
    """A cell of the 2D box's bearing and size."""
    cdef double turns = atan2(pair.forward.y, pair.forward.x) / (2 * M_PI) + 0.5
    cdef double steps = log(opening_rad(pair, TOP) / SMALLEST_RAD) / log(SIZE_CELL_RATIO)
    cdef int size = <int>min(steps, SIZE_CELLS - 1) if steps > 0 else 0
    return size * BEARING_CELLS + <int>(turns * BEARING_CELLS) % BEARING_CELLS

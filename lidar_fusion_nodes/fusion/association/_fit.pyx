"""How well a cluster's points fit a detection, from 0 to 1. The fit is the product of:

    coverage           the share of the 2D box that the points span
    purity             the share of the points that lie inside the frustum
    height_likelihood  how well the 2D box's height, at the points' range, suits the class
    ground_likelihood  whether the 2D box stays above the ground there

The first two take the place of an IoU in the image. A cluster that holds more than the object is
cut into slices of depth, and the window of slices that fits best stands for it.

While a camera's rotation is uncertain, a frustum may also be turned onto a cluster, at a price.
So may its bottom be lowered to the ground, where another object hides the foot from the camera.
"""

from libc.math cimport INFINITY, cos, exp, fabs, hypot, log, sin, sqrt

from lidar_fusion_nodes.fusion.association._box cimport Box, reach
from lidar_fusion_nodes.fusion.cameras._frustum cimport (
    BOTTOM, LEFT, RIGHT, SIDES, TOP, Frustum, Vector, cross, depth_of, dot, inset,
    is_outside_image, plus, side_distance, vector,
)

cdef enum:
    MAX_SLICES = 96  # over one cluster
    SLICES_PER_OBJECT = 8
    MAX_SAMPLES = 150  # points that stand for a cluster of one object's size
    MAX_SAMPLES_TO_SPLIT = 1000  # and for a larger one, of which the object may be a small part

# Heights
cdef double GATE_HEIGHT_RATIO = 1.25  # this far beyond the class's heights, the fit is hopeless
cdef double HEIGHT_SIGMA = 0.15  # of the log of a height beyond the class's range
cdef double TRUNCATION_RATIO = 3  # with its top or bottom cut off, it may be this much taller
cdef double ROOF_LENGTH_RATIO = 0.6  # of the class's length: seen from above, it adds to the 2D box
cdef double MIN_UPRIGHT_SHARE = 0.3  # of a 2D box's height, however steeply the camera looks down
cdef double SINK_SIGMA = 0.2  # of the height: a 2D box may reach this far under the ground for free

# Coverage and purity
cdef double BEAM_GAP_RAD = 0.004  # an object reaches about this far past its outermost points
cdef double GROUND_GAP_M = 0.3  # ground removal takes wheels and feet
cdef double PRIOR_OUTLIERS = 1  # added to the purity's denominator, so that few points fit less
cdef double SURROUNDINGS_M = 1.0  # of a cluster to split, only points this near count as outliers
cdef double EXPLAINED_WEIGHT = 0.2  # of an outlier that another detection accounts for

# Splitting
cdef double MAX_SIZE_RATIO = 1.4  # of the class's size: a larger cluster is more than one object
cdef double LONG_CLASS_M = 6  # lorries, buses and trains come in many lengths
cdef double MAX_LONG_RATIO = 3  # so this is their ratio
cdef double SIZE_MARGIN_M = 0.3  # for arms, bags and mirrors
cdef double WHOLE_SHARE = 0.75  # a cluster with this share inside the frustum is not split
cdef double WINDOW_RATIO = 1.15  # of the class's diagonal: how deep one object can be
cdef double SLICE_MARGIN_M = 0.06  # keeps points on a box's faces off the edges of the slices
cdef double SPLIT_PENALTY = 0.85  # something that fits can be cut out of any hedge
cdef double SHORT_WINDOW_PENALTY = 0.8  # and more easily so from a thin layer of it
cdef int SHORT_WINDOW_DIVISOR = 3  # a window is at least a third of the full depth

# Lowering a frustum
cdef double LOWERING_PENALTY = 0.8  # so that what fits as it is keeps its place

# Turning a frustum
cdef double MAX_TURN_STDS = 2.0  # of the camera's rotation
cdef double MAX_TURN_DEPTH_M = 50  # farther off, a few points of anything would fit
cdef double TURN_PENALTY = 0.8  # so that what fits as it is keeps its place


cdef struct Prior:  # a SizePrior, in metres
    bint known
    double length, width, height, min_height, max_height


cdef struct Summary:  # of the points in one or more slices
    double inliers, outliers  # inside the frustum, and beside it
    double span_m  # between the frustum's top and bottom, at the nearest inlier
    double sink_m  # how far the frustum's bottom lies under the ground, at the nearest inlier
    double gap[SIDES]  # the share of the 2D box between each side and the inliers


cdef struct Profile:  # a cluster by depth along the frustum
    Summary slices[MAX_SLICES]
    int count
    double near_m, step_m
    double inlier_share


cdef class Query:
    """What the kernels need of a detection, as C values."""

    cdef Frustum frustum
    cdef Prior prior
    cdef double margin_m, std_rad
    cdef bint may_split

    def __cinit__(
        self, Frustum frustum not None, double margin_m, prior, bint may_split, double std_rad=0
    ):
        self.frustum, self.margin_m, self.may_split = frustum, margin_m, may_split
        self.std_rad = std_rad
        if prior is not None:
            self.prior = Prior(
                True, prior.length_m, prior.width_m, prior.height_m, prior.min_height_m,
                prior.max_height_m,
            )


def gate(list detections, boxes, bint by_height):
    cdef const double[:, :] center = boxes.center
    cdef const double[:, :] size = boxes.size
    cdef const double[:] yaw = boxes.yaw
    cdef Py_ssize_t d, k, count = yaw.shape[0]
    if not (center.shape[0] == size.shape[0] == count and center.shape[1] == size.shape[1] == 3):
        raise ValueError('each box needs a centre, a size and a yaw')
    cdef list queries = [<Query?>detection.query for detection in detections]
    cdef Query query
    cdef Box box
    gates = {}
    for k in range(count):
        box.center = vector(center[k, 0], center[k, 1], center[k, 2])
        box.length, box.width, box.height = size[k, 0], size[k, 1], size[k, 2]
        box.cos_yaw, box.sin_yaw = cos(yaw[k]), sin(yaw[k])
        for d in range(len(queries)):
            query = queries[d]
            if not reaches_into(query, &box):
                continue
            if not by_height or height_may_fit(query, &box):
                gates.setdefault(k, []).append(detections[d])
    return gates


def fit_cluster(detection, cluster):
    return fit_query(<Query?>detection.query, detection, cluster)


cdef tuple fit_query(Query query, detection, cluster):
    cdef const float[:, ::1] points = cluster.points
    cdef Box box = read_box(cluster.box)
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef bint may_split = query.may_split and not cluster.box_only
    cdef bint is_single = cluster.box_only or could_be_one_object(&query.prior, &box)
    if not (may_split or is_single) or points.shape[0] == 0:
        return 0.0, None

    cdef Profile profile
    cdef list rivals = [<Query?>d.query for d in cluster.detections if d is not detection]
    cdef int k, samples = MAX_SAMPLES if is_single else MAX_SAMPLES_TO_SPLIT
    lay_out_slices(query, &box, may_split, &profile)
    fill_slices(query, rivals, points, &box, may_split, samples, &profile)
    if may_split and not (is_single and profile.inlier_share >= WHOLE_SHARE):
        return best_window(query, &profile)
    cdef Summary whole = profile.slices[0]
    for k in range(1, profile.count):
        whole = merged(whole, &profile.slices[k])
    return fit_of(query, &whole, 0) if whole.inliers else 0.0, None


def fit_turned(detection, cluster, double to_beat):
    cdef const float[:, ::1] points
    cdef Query query = <Query?>detection.query
    if to_beat >= TURN_PENALTY or not cluster.intact:
        return None
    cdef Box box = read_box(cluster.box)
    if not may_turn_onto(query, &box):
        return None
    points = cluster.points
    if points.shape[1] != 3:
        raise ValueError('points must have three columns')
    cdef Vector turn = turn_onto(query.frustum, points, &box)
    cdef double stds = sqrt(dot(turn, turn)) / query.std_rad
    cdef double price = TURN_PENALTY * exp(-stds * stds / 2)
    if not (0 < stds < MAX_TURN_STDS and price > to_beat):
        return None

    cdef Query turned = Query(turned_frustum(query.frustum, turn), query.margin_m, None, True)
    turned.prior = query.prior
    cdef Profile profile
    lay_out_slices(turned, &box, False, &profile)
    fill_slices(turned, [], points, &box, False, MAX_SAMPLES, &profile)
    cdef double fit = price * fit_of(turned, profile.slices, 0) if profile.slices[0].inliers else 0
    return (fit, turned.frustum) if fit > to_beat else None


def fit_lowered(detection, cluster, double to_beat):
    cdef Query query = <Query?>detection.query
    cdef Box box = read_box(cluster.box)
    cdef Vector foot = vector(box.center.x, box.center.y, box.center.z - box.height / 2)
    if to_beat >= LOWERING_PENALTY or side_distance(query.frustum, BOTTOM, foot) > -GROUND_GAP_M:
        return None
    for occluder in detection.occluders:
        if side_distance(<Frustum?>occluder, BOTTOM, foot) > 0:  # it stands behind this one
            break
    else:
        return None
    cdef Query lowered = Query(lowered_frustum(query.frustum, foot), query.margin_m, None, True)
    lowered.prior = query.prior
    fit, window_m = fit_query(lowered, detection, cluster)
    fit *= LOWERING_PENALTY
    return (fit, window_m, lowered.frustum) if fit > to_beat else None


cdef Frustum lowered_frustum(Frustum frustum, Vector foot):
    """The same frustum, with a bottom that passes through `foot`."""
    cdef Frustum lowered = turned_frustum(frustum, vector(0, 0, 0))
    cdef double depth_m = depth_of(frustum, foot), drop_m = frustum.apex.z - foot.z
    cdef double slant_m = hypot(depth_m, drop_m)
    lowered.normals[BOTTOM] = vector(
        frustum.forward.x * drop_m / slant_m, frustum.forward.y * drop_m / slant_m,
        depth_m / slant_m,
    )
    return lowered


# Turning

cdef Vector turn_onto(Frustum frustum, const float[:, ::1] points, const Box* box) nogil:
    """The least rotation that makes the frustum hold the points, down to the ground."""
    cdef double insets_m[SIDES]
    cdef double floor_z = box.center.z - box.height / 2
    cdef Py_ssize_t i = 0, stride = 1 + points.shape[0] // MAX_SAMPLES
    cdef int side
    cdef Vector point
    for side in range(SIDES):
        insets_m[side] = INFINITY
    while i < points.shape[0]:
        for side in range(SIDES):
            point = vector(points[i, 0], points[i, 1], floor_z if side == BOTTOM else points[i, 2])
            insets_m[side] = min(insets_m[side], side_distance(frustum, side, point))
        i += stride
    cdef double depth_m = depth_of(frustum, box.center)
    cdef double left_rad = shift_towards(frustum, insets_m, LEFT, RIGHT) / depth_m
    cdef double up_rad = shift_towards(frustum, insets_m, TOP, BOTTOM) / depth_m
    return vector(up_rad * frustum.forward.y, -up_rad * frustum.forward.x, left_rad)


cdef inline double shift_towards(
    Frustum frustum, const double* insets_m, int side, int opposite
) nogil:
    """In metres. Points that stick out at both sides are centred."""
    if frustum.truncated[side] or frustum.truncated[opposite]:
        return 0
    cdef double one = insets_m[side], other = insets_m[opposite]
    if one + other < 0:
        return (other - one) / 2
    return min(other, 0.0) - min(one, 0.0)


cdef Frustum turned_frustum(Frustum frustum, Vector turn):
    cdef Frustum turned = Frustum.__new__(Frustum)
    cdef Vector sideways = vector(0, 0, turn.z)
    cdef int side
    turned.apex, turned.forward = frustum.apex, rotated(frustum.forward, sideways)
    for side in range(SIDES):
        turned.normals[side] = rotated(frustum.normals[side], turn)
        turned.bearing_normals[side] = rotated(frustum.bearing_normals[side], sideways)
        turned.truncated[side] = frustum.truncated[side]
    return turned


cdef inline Vector rotated(Vector v, Vector turn) nogil:
    """To second order in the rotation vector, which keeps lengths to a millionth at 3 degrees."""
    cdef Vector first = cross(turn, v), second = cross(turn, first)
    return plus(plus(v, first), vector(second.x / 2, second.y / 2, second.z / 2))


# Gating

cdef inline bint reaches_into(Query query, const Box* box) nogil:
    """Whether a box meets the frustum, or would if that were turned as far as it may be."""
    cdef double slack_m = MAX_TURN_STDS * query.std_rad * depth_of(query.frustum, box.center)
    cdef double least_m = INFINITY, inside_m
    cdef int side
    for side in range(SIDES):
        inside_m = (
            side_distance(query.frustum, side, box.center) + reach(box, query.frustum.normals[side])
        )
        if not inside_m > -max(slack_m, 0.0):
            return False
        least_m = min(least_m, inside_m)
    return least_m > 0 or may_turn_onto(query, box)


cdef inline bint may_turn_onto(Query query, const Box* box) nogil:
    """Only a whole object will do: with freedom to turn, anything fits part of a hedge."""
    return (
        query.may_split and box.height >= query.prior.min_height
        and could_be_one_object(&query.prior, box)
        and depth_of(query.frustum, box.center) < MAX_TURN_DEPTH_M
    )


cdef inline bint height_may_fit(Query query, const Box* box) nogil:
    """Whether the 2D box's height suits the class anywhere within this box."""
    if not query.prior.known:
        return True
    cdef double span_m = (
        side_distance(query.frustum, TOP, box.center)
        + side_distance(query.frustum, BOTTOM, box.center)
    )
    cdef double change_m = reach(
        box, plus(query.frustum.normals[TOP], query.frustum.normals[BOTTOM])
    )
    return (
        greatest_height(query, span_m + change_m) * GATE_HEIGHT_RATIO > query.prior.min_height
        and least_height(query, span_m - change_m) < query.prior.max_height * GATE_HEIGHT_RATIO
    )


cdef inline bint could_be_one_object(const Prior* prior, const Box* box) nogil:
    cdef double length_ratio = MAX_SIZE_RATIO if prior.length < LONG_CLASS_M else MAX_LONG_RATIO
    return not prior.known or (
        max(box.length, box.width) < prior.length * length_ratio + SIZE_MARGIN_M
        and min(box.length, box.width) < prior.width * MAX_SIZE_RATIO + SIZE_MARGIN_M
        and box.height < prior.max_height + SIZE_MARGIN_M
    )


# Slices of depth

cdef int lay_out_slices(Query query, const Box* box, bint may_split, Profile* profile) nogil:
    cdef double depth_m = 2 * (reach(box, query.frustum.forward) + SLICE_MARGIN_M)
    profile.near_m = dot(box.center, query.frustum.forward) - depth_m / 2
    profile.step_m = max(window_m(&query.prior) / SLICES_PER_OBJECT, depth_m / MAX_SLICES)
    profile.count = 1 + clamped(depth_m / profile.step_m, MAX_SLICES) if may_split else 1
    cdef int k, side
    for k in range(profile.count):
        profile.slices[k].inliers = profile.slices[k].outliers = 0
        profile.slices[k].span_m = profile.slices[k].sink_m = INFINITY
        for side in range(SIDES):
            profile.slices[k].gap[side] = INFINITY
    return 0


cdef int fill_slices(
    Query query, list rivals, const float[:, ::1] points, const Box* box, bint may_split,
    int samples, Profile* profile,
) except -1:
    cdef Frustum frustum = query.frustum
    cdef double ground_z = box.center.z - box.height / 2, inset_m, depth_m
    cdef double distances[SIDES]
    cdef Py_ssize_t i, stride = 1 + points.shape[0] // samples, inliers = 0
    cdef Py_ssize_t visits = (points.shape[0] + stride - 1) // stride
    cdef Summary* summary
    cdef Vector point
    for i in range(visits):
        point = vector(points[i * stride, 0], points[i * stride, 1], points[i * stride, 2])
        inset_m = inset(frustum, point, distances)
        if is_outside_image(frustum, distances):  # the camera says nothing against it
            inliers += 1
            continue
        if may_split and inset_m <= -SURROUNDINGS_M:
            continue
        depth_m = dot(point, frustum.forward) - profile.near_m
        summary = &profile.slices[clamped(depth_m / profile.step_m, profile.count)]
        if inset_m > -query.margin_m and is_before_camera(distances):
            inliers += 1
            add_inlier(summary, frustum, distances, vector(point.x, point.y, ground_z))
        elif may_split and is_explained(point, rivals):
            summary.outliers += EXPLAINED_WEIGHT
        else:
            summary.outliers += 1
    profile.inlier_share = inliers / <double>visits
    return 0


cdef inline int add_inlier(
    Summary* summary, Frustum frustum, const double* distances, Vector ground_below
) nogil:
    cdef double left = distances[LEFT], right = distances[RIGHT]
    cdef double top = distances[TOP], bottom = distances[BOTTOM]
    summary.inliers += 1
    summary.span_m = min(summary.span_m, top + bottom)
    summary.sink_m = min(summary.sink_m, side_distance(frustum, BOTTOM, ground_below))
    summary.gap[LEFT] = min(summary.gap[LEFT], left / (left + right))
    summary.gap[RIGHT] = min(summary.gap[RIGHT], right / (left + right))
    summary.gap[TOP] = min(summary.gap[TOP], top / (top + bottom))
    summary.gap[BOTTOM] = min(summary.gap[BOTTOM], (bottom - GROUND_GAP_M) / (top + bottom))
    return 0


cdef inline bint is_before_camera(const double* distances) nogil:
    return (
        distances[LEFT] + distances[RIGHT] > 0
        and distances[TOP] + distances[BOTTOM] > 0
    )


cdef inline bint is_explained(Vector point, list rivals):
    """Whether a point lies in another frustum, at a range that suits that detection's class."""
    cdef double distances[SIDES]
    cdef double span_m
    cdef Query rival
    for rival in rivals:
        if inset(rival.frustum, point, distances) > 0:
            span_m = distances[TOP] + distances[BOTTOM]
            if rival.prior.min_height < span_m < rival.prior.max_height:
                return True
    return False


cdef inline Summary merged(Summary summary, const Summary* other) nogil:
    cdef int side
    summary.inliers += other.inliers
    summary.outliers += other.outliers
    summary.span_m = min(summary.span_m, other.span_m)
    summary.sink_m = min(summary.sink_m, other.sink_m)
    for side in range(SIDES):
        summary.gap[side] = min(summary.gap[side], other.gap[side])
    return summary


cdef tuple best_window(Query query, const Profile* profile):
    """The fit of the best run of slices, and its two depths. In a tie the nearer run wins."""
    # One slice more than the object's depth, which seldom starts at the edge of a slice.
    cdef int full = 1 + clamped(window_m(&query.prior) / profile.step_m + 0.5, MAX_SLICES)
    cdef int first, end, full_end
    cdef double fit, best = 0, near_m = 0, far_m = 0, occluders = 0
    cdef Summary window
    for first in range(profile.count):
        if profile.slices[first].inliers == 0:
            continue
        window, full_end = profile.slices[first], min(first + full, profile.count)
        for end in range(first + 1, full_end + 1):
            if end > first + 1:
                window = merged(window, &profile.slices[end - 1])
            if end == full_end:
                fit = fit_of(query, &window, occluders)
            elif (
                end - first >= full // SHORT_WINDOW_DIVISOR
                and profile.slices[end].outliers > window.outliers
            ):  # stop short before something that reaches out of the frustum, such as a wall
                fit = fit_of(query, &window, occluders) * SHORT_WINDOW_PENALTY
            else:
                continue
            if fit > best:
                best = fit
                near_m = profile.near_m + first * profile.step_m
                far_m = profile.near_m + end * profile.step_m
        occluders += profile.slices[first].inliers
    return best * SPLIT_PENALTY, (near_m, far_m)


# The fit

cdef double fit_of(Query query, const Summary* summary, double occluders) nogil:
    """`occluders` counts the points of the same cluster that lie in the frustum before these."""
    cdef double points = summary.inliers + summary.outliers
    cdef double coverage = (
        coverage_between(query.frustum, summary, LEFT, RIGHT)
        * coverage_between(query.frustum, summary, TOP, BOTTOM)
    )
    if not query.prior.known:
        return coverage * summary.inliers / points
    # A height that fits vouches for the range, so allow for occlusion. Not for a class that may
    # not split a cluster: a thin cycle's 2D box shows the fence behind it just as well.
    if query.may_split:
        coverage = sqrt(coverage)
    cdef double purity = summary.inliers / (points + occluders + PRIOR_OUTLIERS)
    return (
        coverage * purity * height_likelihood(query, summary.span_m)
        * ground_likelihood(&query.prior, summary)
    )


cdef inline double coverage_between(
    Frustum frustum, const Summary* summary, int side, int opposite
) nogil:
    cdef Vector opening = plus(frustum.normals[side], frustum.normals[opposite])
    cdef double beam_gap = BEAM_GAP_RAD / sqrt(dot(opening, opening))  # as a share of the 2D box
    return max(
        0.0,
        1 - max(summary.gap[side] - beam_gap, 0.0) - max(summary.gap[opposite] - beam_gap, 0.0),
    )


cdef inline double height_likelihood(Query query, double span_m) nogil:
    """Falls slowly away from the class's usual height, and fast beyond its range of heights."""
    cdef const Prior* prior = &query.prior
    cdef double least = least_height(query, span_m), greatest = greatest_height(query, span_m)
    cdef double beyond = log(max(1.0, least / prior.max_height, prior.min_height / greatest))
    cdef double unusual = log(max(1.0, least / prior.height, prior.height / greatest))
    beyond /= HEIGHT_SIGMA
    unusual /= log(prior.max_height / prior.min_height)
    return exp(-beyond * beyond / 2 - unusual * unusual)


cdef inline double ground_likelihood(const Prior* prior, const Summary* summary) nogil:
    """A 2D box that reaches well under the ground at these points shows something nearer."""
    cdef double sigma_m = SINK_SIGMA * max(summary.span_m, prior.height)
    cdef double excess = max(0.0, summary.sink_m / sigma_m - 1)
    return exp(-excess * excess)


cdef inline double greatest_height(Query query, double span_m) nogil:
    """Of an object at the place where the frustum's top and bottom are `span_m` apart."""
    if query.frustum.truncated[TOP] or query.frustum.truncated[BOTTOM]:
        return TRUNCATION_RATIO * span_m
    return span_m


cdef inline double least_height(Query query, double span_m) nogil:
    """Seen from above, part of the span is the object's roof."""
    cdef double descent = max(0.0, -dot(query.frustum.normals[TOP], query.frustum.forward))
    cdef double roof_m = descent * ROOF_LENGTH_RATIO * query.prior.length
    return max(span_m - roof_m, MIN_UPRIGHT_SHARE * span_m)


# Helpers

cdef inline double window_m(const Prior* prior) nogil:
    return WINDOW_RATIO * hypot(prior.length, prior.width)


cdef inline int clamped(double place, int count) nogil:
    """The index below `count` that is nearest to `place`, rounded down. NaN gives 0."""
    if not place > 0:
        return 0
    return <int>place if place < count else count - 1


cdef Box read_box(given) except *:
    cdef Box box
    cdef double yaw
    box.center.x, box.center.y, box.center.z, box.length, box.width, box.height, yaw = given
    box.cos_yaw, box.sin_yaw = cos(yaw), sin(yaw)
    return box

"""Compare every box with every track: measure, gate, cost, and assign the cheapest pairs first.

A box's centre jumps whenever more or less of the object comes into view. So motion is measured at
the faces: along each axis, at the one that best agrees with the prediction.
"""

cimport cython
from libc.math cimport INFINITY, M_PI_2, cos, fabs, floor, log, sin, sqrt
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    NO_KIND = 0  # as in class_vote.py
    UNMATCHED = -1
    MAX_CANDIDATES = 3  # tracks kept for each box, so that memory stays linear in a crowd

cdef enum:  # what free space has shown of a box or a track, as in evidence/belief.py
    UNSURE = 0
    STANDS = 1
    MOVES = 2

# Fitted yaws often differ by exactly 45 degrees. Rounding must not decide which way those turn.
QUARTER_TIE_BREAK = 1e-4  # quarter turns
cdef double TIE_BREAK = QUARTER_TIE_BREAK

# The measurement noise of a face, as standard deviations that add in squares.
cdef double FACE_STD_M = 0.1  # range noise, rough surfaces and the fit
cdef double FACE_STD_PER_RANGE = 0.003  # rad, about the angle between a lidar's columns
cdef double FACE_STD_PER_GROWTH = 0.15  # a box that changes size may have changed at both ends
cdef double FACE_STD_PER_SIZE = 0.02  # the ends of a long thing are seldom its real ends

# Gating by place.
cdef double GATE = 11.0  # squared Mahalanobis distance; chi-squared with 2 degrees, 99.6%
cdef double GATE_MARGIN_M = 0.25  # added as a standard deviation, for braking and a jolted pose
cdef double FOOTPRINT_SHARE = 0.5  # of a box's sides, from its centre to its faces
SAME_PLACE_SHARE = 0.75  # of a box's sides; two objects cannot have centres so close
cdef double SAME_PLACE = SAME_PLACE_SHARE
cdef double UNKNOWN_VELOCITY_STD_MPS = 5.0  # above this, a track's gate spans its neighbours
cdef double MAX_UNLIKE_SHIFT_M = 0.6  # and it takes a box that looks different only this near

# Gating by shape. A size ratio is the product of the three sides' ratios, each 1 or more.
cdef double SIDE_PADDING_M = 0.5  # added to each side, so that thin things compare as equal
cdef double MAX_ALIKE_SIZE_RATIO = 1.8  # about a fifth on each side
cdef double MAX_MOVER_SIZE_RATIO = 4.0  # movers are few, so one is seldom taken for another
cdef double MAX_SIZE_RATIO = 12.0  # more than double on each side is another object
cdef double MAX_OTHER_KIND_SIZE_RATIO = 2.5  # a detector may mistake a class, but a lidar no size
cdef double MAX_GROWTH_SHARE = 0.25  # of a side: what outgrows a named track is something else
cdef double MIN_GROWTH_M = 0.6  # but a stride or a bag adds this much to a person
cdef double MAX_RISE_M = 1.0  # and a tree is no car
cdef double MAX_HEIGHT_LOSS_M = 0.5  # a named box is no lower than its own unnamed track
cdef double MAX_PARTIAL_TURN_RAD = 0.23  # a partial box that is turned more has a badly fitted yaw

# Costs, in the unit of a squared Mahalanobis distance.
cdef double SHAPE_COST = 3.0  # times the log of the size ratio; a doubled side costs about 2
cdef double SAME_KIND_COST = -16.0  # outweighs any distance inside the gate
cdef double PARTIAL_COST = -8.0  # a named object is likelier to be seen again than clutter is
cdef double SAME_MOTION_COST = -4.0  # both move
cdef double START_COST = 4.0
cdef double STOP_COST = 12.0  # outweighs PARTIAL_COST: the bush's own track is likelier


cdef struct Box:
    double x, y, z, length, width, height, yaw
    int64_t kind, state


cdef struct Covariance:  # of a place, in m^2
    double xx, xy, yy


cdef struct Track:
    Box box  # as predicted
    Covariance covariance
    double velocity_variance


cdef struct Shift:  # of an object along one axis of its box
    double metres, variance


cdef struct Measurement:
    double x, y  # the innovation
    Covariance noise


cdef struct Comparison:  # of a box with a track
    Box box  # aligned with the track
    double size_ratio
    Measurement measurement


cdef inline double square(double value) nogil:
    return value * value


cdef inline bint is_partial(const Box* box, const Box* track) nogil:
    """A named track's box was completed to full size. An unnamed box is only the part in view."""
    return track.kind != NO_KIND and box.kind == NO_KIND


cdef inline bint is_same_kind(const Box* box, const Box* track) nogil:
    return track.kind != NO_KIND and box.kind == track.kind


cdef inline bint is_inside(const Box* inner, const Box* outer, double share, double margin) nogil:
    """Whether the centres are at most a `share` of the sides of `outer` and a `margin` apart."""
    cdef double c = cos(outer.yaw), s = sin(outer.yaw)
    cdef double dx = inner.x - outer.x, dy = inner.y - outer.y
    return (
        fabs(dx * c + dy * s) <= share * outer.length + margin
        and fabs(dy * c - dx * s) <= share * outer.width + margin
    )


cdef inline int64_t quarter_turns(const Box* box, const Box* track) nogil:
    return <int64_t>floor((box.yaw - track.yaw) / M_PI_2 + 0.5 + TIE_BREAK)


cdef inline Box aligned(const Box* box, const Box* track) nogil:
    """The box described along the track's axes, so that their sides can be compared."""
    cdef Box turned = box[0]
    cdef int64_t quarters = quarter_turns(box, track)
    turned.yaw -= quarters * M_PI_2
    if quarters & 1:
        turned.length, turned.width = box.width, box.length
    cdef double turn = fabs(turned.yaw - track.yaw)
    if is_partial(box, track) and turn > MAX_PARTIAL_TURN_RAD:
        turned.yaw = track.yaw  # and the sides become those of a box around it
        turned.length, turned.width = (
            turned.length * cos(turn) + turned.width * sin(turn),
            turned.length * sin(turn) + turned.width * cos(turn),
        )
    return turned


cdef inline double side_ratio(double a, double b) nogil:
    return (max(a, b) + SIDE_PADDING_M) / (min(a, b) + SIDE_PADDING_M)


cdef inline double size_ratio(const Box* a, const Box* b) nogil:
    return (
        side_ratio(a.length, b.length) * side_ratio(a.width, b.width)
        * side_ratio(a.height, b.height)
    )


cdef inline bint looks_alike(const Box* box, const Box* track, double ratio) nogil:
    cdef double most = MAX_MOVER_SIZE_RATIO if box.state == MOVES else MAX_ALIKE_SIZE_RATIO
    return is_same_kind(box, track) or ratio < most


cdef inline bint passes_shape_gate(const Box* box, const Box* track, double ratio) nogil:
    if is_partial(box, track):
        return (
            box.length - track.length <= max(MIN_GROWTH_M, MAX_GROWTH_SHARE * track.length)
            and box.width - track.width <= max(MIN_GROWTH_M, MAX_GROWTH_SHARE * track.width)
            and box.z + box.height / 2 <= track.z + track.height / 2 + MAX_RISE_M
        )
    if track.kind != NO_KIND:
        return ratio <= (MAX_SIZE_RATIO if box.kind == track.kind else MAX_OTHER_KIND_SIZE_RATIO)
    if box.kind != NO_KIND:  # completion changes length and width freely, but not the height
        return track.height - box.height <= MAX_HEIGHT_LOSS_M
    return ratio <= MAX_SIZE_RATIO


cdef inline Shift face_shift(double offset, double side, double track_side, double variance) nogil:
    """The shift of the face that moved less, from the centre's `offset` along the same axis."""
    cdef double growth = side - track_side
    cdef double least = fabs(offset) - fabs(growth) / 2
    cdef Shift shift
    shift.metres = least if offset > 0 else -least
    shift.variance = (
        variance + square(FACE_STD_PER_SIZE * side) + square(FACE_STD_PER_GROWTH * growth)
    )
    if least < 0:  # the faces moved opposite ways, so neither is to be trusted
        shift.variance += square(least)
    elif fabs(growth) < FACE_STD_M:  # both faces are in view, and their mean is the less noisy
        shift.metres = offset
    return shift


cdef inline Measurement measure(const Box* box, const Box* track) nogil:
    cdef double c = cos(box.yaw), s = sin(box.yaw), dx = box.x - track.x, dy = box.y - track.y
    cdef double variance = (
        square(FACE_STD_M) + square(FACE_STD_PER_RANGE) * (square(box.x) + square(box.y))
    )
    cdef Shift along = face_shift(dx * c + dy * s, box.length, track.length, variance)
    cdef Shift across = face_shift(dy * c - dx * s, box.width, track.width, variance)
    cdef Measurement measured
    measured.x = along.metres * c - across.metres * s
    measured.y = along.metres * s + across.metres * c
    measured.noise.xx = along.variance * c * c + across.variance * s * s
    measured.noise.xy = (along.variance - across.variance) * c * s
    measured.noise.yy = along.variance * s * s + across.variance * c * c
    return measured


cdef inline Covariance innovation_covariance(const Track* track, const Measurement* measured) nogil:
    cdef Covariance total
    total.xx = track.covariance.xx + measured.noise.xx + square(GATE_MARGIN_M)
    total.xy = track.covariance.xy + measured.noise.xy
    total.yy = track.covariance.yy + measured.noise.yy + square(GATE_MARGIN_M)
    return total


cdef inline double determinant(const Covariance* covariance) nogil:
    return covariance.xx * covariance.yy - square(covariance.xy)


cdef inline double squared_mahalanobis(double x, double y, const Covariance* covariance) nogil:
    return (
        x * x * covariance.yy - 2 * x * y * covariance.xy + y * y * covariance.xx
    ) / determinant(covariance)


cdef inline double class_cost(const Box* box, const Box* track) nogil:
    if is_same_kind(box, track):
        return SAME_KIND_COST
    return PARTIAL_COST if is_partial(box, track) else 0


cdef inline double motion_cost(const Box* box, const Box* track) nogil:
    if box.state == MOVES and track.state != UNSURE:
        return SAME_MOTION_COST if track.state == MOVES else START_COST
    return STOP_COST if box.state == STANDS and track.state == MOVES else 0


cdef inline Comparison compare(const Box* box, const Box* track) nogil:
    cdef Comparison compared
    compared.box = aligned(box, track)
    compared.size_ratio = size_ratio(&compared.box, track)
    compared.measurement = measure(&compared.box, track)
    return compared


cdef inline bint is_same_place(const Box* box, const Box* track) nogil:
    """The same object, though completed differently, or seen to have started, or more of it."""
    if is_same_kind(box, track):
        return is_inside(track, box, SAME_PLACE, 0)
    return box.state != UNSURE and track.state != MOVES and is_inside(track, box, FOOTPRINT_SHARE, 0)


cdef double gated_cost(const Comparison* compared, const Track* track) nogil:
    """Twice the negative log likelihood of the place, plus shape and class; infinite if gated."""
    cdef const Box* box = &compared.box
    cdef double x = compared.measurement.x, y = compared.measurement.y
    if not passes_shape_gate(box, &track.box, compared.size_ratio):
        return INFINITY
    if (
        track.velocity_variance > square(UNKNOWN_VELOCITY_STD_MPS)
        and x * x + y * y > square(MAX_UNLIKE_SHIFT_M)
        and (box.state == STANDS or not looks_alike(box, &track.box, compared.size_ratio))
    ):
        return INFINITY
    if (
        track.box.state == MOVES
        and box.state == STANDS
        and not looks_alike(box, &track.box, compared.size_ratio)
    ):
        return INFINITY  # a mover that goes out of sight does not turn into the bush that hides it
    cdef double slack = sqrt(GATE * max(track.covariance.xx, track.covariance.yy))
    if is_partial(box, &track.box) and not is_inside(box, &track.box, FOOTPRINT_SHARE, slack):
        return INFINITY  # a part lies in its object, and what lies beside it is a neighbour
    cdef Covariance covariance = innovation_covariance(track, &compared.measurement)
    cdef double distance = squared_mahalanobis(x, y, &covariance)
    if not distance < GATE:
        if not is_same_place(box, &track.box):
            return INFINITY
        distance = GATE
    return (
        distance + log(determinant(&covariance))
        + SHAPE_COST * log(compared.size_ratio) + class_cost(box, &track.box)
        + motion_cost(box, &track.box)
    )


def checked(values, dtype, shape):
    """The kernel reads arrays without bounds checks, so each one passes through here."""
    array = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f'an array of shape {shape} was expected, not {array.shape}')
    return array


@cython.final
cdef class BoxTable:
    cdef Py_ssize_t count
    cdef const double[:, ::1] center, size
    cdef const double[::1] yaw
    cdef const int64_t[::1] kinds, states

    def __init__(self, boxes, kinds, states):
        self.count = len(boxes)
        self.center = checked(boxes.center, np.float64, (self.count, 3))
        self.size = checked(boxes.size, np.float64, (self.count, 3))
        self.yaw = checked(boxes.yaw, np.float64, (self.count,))
        self.kinds = checked(kinds, np.int64, (self.count,))
        states = np.full(self.count, UNSURE) if states is None else states
        self.states = checked(states, np.int64, (self.count,))

    cdef inline Box box(self, Py_ssize_t row) nogil:
        cdef Box box
        box.x, box.y, box.z = self.center[row, 0], self.center[row, 1], self.center[row, 2]
        box.length, box.width, box.height = self.size[row, 0], self.size[row, 1], self.size[row, 2]
        box.yaw, box.kind, box.state = self.yaw[row], self.kinds[row], self.states[row]
        return box


@cython.final
cdef class TrackTable:
    cdef BoxTable boxes
    cdef const double[:, :, ::1] covariances
    cdef const double[::1] velocity_variances

    def __init__(self, BoxTable boxes not None, covariances, velocity_variances):
        self.boxes = boxes
        self.covariances = checked(covariances, np.float64, (boxes.count, 2, 2))
        self.velocity_variances = checked(velocity_variances, np.float64, (boxes.count,))

    cdef inline Track track(self, Py_ssize_t row) nogil:
        cdef Track track
        track.box = self.boxes.box(row)
        track.covariance.xx = self.covariances[row, 0, 0]
        track.covariance.xy = self.covariances[row, 0, 1]
        track.covariance.yy = self.covariances[row, 1, 1]
        track.velocity_variance = self.velocity_variances[row]
        return track


cdef inline double radius(const Box* box) nogil:
    return sqrt(square(box.length) + square(box.width)) / 2


cdef inline bint shares_height(const Box* box, const Box* track) nogil:
    return fabs(box.z - track.z) < (box.height + track.height) / 2 + GATE_MARGIN_M


cdef inline bint has_named_box(const Box* track, BoxTable boxes) nogil:
    """Whether a box of the track's own kind stands where the track is predicted."""
    cdef Py_ssize_t b
    cdef Box box
    for b in range(boxes.count):
        if boxes.kinds[b] == track.kind:
            box = boxes.box(b)
            if is_inside(track, &box, SAME_PLACE, 0):
                return True
    return False


cdef find_candidates(TrackTable tracks, BoxTable boxes):
    """Each box's cheapest tracks and their costs, in rising order: two (B, 3) arrays."""
    candidates = np.zeros((boxes.count, MAX_CANDIDATES), np.intp)
    costs = np.full((boxes.count, MAX_CANDIDATES), np.inf)
    cdef Py_ssize_t[:, ::1] candidate = candidates
    cdef double[:, ::1] cost = costs
    cdef const double[:, ::1] center = boxes.center
    cdef double[::1] radii = np.empty(boxes.count)
    cdef Py_ssize_t b, t, rank
    cdef Box box
    cdef Track track
    cdef Comparison compared
    cdef double dx, dy, reach, new_cost
    cdef bint only_named
    with nogil:
        for b in range(boxes.count):
            box = boxes.box(b)
            radii[b] = radius(&box)
        for t in range(tracks.boxes.count):
            track = tracks.track(t)
            reach = radius(&track.box) + sqrt(
                GATE * (max(track.covariance.xx, track.covariance.yy) + square(GATE_MARGIN_M))
            )
            # If the track's named box is here, an unnamed one would be grown into a duplicate.
            only_named = track.box.kind != NO_KIND and has_named_box(&track.box, boxes)
            for b in range(boxes.count):
                dx, dy = center[b, 0] - track.box.x, center[b, 1] - track.box.y
                if not dx * dx + dy * dy < square(reach + radii[b]):
                    continue  # this coarse gate spares nearly all pairs the comparison
                box = boxes.box(b)
                if not shares_height(&box, &track.box) or (only_named and box.kind == NO_KIND):
                    continue
                compared = compare(&box, &track.box)
                new_cost = gated_cost(&compared, &track)
                rank = MAX_CANDIDATES
                while rank > 0 and new_cost < cost[b, rank - 1]:  # an insertion sort
                    if rank < MAX_CANDIDATES:
                        cost[b, rank] = cost[b, rank - 1]
                        candidate[b, rank] = candidate[b, rank - 1]
                    rank -= 1
                    cost[b, rank], candidate[b, rank] = new_cost, t
    return candidates, costs


cdef assign_greedily(candidates, costs, Py_ssize_t track_count):
    """Each box's track, or UNMATCHED."""
    box_rows, ranks = np.nonzero(costs < np.inf)
    order = np.argsort(costs[box_rows, ranks], kind='stable')
    cdef const Py_ssize_t[::1] box = box_rows[order], track = candidates[box_rows, ranks][order]
    assigned = np.full(len(costs), UNMATCHED, np.intp)
    cdef Py_ssize_t[::1] track_of_box = assigned
    cdef unsigned char[::1] taken = np.zeros(track_count, np.uint8)
    cdef Py_ssize_t pair
    for pair in range(box.shape[0]):
        if track_of_box[box[pair]] == UNMATCHED and not taken[track[pair]]:
            track_of_box[box[pair]], taken[track[pair]] = track[pair], True
    return assigned


def match_boxes(
    track_boxes, track_kinds, position_covariances, velocity_variances, boxes, kinds,
    track_states=None, box_states=None,
):
    cdef BoxTable seen = BoxTable(boxes, kinds, box_states)
    cdef TrackTable tracks = TrackTable(
        BoxTable(track_boxes, track_kinds, track_states), position_covariances, velocity_variances
    )
    candidates, costs = find_candidates(tracks, seen)
    assigned = assign_greedily(candidates, costs, tracks.boxes.count)
    box_rows = (assigned != UNMATCHED).nonzero()[0]
    track_rows = assigned[box_rows]

    cdef Py_ssize_t m, count = len(box_rows)
    innovations, noises = np.empty((count, 2)), np.empty((count, 2, 2))
    shape_changes, sizes, yaws = np.empty(count), np.empty((count, 3)), np.empty(count)
    cdef const Py_ssize_t[:] box_row = box_rows, track_row = track_rows
    cdef double[:, ::1] innovation = innovations, size = sizes
    cdef double[:, :, ::1] noise = noises
    cdef double[::1] shape_change = shape_changes, yaw = yaws
    cdef Box box, track
    cdef bint is_loose_mover
    cdef Comparison compared
    cdef Measurement* measured = &compared.measurement
    for m in range(count):
        box, track = seen.box(box_row[m]), tracks.boxes.box(track_row[m])
        compared = compare(&box, &track)
        innovation[m, 0], innovation[m, 1] = measured.x, measured.y
        noise[m, 0, 0], noise[m, 1, 1] = measured.noise.xx, measured.noise.yy
        noise[m, 0, 1] = noise[m, 1, 0] = measured.noise.xy
        shape_change[m] = log(compared.size_ratio)
        is_loose_mover = box.kind == NO_KIND and track.state == MOVES
        # The front stays the front, but a whole box that lies across its track keeps its length.
        if is_partial(&box, &track) or is_loose_mover or quarter_turns(&box, &track) % 2 == 0:
            box = compared.box
        size[m, 0], size[m, 1], size[m, 2], yaw[m] = box.length, box.width, box.height, box.yaw
    return box_rows, track_rows, innovations, noises, shape_changes, sizes, yaws

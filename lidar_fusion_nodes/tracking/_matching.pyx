"""Compare every box with every track: measure, gate, cost, and assign the cheapest pairs first.

A box's centre jumps whenever more or less of the object comes into view. So motion is measured at
the faces: along each axis, at the one that best agrees with the prediction.
"""

cimport cython
from libc.math cimport INFINITY, M_PI_2, cos, fabs, log, sin, sqrt
from libc.stdint cimport int64_t

from lidar_fusion_nodes.lidar._common cimport vector_loop
from lidar_fusion_nodes.tracking.estimation.kalman cimport (
    Covariance, covariance_of, determinant, isotropic, plus,
)
from lidar_fusion_nodes.tracking.tracks cimport (
    HEIGHT, LENGTH, MAX_GROWTH_SHARE, MOVES, NO_KIND, STANDS, UNSURE, VX, VY, WIDTH, X, Y, Z, Track,
    Tracks, clipped, is_vehicle_sized, motion_state, next_with, quarter_turns, square,
)

import numpy as np

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.tracks import checked, checked_boxes

cdef enum:
    UNMATCHED = -1
    MAX_CANDIDATES = 3  # tracks kept for each box, so that memory stays linear in a crowd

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
cdef double MIN_GROWTH_M = 0.6  # allowed on any side: a stride or a bag adds it to a person
cdef double MAX_RISE_M = 1.0  # a tree is no car
cdef double MAX_HEIGHT_LOSS_M = 0.5  # a named box is no lower than its own unnamed track
cdef double MAX_PARTIAL_TURN_RAD = 0.23  # a partial box that is turned more has a badly fitted yaw

cdef double KEPT_SHARE = 0.95  # of an unnamed vehicle's size, a scan: it may have held a neighbour

# Costs, in the unit of a squared Mahalanobis distance.
cdef double SHAPE_COST = 3.0  # times the log of the size ratio; a doubled side costs about 2
cdef double SAME_KIND_COST = -16.0  # outweighs any distance inside the gate
cdef double PARTIAL_COST = -8.0  # a named object is likelier to be seen again than clutter is
cdef double SAME_MOTION_COST = -4.0  # both move
cdef double START_COST = 4.0
cdef double STOP_COST = 12.0  # outweighs PARTIAL_COST: the bush's own track is likelier


cdef struct Box:
    double x, y, z, length, width, height, yaw
    double cos, sin  # of the yaw
    int64_t kind, state


cdef struct Prediction:  # of a track
    Box box
    Covariance covariance
    double velocity_variance


cdef struct Shift:  # of an object along one axis of its box
    double metres, variance


cdef struct Measurement:
    double x, y  # the innovation
    Covariance noise


cdef inline bint is_partial(const Box* box, const Box* track) nogil:
    """A named track's box was completed to full size. An unnamed box is only the part in view."""
    return track.kind != NO_KIND and box.kind == NO_KIND


cdef inline bint is_same_kind(const Box* box, const Box* track) nogil:
    return track.kind != NO_KIND and box.kind == track.kind


cdef inline bint is_inside(const Box* inner, const Box* outer, double share, double margin) nogil:
    """Whether the centres are at most a `share` of the sides of `outer` and a `margin` apart."""
    cdef double c = outer.cos, s = outer.sin
    cdef double dx = inner.x - outer.x, dy = inner.y - outer.y
    return (
        fabs(dx * c + dy * s) <= share * outer.length + margin
        and fabs(dy * c - dx * s) <= share * outer.width + margin
    )


cdef inline Box aligned(const Box* box, const Box* track) nogil:
    """The box described along the track's axes, so that their sides can be compared."""
    cdef Box turned = box[0]
    cdef int64_t quarters = quarter_turns(box.yaw - track.yaw)
    turned.yaw -= quarters * M_PI_2
    if quarters & 1:
        turned.length, turned.width = box.width, box.length
        turned.cos, turned.sin = box.sin, -box.cos
    if quarters & 2:
        turned.cos, turned.sin = -turned.cos, -turned.sin
    cdef double turn = fabs(turned.yaw - track.yaw)
    if is_partial(box, track) and turn > MAX_PARTIAL_TURN_RAD:
        turned.yaw, turned.cos, turned.sin = track.yaw, track.cos, track.sin
        turned.length, turned.width = (  # the sides of a box around it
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
    if is_partial(box, track):  # what outgrows a named track is something else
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
    cdef double c = box.cos, s = box.sin, dx = box.x - track.x, dy = box.y - track.y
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


cdef inline double squared_mahalanobis(double x, double y, Covariance covariance) nogil:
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


cdef inline bint is_same_place(const Box* box, const Box* track) nogil:
    """The same object, though completed differently, or seen to have started, or more of it."""
    if is_same_kind(box, track):
        return is_inside(track, box, SAME_PLACE, 0)
    cdef bint may_differ = box.state != UNSURE and track.state != MOVES
    return may_differ and is_inside(track, box, FOOTPRINT_SHARE, 0)


cdef double gated_cost(const Box* seen, const Prediction* track) nogil:
    """Twice the negative log likelihood of the place, plus shape and class; infinite if gated."""
    cdef Box turned = aligned(seen, &track.box)
    cdef const Box* box = &turned
    cdef double ratio = size_ratio(box, &track.box)
    if not passes_shape_gate(box, &track.box, ratio):
        return INFINITY
    cdef Measurement measured = measure(box, &track.box)
    cdef double x = measured.x, y = measured.y
    if (
        track.velocity_variance > square(UNKNOWN_VELOCITY_STD_MPS)
        and x * x + y * y > square(MAX_UNLIKE_SHIFT_M)
        and (box.state == STANDS or not looks_alike(box, &track.box, ratio))
    ):
        return INFINITY
    if (
        track.box.state == MOVES
        and box.state == STANDS
        and not looks_alike(box, &track.box, ratio)
    ):
        return INFINITY  # a mover that goes out of sight does not turn into the bush that hides it
    cdef double slack = sqrt(GATE * max(track.covariance.xx, track.covariance.yy))
    if is_partial(box, &track.box) and not is_inside(box, &track.box, FOOTPRINT_SHARE, slack):
        return INFINITY  # a part lies in its object, and what lies beside it is a neighbour
    cdef Covariance covariance = plus(track.covariance, measured.noise)
    covariance = plus(covariance, isotropic(square(GATE_MARGIN_M)))
    cdef double distance = squared_mahalanobis(x, y, covariance)
    if not distance < GATE:
        if not is_same_place(box, &track.box):
            return INFINITY
        distance = GATE
    return (
        distance + log(determinant(covariance))
        + SHAPE_COST * log(ratio) + class_cost(box, &track.box)
        + motion_cost(box, &track.box)
    )


cdef Prediction prediction_of(const Track* track) nogil:
    cdef Prediction predicted
    cdef Box* box = &predicted.box
    set_box(box, track.center, track.size, track.yaw)
    box.kind, box.state = track.kind, motion_state(track)
    cdef int across = box.length < box.width
    if track.kind != NO_KIND:  # its partial boxes must not make it grow without end
        box.length = min(box.length, track.whole_size[across] * (1 + MAX_GROWTH_SHARE))
        box.width = min(box.width, track.whole_size[1 - across] * (1 + MAX_GROWTH_SHARE))
    predicted.covariance = covariance_of(track, X)
    predicted.velocity_variance = max(track.covariance[VX][VX], track.covariance[VY][VY])
    return predicted


cdef inline void set_box(Box* box, const double* center, const double* size, double yaw) nogil:
    box.x, box.y, box.z = center[X], center[Y], center[Z]
    box.length, box.width, box.height = size[LENGTH], size[WIDTH], size[HEIGHT]
    box.yaw, box.cos, box.sin = yaw, cos(yaw), sin(yaw)


@cython.final
cdef class BoxTable:
    cdef Py_ssize_t count
    cdef Box* rows
    cdef unsigned char[::1] memory
    cdef double[::1] x, y, radii  # as arrays too, for the coarse gate

    def __init__(self, boxes, kinds, states):
        self.count = len(boxes)
        cdef const double[:, ::1] center, size
        cdef const double[::1] yaw
        center, size, yaw = checked_boxes(boxes, self.count)
        cdef const int64_t[::1] kind = checked(kinds, np.int64, (self.count,))
        states = np.full(self.count, UNSURE) if states is None else states
        cdef const int64_t[::1] state = checked(states, np.int64, (self.count,))
        # The spare row gives an empty table an address.
        self.memory = np.empty((self.count + 1) * sizeof(Box), np.uint8)
        self.x, self.y, self.radii = np.empty((3, self.count + 1))
        self.rows = <Box*>&self.memory[0]
        cdef Py_ssize_t b
        for b in range(self.count):
            set_box(&self.rows[b], &center[b, 0], &size[b, 0], yaw[b])
            self.rows[b].kind, self.rows[b].state = kind[b], state[b]
            self.x[b], self.y[b], self.radii[b] = center[b, X], center[b, Y], radius(&self.rows[b])


cdef inline double radius(const Box* box) nogil:
    return sqrt(square(box.length) + square(box.width)) / 2


cdef inline bint shares_height(const Box* box, const Box* track) nogil:
    return fabs(box.z - track.z) < (box.height + track.height) / 2 + GATE_MARGIN_M


cdef inline bint has_named_box(const Box* track, BoxTable boxes) nogil:
    """Whether a box of the track's own kind stands where the track is predicted."""
    cdef Py_ssize_t b
    for b in range(boxes.count):
        if boxes.rows[b].kind == track.kind and is_inside(track, &boxes.rows[b], SAME_PLACE, 0):
            return True
    return False


cdef vector_loop mark_near(
    const double* xs, const double* ys, const double* radii, Py_ssize_t count,
    double x, double y, double reach, unsigned char* near,
) nogil:
    """A coarse gate, which spares nearly all pairs the comparison."""
    cdef Py_ssize_t b
    for b in range(count):
        near[b] = square(xs[b] - x) + square(ys[b] - y) < square(reach + radii[b])


cdef find_candidates(Tracks tracks, BoxTable boxes):
    """Each box's cheapest tracks and their costs, in rising order: two (B, 3) arrays."""
    cdef Py_ssize_t b, t, rank, count = boxes.count
    candidates = np.zeros((count, MAX_CANDIDATES), np.intp)
    costs = np.full((count, MAX_CANDIDATES), np.inf)
    cdef Py_ssize_t[:, ::1] candidate = candidates
    cdef double[:, ::1] cost = costs
    cdef unsigned char[::1] near = np.empty(count + 1, np.uint8)
    cdef const Box* box
    cdef Prediction track
    cdef double reach, new_cost
    cdef bint only_named
    with nogil:
        for t in range(tracks.count):
            track = prediction_of(&tracks.rows[t])
            reach = radius(&track.box) + sqrt(
                GATE * (max(track.covariance.xx, track.covariance.yy) + square(GATE_MARGIN_M))
            )
            mark_near(
                &boxes.x[0], &boxes.y[0], &boxes.radii[0], count,
                track.box.x, track.box.y, reach, &near[0],
            )
            # If the track's named box is here, an unnamed one would be grown into a duplicate.
            only_named = track.box.kind != NO_KIND and has_named_box(&track.box, boxes)
            b = next_with(1, &near[0], 0, count)
            while b < count:
                box, new_cost = &boxes.rows[b], INFINITY
                if shares_height(box, &track.box) and not (only_named and box.kind == NO_KIND):
                    new_cost = gated_cost(box, &track)
                rank = MAX_CANDIDATES
                while rank > 0 and new_cost < cost[b, rank - 1]:  # an insertion sort
                    if rank < MAX_CANDIDATES:
                        cost[b, rank] = cost[b, rank - 1]
                        candidate[b, rank] = candidate[b, rank - 1]
                    rank -= 1
                    cost[b, rank], candidate[b, rank] = new_cost, t
                b = next_with(1, &near[0], b + 1, count)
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


cdef inline double grow_side(double* side, double remembered, double offset) nogil:
    """Returns how far the middle moves, given the `offset` of the remembered one."""
    cdef double room = max(remembered - side[0], 0) / 2
    side[0] = max(side[0], remembered)
    return clipped(offset, -room, room)


cdef inline void grow(Box* box, const Box* track, const Measurement* measured) nogil:
    """To a box that holds this one, and otherwise lies where the track's has moved to."""
    cdef double kept = KEPT_SHARE if track.kind == NO_KIND else 1
    cdef double dx = track.x + measured.x - box.x, dy = track.y + measured.y - box.y
    cdef double along = grow_side(&box.length, kept * track.length, dx * box.cos + dy * box.sin)
    cdef double across = grow_side(&box.width, kept * track.width, dy * box.cos - dx * box.sin)
    box.x += along * box.cos - across * box.sin
    box.y += along * box.sin + across * box.cos
    box.z += grow_side(&box.height, kept * track.height, track.z - box.z)


def match_boxes(Tracks tracks not None, boxes, kinds, box_states=None):
    cdef BoxTable seen = BoxTable(boxes, kinds, box_states)
    candidates, costs = find_candidates(tracks, seen)
    assigned = assign_greedily(candidates, costs, tracks.count)
    box_rows = (assigned != UNMATCHED).nonzero()[0]
    track_rows = assigned[box_rows]

    cdef Py_ssize_t m, count = len(box_rows)
    innovations, noises = np.empty((count, 2)), np.empty((count, 2, 2))
    centers, sizes = np.empty((count, 3)), np.empty((count, 3))
    shape_changes, yaws = np.empty(count), np.empty(count)
    cdef const Py_ssize_t[:] box_row = box_rows, track_row = track_rows
    cdef double[:, ::1] innovation = innovations, center = centers, size = sizes
    cdef double[:, :, ::1] noise = noises
    cdef double[::1] shape_change = shape_changes, yaw = yaws
    cdef Box box, turned, track
    cdef bint is_loose_mover, lies_across, drives
    cdef Measurement measured
    for m in range(count):
        box, track = seen.rows[box_row[m]], prediction_of(&tracks.rows[track_row[m]]).box
        turned = aligned(&box, &track)
        measured = measure(&turned, &track)
        innovation[m, X], innovation[m, Y] = measured.x, measured.y
        noise[m, X, X], noise[m, Y, Y] = measured.noise.xx, measured.noise.yy
        noise[m, X, Y] = noise[m, Y, X] = measured.noise.xy
        shape_change[m] = log(size_ratio(&turned, &track))
        is_loose_mover = box.kind == NO_KIND and track.state == MOVES
        lies_across = quarter_turns(box.yaw - track.yaw) & 1
        # The front stays the front, but a whole box that lies across its track keeps its length.
        if is_partial(&box, &track) or is_loose_mover or not lies_across:
            box = turned
        # With no detection a box is not completed, and holds only the part that the lidar sees.
        drives = is_loose_mover and is_vehicle_sized(&tracks.rows[track_row[m]])
        if is_partial(&box, &track) or drives:
            grow(&box, &track, &measured)
        center[m, X], center[m, Y], center[m, Z], yaw[m] = box.x, box.y, box.z, box.yaw
        size[m, LENGTH], size[m, WIDTH], size[m, HEIGHT] = box.length, box.width, box.height
    return box_rows, track_rows, innovations, noises, shape_changes, Boxes(centers, sizes, yaws)

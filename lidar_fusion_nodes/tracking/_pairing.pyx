"""Which box continues which track, and how far the object itself has moved.

A box's centre jumps whenever more or less of the object comes into view. So motion is read from
faces: along each axis, from the one that best agrees with the prediction.
"""

from libc.math cimport M_PI_2, cos, fabs, floor, log, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._layout cimport (
    HEIGHT, KIND, LENGTH, WIDTH, X, Y, YAW, Z, clamp, covers, least, most,
)

cdef enum:
    CHOICES = 3  # tracks remembered for each box

cdef double FACE_NOISE_M = 0.1
cdef double FACE_NOISE_PER_M = 0.003  # of range
cdef double NOISE_PER_RESIZE = 0.15
cdef double NOISE_PER_LENGTH = 0.02  # the ends of a long thing are seldom its real ends
cdef double GATE_SLACK_M = 0.25  # for hard braking and a jolted pose
cdef double GATE = 11.0  # squared standard deviations
cdef double MAX_GROWTH_M = 1.0  # a nameless box that outgrows a named track is something else
cdef double MAX_RESIZE = 12  # the product of the three sides' ratios
cdef double MAX_TURN = 0.23  # rad, between a named track and a nameless box whose yaw is believed
cdef double MIN_FACE_M = 1.2  # a shorter box has no yaw to speak of
cdef double ALIKE = 1.8  # the same, for boxes that look alike
cdef double YOUNG_MPS = 5.0  # a track whose velocity is this uncertain is young
cdef double NEAR_M = 0.6  # and takes an unlike box only this near
cdef double RESIZE_COST = 3.0
cdef double KIND_COST = 8.0


cdef struct Match:
    double cost
    double measurement[6]  # innovation x, y; its covariance xx, xy, yy; the change of shape
    double box[7]  # the box to publish


cdef inline double face_shift(double offset, double growth, double* variance) nogil:
    """Along one axis, from the centre's offset and the growth in size."""
    cdef double shift = fabs(offset) - fabs(growth) / 2
    variance[0] += (NOISE_PER_RESIZE * growth) ** 2
    if shift < 0:  # the faces moved opposite ways, so neither is to be trusted
        variance[0] += shift * shift
    elif fabs(growth) < FACE_NOISE_M:
        return offset
    return shift if offset > 0 else -shift


cdef inline bint compare(
    const double* track, const double* spread, const double* box, Match* match
) nogil:
    """Fill `match` and return true if `box` may continue `track`, whose covariance is 5 x 5."""
    cdef bint recall = track[KIND] != 0 and box[KIND] == 0
    cdef bint same_kind = track[KIND] != 0 and track[KIND] == box[KIND]
    cdef double quarters = floor((box[YAW] - track[YAW]) / M_PI_2 + 0.5001)
    cdef double yaw = box[YAW] - quarters * M_PI_2, turn = fabs(yaw - track[YAW])
    cdef bint crossed = <long>quarters & 1
    cdef double length = box[WIDTH if crossed else LENGTH]
    cdef double width = box[LENGTH if crossed else WIDTH]
    if recall and (turn > MAX_TURN or most(length, width) < MIN_FACE_M):
        yaw = track[YAW]
        length, width = (
            length * cos(turn) + width * sin(turn), length * sin(turn) + width * cos(turn)
        )
    if recall and most(length - track[LENGTH], width - track[WIDTH]) > MAX_GROWTH_M:
        return False
    if track[KIND] == 0 and box[KIND] != 0 and track[HEIGHT] > box[HEIGHT] + MAX_GROWTH_M / 2:
        return False
    cdef double resize = ratio(length, track[LENGTH]) * ratio(width, track[WIDTH])
    resize *= ratio(box[HEIGHT], track[HEIGHT])
    if resize > MAX_RESIZE and track[KIND] == 0 and box[KIND] == 0:
        return False

    cdef double c = cos(yaw), s = sin(yaw), dx = box[X] - track[X], dy = box[Y] - track[Y]
    cdef double along = dx * c + dy * s, across = dy * c - dx * s
    cdef double noise = FACE_NOISE_M**2 + FACE_NOISE_PER_M**2 * (box[X] ** 2 + box[Y] ** 2)
    cdef double noise_along = noise + (NOISE_PER_LENGTH * length) ** 2
    cdef double noise_across = noise + (NOISE_PER_LENGTH * width) ** 2
    cdef double shift_along = face_shift(along, length - track[LENGTH], &noise_along)
    cdef double shift_across = face_shift(across, width - track[WIDTH], &noise_across)
    # Until a track's velocity is known its gate is wide, and only a like box may lie far off.
    cdef bint alike = same_kind or (resize < ALIKE and not recall)
    if not alike and spread[12] > YOUNG_MPS**2 and shift_along**2 + shift_across**2 > NEAR_M**2:
        return False
    cdef double* m = match.measurement
    m[0], m[1] = shift_along * c - shift_across * s, shift_along * s + shift_across * c
    m[2] = noise_along * c * c + noise_across * s * s
    m[3] = (noise_along - noise_across) * c * s
    m[4] = noise_along * s * s + noise_across * c * c

    cdef double xx = spread[0] + m[2] + GATE_SLACK_M**2, yy = spread[6] + m[4] + GATE_SLACK_M**2
    cdef double xy = spread[1] + m[3], determinant = xx * yy - xy * xy
    cdef double distance = m[0] * m[0] * yy - 2 * m[0] * m[1] * xy + m[1] * m[1] * xx
    distance /= determinant
    if not distance < GATE:
        # Two vehicles cannot share a place, so this is the same one, completed differently.
        if not (same_kind and fabs(along) < 0.75 * length and fabs(across) < 0.75 * width):
            return False
        distance = GATE
    m[5] = log(resize)
    match.cost = distance + log(determinant) + RESIZE_COST * m[5]
    if track[KIND] != 0 and box[KIND] != 0:
        match.cost += -2 * KIND_COST if same_kind else KIND_COST
    elif recall:  # a named object is likelier to be seen again than clutter is
        match.cost -= KIND_COST

    cdef double* shown = match.box
    cdef int i
    for i in range(7):
        shown[i] = box[i]
    if recall:  # the remembered size, laid against the faces that were followed
        shown[LENGTH], shown[WIDTH] = most(length, track[LENGTH]), most(width, track[WIDTH])
        along = shift_along - along if length < track[LENGTH] else 0
        across = shift_across - across if width < track[WIDTH] else 0
        along = clamp(along, (shown[LENGTH] - length) / 2)
        across = clamp(across, (shown[WIDTH] - width) / 2)
        shown[X] += along * c - across * s
        shown[Y] += along * s + across * c
        shown[HEIGHT] = most(box[HEIGHT], track[HEIGHT])
        shown[Z] += clamp(track[Z] - box[Z], (shown[HEIGHT] - box[HEIGHT]) / 2)
        shown[YAW] = yaw
    elif not crossed:  # the front stays the front
        shown[YAW] = yaw
    return True


cdef inline double ratio(double a, double b) nogil:
    """Of the larger side to the smaller, padded so that thin things compare as equal."""
    return (most(a, b) + 0.5) / (least(a, b) + 0.5)


cdef inline bint holds(const double* box, const double* other) nogil:
    if fabs(other[X] - box[X]) + fabs(other[Y] - box[Y]) > box[LENGTH] + box[WIDTH]:
        return False
    return covers(box, cos(box[YAW]), sin(box[YAW]), other[X], other[Y], 0)


def pair_up(
    const double[:, ::1] tracks, const double[:, :, ::1] covariances, const double[:, ::1] boxes
):
    cdef Py_ssize_t b, t, i, k, count = boxes.shape[0], track_count = tracks.shape[0]
    costs = np.full((count, CHOICES), np.inf)
    cdef double[:, ::1] cost = costs
    cdef Py_ssize_t[:, ::1] choice = np.zeros((count, CHOICES), np.intp)
    cdef double[::1] reach = np.empty(track_count)
    cdef unsigned char[::1] renamed = np.zeros(track_count, np.uint8)
    cdef double radius
    cdef Match match
    with nogil:
        for t in range(track_count):
            reach[t] = sqrt(tracks[t, LENGTH] ** 2 + tracks[t, WIDTH] ** 2) / 2 + sqrt(
                GATE * (most(covariances[t, 0, 0], covariances[t, 1, 1]) + GATE_SLACK_M**2)
            )
            # A named box stands here already: a fragment beside it must not become its double.
            if tracks[t, KIND] != 0:
                for b in range(count):
                    if boxes[b, KIND] == tracks[t, KIND] and holds(&boxes[b, 0], &tracks[t, 0]):
                        renamed[t] = True
        for b in range(count):
            radius = sqrt(boxes[b, LENGTH] ** 2 + boxes[b, WIDTH] ** 2) / 2
            for t in range(track_count):
                if not (
                    (boxes[b, X] - tracks[t, X]) ** 2 + (boxes[b, Y] - tracks[t, Y]) ** 2
                    < (reach[t] + radius) ** 2
                    and fabs(boxes[b, Z] - tracks[t, Z])
                    < (boxes[b, HEIGHT] + tracks[t, HEIGHT]) / 2 + GATE_SLACK_M
                    and not (renamed[t] and boxes[b, KIND] == 0)
                    and compare(&tracks[t, 0], &covariances[t, 0, 0], &boxes[b, 0], &match)
                ):
                    continue
                k = CHOICES
                while k > 0 and match.cost < cost[b, k - 1]:
                    if k < CHOICES:
                        cost[b, k], choice[b, k] = cost[b, k - 1], choice[b, k - 1]
                    k -= 1
                if k < CHOICES:
                    cost[b, k], choice[b, k] = match.cost, t

    pairs = np.full(count, -1, np.intp)
    measurements, shown = np.zeros((count, 6)), np.array(boxes)
    measurements[:, 2::2] = 1e6  # an unpaired box measures nothing
    cdef const Py_ssize_t[::1] order = np.argsort(costs.ravel(), kind='stable')
    cdef Py_ssize_t[::1] pair = pairs
    cdef double[:, ::1] measurement = measurements, box = shown
    cdef unsigned char[::1] taken = np.zeros(track_count, np.uint8)
    with nogil:
        for i in range(order.shape[0]):
            b, k = order[i] // CHOICES, order[i] % CHOICES
            if cost[b, k] > 1e300:
                break
            t = choice[b, k]
            if pair[b] < 0 and not taken[t]:
                pair[b], taken[t] = t, True
                compare(&tracks[t, 0], &covariances[t, 0, 0], &boxes[b, 0], &match)
                for k in range(6):
                    measurement[b, k] = match.measurement[k]
                for k in range(7):
                    box[b, k] = match.box[k]
    return pairs, measurements, shown

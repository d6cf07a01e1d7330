"""The points of the clusters that detections may mean: how well they fit, and whose they become."""

from libc.math cimport cos, exp, fabs, sin, sqrt

import numpy as np

from lidar_fusion_nodes.fusion._frustum cimport (
    could_be_one, depth_of, forward, height_fit, locate, side_distance, slack_of,
)
from lidar_fusion_nodes.fusion._layout cimport (
    BOTTOM, CARVES, HEIGHT, HIGHEST, LEFT, LENGTH, LOWEST, NORMALS, RIGHT, TOP, USUAL, WIDTH, X, Y,
    YAW, Z, covers, least, most,
)

cdef enum:
    FREE = -1
    SLICES = 96  # of depth, over one cluster
    WINDOW = 8  # slices that one object spans at most
    MAX_VISITS = 150  # points that stand for a cluster of an object's size
    MAX_CARVING_VISITS = 1000  # and for a larger one, of which the object may be a small part

cdef double FAR = 1e30
cdef double NEIGHBOURHOOD_M = 1.0  # points this near outside a rectangle speak against it
cdef double NEIGHBOUR_WEIGHT = 0.2  # but less so if another detection accounts for them
cdef double DOUBT = 1  # points counted against any match, which tells on those with very few
cdef double GROUND_GAP_M = 0.3  # ground removal takes wheels and feet
cdef double BEAM_GAP = 0.004  # rad: an object reaches about this far past its outermost points
cdef double SUNK_SHARE = 0.2  # of its height: a rectangle may reach this far under the ground
cdef double WHOLE_SHARE = 0.75  # a cluster this far inside a rectangle is not carved
cdef double CARVED_FIT = 0.85  # something that fits can be carved out of any hedge


cdef struct Slice:
    double inside, outside  # points in the rectangle, and just beside it
    double height  # that the rectangle spans at the nearest point
    double sunk  # how far the rectangle reaches under the ground
    double bare[4]  # the share of the rectangle, at each side, that holds no point


cdef struct Profile:
    Slice slices[SLICES]
    int count
    double first, step, framed_share


cdef class Clusters:
    cdef const float[:, ::1] points
    cdef const Py_ssize_t[:, ::1] spans
    cdef const double[:, ::1] boxes
    cdef const double[:, ::1] frustums
    cdef const unsigned char[::1] solid
    cdef const unsigned char[:, ::1] touching
    cdef int[::1] owner
    cdef Py_ssize_t[::1] free

    def __init__(self, points, spans, solid, boxes, frustums, touching):
        self.points, self.spans, self.boxes, self.frustums = points, spans, boxes, frustums
        self.solid, self.touching = solid.view(np.uint8), touching.view(np.uint8)
        self.owner = np.full(len(points), FREE, np.intc)
        self.free = spans[:, 1] - spans[:, 0]

    def free_counts(self):
        return np.asarray(self.free)

    def score(self, Py_ssize_t d, Py_ssize_t b):
        cdef const double* f = &self.frustums[d, 0]
        cdef bint carves = f[CARVES] and not self.solid[b]
        cdef bint fits = self.solid[b] or f[USUAL] == 0 or could_be_one(f, &self.boxes[b, 0])
        cdef Profile profile
        cdef Slice seen
        cdef double best = 0, start = 0, before = 0, value
        cdef int k, j, window
        if not (carves or fits) or not self.free[b]:
            return 0.0, 0.0, False
        with nogil:
            self.survey(d, b, carves, MAX_VISITS if fits else MAX_CARVING_VISITS, &profile)
        cdef bint whole = not carves or (fits and profile.framed_share >= WHOLE_SHARE)
        window = profile.count if whole else <int>(depth_of(f) / profile.step + 1.5)
        for k in range(profile.count):
            if profile.slices[k].inside == 0:
                continue
            seen = profile.slices[k]
            for j in range(k + 1, min(k + window, profile.count)):
                merge(&seen, &profile.slices[j])
            value = rate(f, &seen, before)
            if value > best:
                best, start = value, profile.first + k * profile.step
            if whole:
                break
            before += profile.slices[k].inside
        return best if whole else best * CARVED_FIT, start, whole

    cdef int survey(
        self, Py_ssize_t d, Py_ssize_t b, bint sliced, int visits, Profile* profile
    ) nogil:
        """Sort a cluster's free points into slices of depth, as one frustum sees them."""
        cdef const double* f = &self.frustums[d, 0]
        cdef const double* box = &self.boxes[b, 0]
        cdef double ahead_x = forward(f, 0), ahead_y = forward(f, 1)
        cdef double c = cos(box[YAW]), s = sin(box[YAW]), floor = box[Z] - box[HEIGHT] / 2
        cdef double deep = 0.1234 + (
            fabs(ahead_x * c + ahead_y * s) * box[LENGTH]
            + fabs(ahead_y * c - ahead_x * s) * box[WIDTH]
        )
        profile.first = box[X] * ahead_x + box[Y] * ahead_y - deep / 2
        profile.step = most(depth_of(f) / WINDOW, deep / SLICES)
        profile.count = <int>least(most(deep / profile.step + 1, 1), SLICES) if sliced else 1
        cdef Slice* cut
        cdef double[4] distance = [0, 0, 0, 0]
        cdef double inside, wide, tall, visited = 0, framed = 0, slack = slack_of(f)
        cdef Py_ssize_t i = self.spans[b, 0], stride = 1 + self.free[b] // visits
        cdef const float* p
        cdef int k
        for k in range(profile.count):
            cut = &profile.slices[k]
            cut.inside = cut.outside = 0
            cut.height = cut.sunk = cut.bare[0] = cut.bare[1] = cut.bare[2] = cut.bare[3] = FAR
        while i < self.spans[b, 1]:
            p = &self.points[i, 0]
            inside = -FAR
            if self.owner[i] == FREE:
                visited += 1
                inside = locate(f, p, distance)
            if inside > (-NEIGHBOURHOOD_M if sliced else -FAR):
                k = <int>((p[0] * ahead_x + p[1] * ahead_y - profile.first) / profile.step)
                cut = &profile.slices[max(0, min(k, profile.count - 1))]
                wide, tall = distance[LEFT] + distance[RIGHT], distance[TOP] + distance[BOTTOM]
                if inside > -slack and wide > 0 and tall > 0:
                    framed += 1
                    cut.inside += 1
                    cut.height = least(cut.height, tall)
                    cut.sunk = least(cut.sunk, side_distance(f, BOTTOM, p[0], p[1], floor))
                    cut.bare[LEFT] = least(cut.bare[LEFT], distance[LEFT] / wide)
                    cut.bare[RIGHT] = least(cut.bare[RIGHT], distance[RIGHT] / wide)
                    cut.bare[TOP] = least(cut.bare[TOP], distance[TOP] / tall)
                    cut.bare[BOTTOM] = least(
                        cut.bare[BOTTOM], (distance[BOTTOM] - GROUND_GAP_M) / tall
                    )
                else:
                    cut.outside += NEIGHBOUR_WEIGHT if sliced and self.is_neighbour(d, b, p) else 1
            i += stride
        profile.framed_share = framed / most(visited, 1)
        return 0

    cdef bint is_neighbour(self, Py_ssize_t d, Py_ssize_t b, const float* p) nogil:
        """Whether another detection of fitting height accounts for a point."""
        cdef double distance[4]
        cdef const double* f
        cdef Py_ssize_t other
        for other in range(self.frustums.shape[0]):
            if self.touching[other, b] and other != d:
                f = &self.frustums[other, 0]
                if locate(f, p, distance) > 0 and (
                    f[LOWEST] < distance[TOP] + distance[BOTTOM] < f[HIGHEST]
                ):
                    return True
        return False

    def take(self, Py_ssize_t d, Py_ssize_t b, double start, bint whole):
        cdef const double* f = &self.frustums[d, 0]
        cdef double ahead_x = forward(f, 0), ahead_y = forward(f, 1), depth, deep = depth_of(f)
        cdef double distance[4]
        cdef Py_ssize_t i
        cdef const float* p
        with nogil:
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                p = &self.points[i, 0]
                depth = p[0] * ahead_x + p[1] * ahead_y - start
                if self.owner[i] == FREE and (
                    whole or (0 <= depth <= 1.125 * deep and locate(f, p, distance) > -slack_of(f))
                ):
                    self.owner[i] = <int>d
                    self.free[b] -= 1

    def trim(self, Py_ssize_t d, Py_ssize_t b, const double[::1] box, double margin):
        cdef double c = cos(box[YAW]), s = sin(box[YAW])
        cdef Py_ssize_t i
        cdef bint inside
        with nogil:
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                if self.owner[i] == FREE or self.owner[i] == d:
                    inside = holds(&box[0], c, s, &self.points[i, 0], margin)
                    self.free[b] += (self.owner[i] == d) - inside
                    self.owner[i] = <int>d if inside else FREE

    def inside(self, Py_ssize_t d, const double[::1] box, double margin, double framed_margin):
        cdef const double* f = &self.frustums[d, 0]
        cdef double c = cos(box[YAW]), s = sin(box[YAW]), reach
        cdef double distance[4]
        cdef Py_ssize_t b, i
        cdef const float* p
        found = []
        for b in range(self.boxes.shape[0]):
            reach = (self.boxes[b, LENGTH] + self.boxes[b, WIDTH]) / 2 + framed_margin
            if not (self.free[b] and covers(&box[0], c, s, self.boxes[b, X], self.boxes[b, Y], reach)):
                continue
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                p = &self.points[i, 0]
                if self.owner[i] == FREE and not (
                    holds(&box[0], c, s, p, margin)
                    or (holds(&box[0], c, s, p, framed_margin) and locate(f, p, distance) > -slack_of(f))
                ):
                    break
            else:
                found.append(b)
        return found

    def points_of(self, int owner, list boxes):
        cdef Py_ssize_t b, i, count = 0
        for b in boxes:
            count += self.spans[b, 1] - self.spans[b, 0]
        chosen = np.empty((count, 3), np.float32)
        cdef float[:, ::1] out = chosen
        count = 0
        for b in boxes:
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                if self.owner[i] == owner:
                    out[count, 0], out[count, 1] = self.points[i, 0], self.points[i, 1]
                    out[count, 2] = self.points[i, 2]
                    count += 1
        return chosen[:count]

    def share_seen(self, Py_ssize_t d, int owner, Py_ssize_t b):
        cdef double distance[4]
        cdef const double* f = &self.frustums[d, 0]
        cdef double owned = 0, framed = 0
        cdef Py_ssize_t i
        for i in range(self.spans[b, 0], self.spans[b, 1]):
            if self.owner[i] == owner:
                owned += 1
                framed += locate(f, &self.points[i, 0], distance) > -slack_of(f)
        return framed / most(owned, 1)


cdef inline bint holds(const double* box, double c, double s, const float* p, double margin) nogil:
    return covers(box, c, s, p[0], p[1], margin) and p[2] <= box[Z] + box[HEIGHT] / 2 + margin


cdef inline double share(const double* f, int side, double gap, double opposite_gap) nogil:
    """Of a rectangle's width or height that points cover, from the shares left bare at its ends."""
    cdef const double* a = f + NORMALS + 3 * side
    cdef double angle = sqrt((a[0] + a[3]) ** 2 + (a[1] + a[4]) ** 2 + (a[2] + a[5]) ** 2)
    cdef double reach = BEAM_GAP / (angle + 1e-12)
    return most(0, 1 - most(gap - reach, 0) - most(opposite_gap - reach, 0))


cdef inline int merge(Slice* into, const Slice* other) nogil:
    cdef int side
    into.inside += other.inside
    into.outside += other.outside
    into.height, into.sunk = least(into.height, other.height), least(into.sunk, other.sunk)
    for side in range(4):
        into.bare[side] = least(into.bare[side], other.bare[side])
    return 0


cdef inline double rate(const double* f, const Slice* seen, double before) nogil:
    """From 0 to 1: how well some points fit a detection, with `before` points in front of them."""
    cdef double cover = (
        share(f, LEFT, seen.bare[LEFT], seen.bare[RIGHT])
        * share(f, TOP, seen.bare[TOP], seen.bare[BOTTOM])
    )
    if f[USUAL] == 0:
        return cover * seen.inside / (seen.inside + seen.outside)
    cdef double purity = seen.inside / (seen.inside + seen.outside + before + DOUBT)
    cdef double sunk = most(0, seen.sunk / (SUNK_SHARE * most(seen.height, f[USUAL + 2])) - 1)
    # A height that fits vouches for the range, so a half-hidden object need cover less.
    return (sqrt(cover) if f[CARVES] else cover) * purity * height_fit(f, seen.height) * exp(-sunk * sunk)

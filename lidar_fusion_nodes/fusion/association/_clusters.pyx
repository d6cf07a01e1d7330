"""The points of the clusters that detections may mean: how well they fit, and whose they become."""

from libc.math cimport cos, fabs, sin

import numpy as np

from lidar_fusion_nodes.fusion.association._frustum cimport (
    could_be_one, depth_of, forward, is_out_of_picture, locate, side_distance, slack_of,
)
from lidar_fusion_nodes.fusion.association._rating cimport (
    SLICES, WINDOW, Profile, Slice, best_window, merge, rate,
)
from lidar_fusion_nodes.fusion._layout cimport (
    BOTTOM, CARVES, CUT, HEIGHT, HIGHEST, LEFT, LENGTH, LOWEST, RIGHT, TOP, USUAL, WIDTH, X, Y,
    YAW, Z, covers, least, most,
)

cdef enum:
    FREE = -1
    MAX_VISITS = 150  # points that stand for a cluster of an object's size
    MAX_CARVING_VISITS = 1000  # and for a larger one, of which the object may be a small part

cdef double FAR = 1e30
cdef double NEIGHBOURHOOD_M = 1.0  # points this near outside a rectangle speak against it
cdef double NEIGHBOUR_WEIGHT = 0.2  # but less so if another detection accounts for them
cdef double GROUND_GAP_M = 0.3  # ground removal takes wheels and feet
cdef double WHOLE_SHARE = 0.75  # a cluster this far inside a rectangle is not carved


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
        cdef double depths[2]
        cdef double fit
        cdef int k
        if not (carves or fits) or not self.free[b]:
            return 0.0, None
        with nogil:
            self.survey(d, b, carves, MAX_VISITS if fits else MAX_CARVING_VISITS, &profile)
        if carves and not (fits and profile.framed_share >= WHOLE_SHARE):
            depths[0] = depths[1] = 0
            fit = best_window(f, &profile, depths)
            return fit, (depths[0], depths[1])
        for k in range(1, profile.count):
            merge(&profile.slices[0], &profile.slices[k])
        return rate(f, &profile.slices[0], 0) if profile.slices[0].inside else 0.0, None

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
        cdef double distance[4]
        cdef double inside, wide, tall, height, visited = 0, framed = 0, slack = slack_of(f)
        cdef Py_ssize_t i = self.spans[b, 0], stride = 1 + self.free[b] // visits
        cdef const float* p
        cdef int k
        distance[0] = distance[1] = distance[2] = distance[3] = 0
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
                if is_out_of_picture(f, distance):
                    framed += 1
                    inside = -FAR
            if inside > (-NEIGHBOURHOOD_M if sliced else -FAR):
                k = <int>((p[0] * ahead_x + p[1] * ahead_y - profile.first) / profile.step)
                cut = &profile.slices[max(0, min(k, profile.count - 1))]
                wide, tall = distance[LEFT] + distance[RIGHT], distance[TOP] + distance[BOTTOM]
                if inside > -slack and wide > 0 and tall > 0:
                    framed += 1
                    cut.inside += 1
                    height = side_distance(f, TOP, p[0], p[1], floor) if f[CUT + BOTTOM] else 0
                    cut.height = least(cut.height, most(tall, height))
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

    def take(self, Py_ssize_t d, Py_ssize_t b, depths):
        cdef const double* f = &self.frustums[d, 0]
        cdef double ahead_x = forward(f, 0), ahead_y = forward(f, 1), depth
        cdef bint whole = depths is None
        cdef double near = 0 if whole else depths[0], far = 0 if whole else depths[1]
        cdef double distance[4]
        cdef Py_ssize_t i
        cdef const float* p
        with nogil:
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                p = &self.points[i, 0]
                depth = p[0] * ahead_x + p[1] * ahead_y
                if self.owner[i] == FREE and (
                    whole or (near <= depth <= far and locate(f, p, distance) > -slack_of(f))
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
        cdef double c = cos(box[YAW]), s = sin(box[YAW]), slack = slack_of(f), reach
        cdef double distance[4]
        cdef Py_ssize_t b, i
        cdef const float* p
        cdef bint near
        found = []
        for b in range(self.boxes.shape[0]):
            reach = (self.boxes[b, LENGTH] + self.boxes[b, WIDTH]) / 2 + framed_margin
            near = covers(&box[0], c, s, self.boxes[b, X], self.boxes[b, Y], reach)
            if not (near and self.free[b]):
                continue
            for i in range(self.spans[b, 0], self.spans[b, 1]):
                p = &self.points[i, 0]
                if self.owner[i] == FREE and not (
                    holds(&box[0], c, s, p, margin)
                    or (holds(&box[0], c, s, p, framed_margin) and locate(f, p, distance) > -slack)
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

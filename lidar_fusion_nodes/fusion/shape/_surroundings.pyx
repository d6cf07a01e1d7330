"""What a scan's other boxes say about an object: which way the street runs, and what hides it."""

from libc.math cimport atan2, cos, exp, fabs, hypot, sin

import numpy as np

from lidar_fusion_nodes.fusion.shape._l_shape cimport Point, in_axes

cdef enum:
    SYMMETRY = 4  # headings a quarter turn apart are the same street direction
    MEAN_SHIFTS = 3
    MAX_SAMPLES = 200  # points among which an object's ends are sought

cdef double MIN_LENGTH_M = 2.45  # above the 2.4 m of a lorry's end, which says little of the street
cdef double MAX_VOTE_M = 10.0  # so that one long wall does not outvote all else
cdef double HALF_WEIGHT_DISTANCE_M = 15.0  # about the width of a street
cdef double ABSTAINING_VOTE_M = 1.0  # keeps the confidence low where there are few votes
cdef double CONCENTRATION = 3.0  # of a von Mises kernel: a vote 10 degrees off counts half

cdef double NEIGHBOUR_DISTANCE_M = 5.0  # a vehicle this far off has half a vote; it falls steeply
cdef double ABSTAINING_NEIGHBOUR = 0.3  # keeps the confidence low where none is near

cdef double PROBE_M = 0.7  # beside an object's last point, past the gap that a shadow's edge leaves
cdef double MIN_OCCLUDER_WIDTH_M = 1.0  # a vehicle shows again on the other side of a narrower one


cdef struct Other:
    Point place, heading
    double z, length, width, height
    double vote_m  # by how much it is longer than wide
    Point vote  # unit, at SYMMETRY times its yaw


cdef class Surroundings:
    cdef double[:, ::1] _memory
    cdef Other* others
    cdef Py_ssize_t count

    def __cinit__(self, boxes):
        cdef const double[:, :] center = np.asarray(boxes.center, float)
        cdef const double[:, :] size = np.asarray(boxes.size, float)
        cdef const double[:] yaw = np.asarray(boxes.yaw, float)
        cdef Py_ssize_t k, count = yaw.shape[0]
        if not (
            center.shape[0] == size.shape[0] == count and center.shape[1] == size.shape[1] == 3
        ):
            raise ValueError('each box needs a centre, a size and a yaw')
        self._memory = np.empty((count + 1, sizeof(Other) // sizeof(double)))
        self.others = <Other*>&self._memory[0, 0]
        cdef Other* other
        cdef double longer
        for k in range(count):
            longer = max(size[k, 0], size[k, 1])
            if not longer >= MIN_OCCLUDER_WIDTH_M:
                continue
            other = &self.others[self.count]
            self.count += 1
            other.place.x, other.place.y, other.z = center[k, 0], center[k, 1], center[k, 2]
            other.length, other.width, other.height = size[k, 0], size[k, 1], size[k, 2]
            other.heading.x, other.heading.y = cos(yaw[k]), sin(yaw[k])
            other.vote, other.vote_m = doubled(doubled(other.heading)), 0
            if longer > MIN_LENGTH_M:
                other.vote_m = min(longer, MAX_VOTE_M) * fabs(other.length - other.width) / longer

    def street_at(self, double x, double y):
        cdef Point mode
        mode.x = mode.y = 0
        cdef double total_m = count_votes(self, x, y, &mode)
        cdef double confidence = hypot(mode.x, mode.y) / (total_m + ABSTAINING_VOTE_M)
        for _ in range(MEAN_SHIFTS):  # or each askew hedge would turn the street a little
            count_votes(self, x, y, &mode)
        return atan2(mode.y, mode.x) / SYMMETRY, confidence

    def hidden_ends(self, const float[:, ::1] points not None, double z):
        if points.shape[0] == 0 or points.shape[1] != 3:
            raise ValueError('an object needs at least one point, in three columns')
        cdef Point point, left, right
        cdef Py_ssize_t i = 0, stride = 1 + points.shape[0] // MAX_SAMPLES
        left.x, left.y = points[0, 0], points[0, 1]
        right = left
        while i < points.shape[0]:
            point.x, point.y = points[i, 0], points[i, 1]
            if in_axes(point, left).y > 0:
                left = point
            if in_axes(point, right).y < 0:
                right = point
            i += stride
        return (
            is_hidden(self, beside(left, PROBE_M), z), is_hidden(self, beside(right, -PROBE_M), z)
        )


def row_at(list vehicles, double x, double y):
    cdef double cosines = 0, sines = 0, total = ABSTAINING_NEIGHBOUR, dx, dy, yaw, weight
    for vehicle in vehicles:
        dx, dy, yaw = vehicle.x, vehicle.y, vehicle.yaw
        dx, dy = (dx - x) / NEIGHBOUR_DISTANCE_M, (dy - y) / NEIGHBOUR_DISTANCE_M
        weight = 1 / (1 + (dx * dx + dy * dy)**2)
        cosines, sines = cosines + weight * cos(2 * yaw), sines + weight * sin(2 * yaw)
        total += weight
    return atan2(sines, cosines) / 2, hypot(cosines, sines) / total


cdef double count_votes(Surroundings surroundings, double x, double y, Point* mode) nogil:
    """Replace `mode` by the sum of the votes that lie near it, or of all if it is zero."""
    cdef double total_m = 0, weight, dx, dy, length = hypot(mode.x, mode.y)
    cdef double pull = CONCENTRATION / length if length else 0
    cdef const Other* other
    cdef Point resultant
    cdef Py_ssize_t k
    resultant.x = resultant.y = 0
    for k in range(surroundings.count):
        other = &surroundings.others[k]
        if other.vote_m:
            dx, dy = other.place.x - x, other.place.y - y
            weight = other.vote_m / (1 + (dx * dx + dy * dy) / HALF_WEIGHT_DISTANCE_M**2)
            weight *= exp(pull * in_axes(other.vote, mode[0]).x)
            resultant.x += weight * other.vote.x
            resultant.y += weight * other.vote.y
            total_m += weight
    mode[0] = resultant
    return total_m


cdef bint is_hidden(Surroundings surroundings, Point place, double z) nogil:
    """Whether the ray from the sensor to a place passes a wide box on its way."""
    cdef double range_m = hypot(place.x, place.y), width_m
    cdef Point ray, middle, heading
    cdef const Other* other
    cdef Py_ssize_t k
    ray.x, ray.y = place.x / range_m, place.y / range_m
    for k in range(surroundings.count):
        other = &surroundings.others[k]
        middle, heading = in_axes(other.place, ray), in_axes(other.heading, ray)
        width_m = fabs(heading.y) * other.length + fabs(heading.x) * other.width
        if (
            0 < middle.x < range_m
            and width_m > max(2 * fabs(middle.y), MIN_OCCLUDER_WIDTH_M)
            and fabs(z * middle.x / range_m - other.z) < other.height / 2
        ):
            return True
    return False


cdef inline Point beside(Point point, double leftward_m) nogil:
    """As the sensor sees it."""
    cdef double share = leftward_m / hypot(point.x, point.y)
    point.x, point.y = point.x - share * point.y, point.y + share * point.x
    return point


cdef inline Point doubled(Point unit) nogil:
    """The unit vector at twice the angle."""
    unit.x, unit.y = unit.x * unit.x - unit.y * unit.y, 2 * unit.x * unit.y
    return unit

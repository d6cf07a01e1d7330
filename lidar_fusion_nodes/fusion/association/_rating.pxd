# How well points fit a detection, from their summary in slices of depth.

from libc.math cimport exp, sqrt

from lidar_fusion_nodes.fusion.association._frustum cimport depth_of, height_fit
from lidar_fusion_nodes.fusion._layout cimport (
    CARVES, LEFT, NORMALS, TOP, USUAL, least, most,
)

cdef enum:
    SLICES = 96  # over one cluster
    WINDOW = 8  # slices that one object spans at most


cdef struct Slice:
    double inside, outside  # points in the rectangle, and just beside it
    double height  # that the rectangle spans at the nearest point
    double sunk  # how far the rectangle reaches under the ground
    double bare[4]  # the share of the rectangle, at each side, that holds no point


cdef struct Profile:
    Slice slices[SLICES]
    int count
    double first, step  # m of depth
    double framed_share


cdef inline int merge(Slice* into, const Slice* other) nogil:
    cdef int side
    into.inside += other.inside
    into.outside += other.outside
    into.height, into.sunk = least(into.height, other.height), least(into.sunk, other.sunk)
    for side in range(4):
        into.bare[side] = least(into.bare[side], other.bare[side])
    return 0


cdef inline double covered(const double* f, const Slice* seen, int side) nogil:
    # The share of the rectangle that the points span, from this side to the opposite one.
    cdef double beam_gap = 0.004  # rad: an object reaches about this far past its last points
    cdef const double* a = f + NORMALS + 3 * side
    cdef double angle = sqrt((a[0] + a[3]) ** 2 + (a[1] + a[4]) ** 2 + (a[2] + a[5]) ** 2)
    cdef double reach = beam_gap / (angle + 1e-12)
    return most(0, 1 - most(seen.bare[side] - reach, 0) - most(seen.bare[side + 1] - reach, 0))


cdef inline double rate(const double* f, const Slice* seen, double in_front) nogil:
    # From 0 to 1. `in_front` counts points of the same cluster that hide these.
    cdef double cover = covered(f, seen, LEFT) * covered(f, seen, TOP)
    if f[USUAL] == 0:
        return cover * seen.inside / (seen.inside + seen.outside)
    # One point is counted against every match, which tells on those with very few.
    cdef double purity = seen.inside / (seen.inside + seen.outside + in_front + 1)
    # A rectangle well under the ground shows something nearer.
    cdef double sunk = most(0, seen.sunk / (0.2 * most(seen.height, f[USUAL + 2])) - 1)
    # A height that fits vouches for the range, so a half-hidden object need cover less.
    cover = sqrt(cover) if f[CARVES] else cover
    return cover * purity * height_fit(f, seen.height) * exp(-sunk * sunk)


cdef inline double best_window(const double* f, const Profile* profile, double* depths) nogil:
    # The rating of the best run of slices, and its two depths.
    cdef double carved_fit = 0.85  # something that fits can be carved out of any hedge
    cdef double shallow_fit = 0.8  # and more easily so from a thin layer
    cdef int first, last, longest = <int>(depth_of(f) / profile.step + 1.5), shortest = longest // 3
    cdef double best = 0, in_front = 0, value
    cdef bint full
    cdef Slice seen
    for first in range(profile.count):
        if profile.slices[first].inside == 0:
            continue
        seen = profile.slices[first]
        for last in range(first, min(first + longest, profile.count)):
            if last > first:
                merge(&seen, &profile.slices[last])
            full = last == first + longest - 1 or last == profile.count - 1
            # Stop short only before something that reaches out of the rectangle, such as a wall.
            if full or (
                last - first + 1 >= shortest and profile.slices[last + 1].outside > seen.outside
            ):
                value = rate(f, &seen, in_front) * (1 if full else shallow_fit)
                if value > best:
                    best = value
                    depths[0] = profile.first + first * profile.step
                    depths[1] = profile.first + (last + 1) * profile.step
        in_front += profile.slices[first].inside
    return best * carved_fit

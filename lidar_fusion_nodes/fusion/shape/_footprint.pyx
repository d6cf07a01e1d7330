"""A grid search for the heading, place and length of an object's footprint.

A footprint's cost is roughly its negative log likelihood, and is the sum of:

    l_shape_cost     the contour should follow its visible faces
    street_cost      it should stand along or across the street
    row_cost         it should stand parallel to the vehicles next to it
    oversize_cost    the points should fit in the class's size
    growth           it should grow away from the sensor, and keep near the class's length
    frustum_cost     it should touch the left and right sides of the frustum
    silhouette_cost  it should not reach past the points, as the sensor sees them

Where something nearer hides an end of the object, the last two hardly keep it from going on there.
The sensor is at the origin. This is compiled because one object takes about a thousand trials.
"""

from libc.math cimport INFINITY, M_PI_2, cos, fabs, sin

from lidar_fusion_nodes.fusion.cameras._frustum cimport LEFT, RIGHT, Frustum, Vector, dot
from lidar_fusion_nodes.fusion.shape._l_shape cimport (
    ACROSS, ALONG, AXES, Contour, Extent, Point, in_axes, l_shape_cost, trace_contour,
)

cdef enum:
    COARSE_HEADINGS = 22  # over a quarter turn, so about 4 degrees apart
    FINE_HEADINGS = 4  # on either side of the best coarse one, so about 0.8 degrees apart
    COARSE_SHIFTS = 2  # steps from growing at the far end to growing at the near end
    FINE_SHIFTS = 8
    FINE_LENGTHS = 4  # steps above the expected length; half as many below, as occlusion misleads
    MIN_BODY_POINTS = 8  # with a shorter contour between sill and beltline, use every height

cdef double TIE = 1e-9  # a trial must be this much cheaper to replace an earlier one
cdef double MAX_ROBUST_COST = 4.5  # that of three standard deviations

cdef double STREET_COST = 5.0  # of standing askew where all long things nearby are parallel
cdef double STREET_SIGMA_RAD = 0.1  # how well people park
cdef double ROW_COST = 7.0  # of standing across all neighbours; a side that is seen outweighs it

cdef double SIZE_SIGMA = 0.1  # of the class's length or width
cdef double LENGTH_STEP_SIGMAS = 0.5  # so 20 cm for a car
cdef double OVERSIZE_SIGMA = 0.2  # wider, because mirrors and loads add to the points' extent
cdef double OVERSIZE_SLOPE = 2.5  # cost per class size, which goes on where the robust cost ends
cdef double CROP_OVERSIZE = 0.25  # of the class's size: points beyond are something else

cdef double NEAR_GROWTH_COST_PER_M = 1.0  # the lidar would have seen what lies before its points
cdef double SEEN_FACE_COST_PER_M3 = 6.0  # more so by the square of the face's width that it saw
cdef double FULL_FACE_M = 1.5  # a face this wide is surely the object's own
cdef double OFF_CENTRE_COST = 0.011  # so small that it decides only where nothing else does

cdef double EDGE_SIGMA_M = 0.15  # of a 2D box's edge, at the object
cdef double EDGE_SIGMA_RAD = 0.003  # about two pixels more
cdef double EDGE_COST_PER_M = 0.5  # so that an edge still pulls where the robust cost is flat
cdef double CORNER_RADIUS_RATIO = 0.25  # of the width: a body is rounded, and so looks narrower
cdef double SILHOUETTE_COST_PER_M = 2.0  # mild, because dark paint and glass return nothing
cdef double HIDDEN_WEIGHT = 0.35  # of reaching past a hidden end; one may see over what hides it


cdef class FootprintSearch:
    cdef Contour contour
    cdef Frustum frustum
    cdef double usual_size[AXES]
    cdef double corner_radius, street_yaw, street_confidence, row_yaw, row_confidence
    cdef double end_weights[2]  # LEFT and RIGHT
    cdef bint may_crop

    def __cinit__(
        self, const float[:, ::1] points not None, body_z, usual_size_m, Frustum frustum not None,
        street, bint may_crop,
    ):
        if points.shape[0] == 0 or points.shape[1] != 3:
            raise ValueError('a footprint needs at least one point, in three columns')
        self.frustum, self.may_crop = frustum, may_crop
        self.usual_size[ALONG], self.usual_size[ACROSS] = usual_size_m
        self.corner_radius = CORNER_RADIUS_RATIO * self.usual_size[ACROSS]
        self.street_yaw, self.street_confidence = street.yaw, street.confidence
        self.row_yaw, self.row_confidence = street.row_yaw, street.row_confidence
        for end in (LEFT, RIGHT):
            self.end_weights[end] = HIDDEN_WEIGHT if street.hidden[end] else 1
        sill_z, beltline_z = body_z
        if trace_contour(points, sill_z, beltline_z, &self.contour) < MIN_BODY_POINTS:
            trace_contour(points, -INFINITY, INFINITY, &self.contour)

    def best_heading(self):
        cdef double step = M_PI_2 / COARSE_HEADINGS, coarse
        cdef Heading best
        cdef int i, first = <int>(self.street_yaw / step)  # a good start prunes most other trials
        best.yaw, best.cost = 0, INFINITY
        with nogil:
            for i in range(first, first + COARSE_HEADINGS):
                best = better_heading(self, i * step, best)
            coarse = best.yaw
            for i in range(-FINE_HEADINGS, FINE_HEADINGS + 1):
                best = better_heading(self, coarse + i * step / (FINE_HEADINGS + 1), best)
        return best.yaw

    def best_quarter_turn(self, double yaw):
        cdef Heading given
        given.yaw, given.cost = yaw, INFINITY
        return better_heading(self, yaw, given).yaw

    def best_footprint(self, double yaw, along, across, size_m):
        cdef Extent extent
        self.usual_size[ALONG], self.usual_size[ACROSS] = size_m
        l_shape_cost(&self.contour, direction(yaw), &extent)  # for the widths of the faces
        extent.low[ALONG], extent.high[ALONG] = along
        extent.low[ACROSS], extent.high[ACROSS] = across
        grow(self, direction(yaw), &extent, FINE_SHIFTS, FINE_LENGTHS)
        return (
            (extent.low[ALONG], extent.high[ALONG]),
            (extent.low[ACROSS], extent.high[ACROSS]),
        )


cdef struct Heading:
    double yaw, cost


cdef Heading better_heading(FootprintSearch search, double yaw, Heading best) nogil:
    """The cheapest of `best`, `yaw` and the heading across `yaw`. In a tie, the first of these."""
    cdef Extent lengthwise, crosswise
    cdef Point heading = direction(yaw), across
    cdef double cost, shared_cost = l_shape_cost(&search.contour, heading, &lengthwise)
    shared_cost += street_cost(search, yaw)
    if shared_cost > best.cost:
        return best
    across.x, across.y, crosswise = -heading.y, heading.x, quarter_turned(lengthwise)
    cost = shared_cost + row_cost(search, yaw)
    cost += grow(search, heading, &lengthwise, COARSE_SHIFTS, 0) if cost < best.cost else 0
    if cost < best.cost - TIE:
        best.yaw, best.cost = yaw, cost
    cost = shared_cost + row_cost(search, yaw + M_PI_2)
    cost += grow(search, across, &crosswise, COARSE_SHIFTS, 0) if cost < best.cost else 0
    if cost < best.cost - TIE:
        best.yaw, best.cost = yaw + M_PI_2, cost
    return best


cdef double grow(
    FootprintSearch search, Point heading, Extent* extent, int shifts, int lengths
) nogil:
    """Grow `extent` from the points' own into the cheapest footprint, and return its cost.

    In a tie the shorter footprint wins, and then the one that lies farther from the sensor.
    """
    cdef Point sight = in_axes(search.contour.line_of_sight, heading)
    cdef Axis along = axis_of(search, extent, ALONG, sight.x)
    cdef Axis across = axis_of(search, extent, ACROSS, sight.y)
    cdef double length, width = max(across.high - across.low, search.usual_size[ACROSS])
    cdef double cost, cost_along, lowest = INFINITY
    cdef Extent trial = extent[0]
    cdef double sigmas
    cdef int step, i, j
    for step in range(-(lengths // 2), lengths + 1):
        sigmas = step * LENGTH_STEP_SIGMAS
        length = search.usual_size[ALONG] * (1 + sigmas * SIZE_SIGMA)
        length = max(along.high - along.low, length)
        for i in range(shifts + 1):
            cost_along = sigmas * sigmas / 2.0 + place(&along, length, i / <double>shifts, &trial)
            for j in range(shifts + 1):
                cost = cost_along + place(&across, width, j / <double>shifts, &trial)
                if cost < lowest:
                    cost += frustum_cost(search, heading, &trial)
                    cost += silhouette_cost(search, heading, &trial)
                    if cost < lowest - TIE:
                        lowest, extent[0] = cost, trial
    return lowest + along.oversize_cost + across.oversize_cost


cdef struct Axis:  # what the points say along one axis of a footprint
    int index  # ALONG or ACROSS
    double low, high
    bint low_is_near
    double near_growth_cost_per_m, oversize_cost


cdef inline Axis axis_of(
    FootprintSearch search, const Extent* extent, int index, double sight_cosine
) nogil:
    cdef Axis axis
    axis.index, axis.low, axis.high = index, extent.low[index], extent.high[index]
    axis.low_is_near = sight_cosine > 0

    cdef double usual = search.usual_size[index]
    cdef double oversize = max((axis.high - axis.low) / usual - 1, 0.0)
    axis.oversize_cost = robust_cost(oversize / OVERSIZE_SIGMA) + OVERSIZE_SLOPE * oversize
    if search.may_crop and oversize > CROP_OVERSIZE:  # keep the near end
        if axis.low_is_near:
            axis.high = axis.low + usual * (1 + SIZE_SIGMA)
        else:
            axis.low = axis.high - usual * (1 + SIZE_SIGMA)

    cdef double face_m = min(extent.face_width[index], FULL_FACE_M)
    axis.near_growth_cost_per_m = fabs(sight_cosine) * (
        NEAR_GROWTH_COST_PER_M + SEEN_FACE_COST_PER_M3 * face_m * face_m
    )
    return axis


cdef inline double place(const Axis* axis, double size, double near_share, Extent* trial) nogil:
    """Grow one axis to `size`, with a share of the growth at its near end. Returns the cost."""
    cdef double growth = size - (axis.high - axis.low), off_centre = near_share - 0.5
    cdef double low_share = near_share if axis.low_is_near else 1 - near_share
    trial.low[axis.index] = axis.low - low_share * growth
    trial.high[axis.index] = trial.low[axis.index] + size
    return (
        axis.near_growth_cost_per_m * near_share * growth
        + OFF_CENTRE_COST * off_centre * off_centre
    )


cdef inline double street_cost(FootprintSearch search, double yaw) nogil:
    # sin(2a) / 2 is near a for small angles, and is zero again at each quarter turn.
    cdef double sigmas = sin(2 * (yaw - search.street_yaw)) / 2 / STREET_SIGMA_RAD
    return search.street_confidence * STREET_COST * sigmas * sigmas / (1 + sigmas * sigmas)


cdef inline double row_cost(FootprintSearch search, double yaw) nogil:
    cdef double across = sin(yaw - search.row_yaw)
    return search.row_confidence * ROW_COST * across * across


cdef inline double frustum_cost(
    FootprintSearch search, Point heading, const Extent* footprint
) nogil:
    cdef double sigma_m = EDGE_SIGMA_M + EDGE_SIGMA_RAD * search.contour.range_m
    cdef double cost = 0, gap  # between the footprint and the side; negative if it sticks out
    cdef double weight
    cdef Vector plane
    cdef Point normal
    cdef int side
    for side in range(LEFT, RIGHT + 1):
        plane = search.frustum.bearing_normals[side]
        normal.x, normal.y = plane.x, plane.y
        normal = in_axes(normal, heading)
        gap = least_projection(footprint, normal) - dot(plane, search.frustum.apex)
        gap += search.corner_radius * (fabs(normal.x) + fabs(normal.y) - 1)  # lost by rounding
        if gap > 0 or not search.frustum.truncated[side]:
            weight = 1 if gap > 0 else search.end_weights[side]
            cost += weight * (robust_cost(gap / sigma_m) + EDGE_COST_PER_M * fabs(gap))
    return cost


cdef inline double silhouette_cost(
    FootprintSearch search, Point heading, const Extent* footprint
) nogil:
    cdef double cost = 0, overhang, allowance = search.corner_radius / 2
    cdef int end
    for end in range(2):
        overhang = -least_projection(
            footprint, in_axes(search.contour.silhouette_normals[end], heading)
        )
        cost += search.end_weights[end] * SILHOUETTE_COST_PER_M * max(overhang - allowance, 0.0)
    return cost


cdef inline double robust_cost(double sigmas) nogil:
    """Geman-McClure: half the square for small errors, and never above MAX_ROBUST_COST."""
    return sigmas * sigmas / (2 + sigmas * sigmas / MAX_ROBUST_COST)


cdef inline double least_projection(const Extent* footprint, Point unit) nogil:
    """Of any point of the footprint, on a vector given in the footprint's axes."""
    return (
        min(unit.x * footprint.low[ALONG], unit.x * footprint.high[ALONG])
        + min(unit.y * footprint.low[ACROSS], unit.y * footprint.high[ACROSS])
    )


cdef inline Extent quarter_turned(Extent extent) nogil:
    """The same extent, in axes that are turned a quarter turn anticlockwise."""
    cdef Extent turned
    turned.low[ALONG] = extent.low[ACROSS]
    turned.high[ALONG] = extent.high[ACROSS]
    turned.low[ACROSS] = -extent.high[ALONG]
    turned.high[ACROSS] = -extent.low[ALONG]
    turned.face_width[ALONG] = extent.face_width[ACROSS]
    turned.face_width[ACROSS] = extent.face_width[ALONG]
    return turned


cdef inline Point direction(double yaw) nogil:
    cdef Point unit
    unit.x, unit.y = cos(yaw), sin(yaw)
    return unit

"""Cut up the clusters whose box would cover free space, such as a room's walls or a yard's hedge.

A cluster is seen from above, as the centres of its spans. It is cut along an axis of its box, again
and again, until each piece is a wall, is solid, or could be one vehicle.
"""

from libc.math cimport INFINITY, ceil
from libc.stdint cimport UINT64_MAX, int32_t, uint8_t, uint32_t, uint64_t

from lidar_fusion_nodes.lidar._common cimport bits_of, fabsf, hash_of, sqrtf
from lidar_fusion_nodes.lidar._heading cimport Sample, best_heading

cdef enum:
    BINS = 64  # along each axis of a box; a row of them is one 64-bit mask
    HEADING_BITS = 5
    HEADING_SLOTS = 1 << HEADING_BITS  # members that stand for a piece in the heading search
    BEARINGS = 32
    POCKET_BEARINGS = 3  # a pocket is this many wide: more than the gap behind a lorry's cab
    MIN_SPANS = 12  # fewer cannot enclose anything
    MIN_OVERHANG_SPANS = 4  # fewer are a gap between the points under them
    MAX_DEPTH = 24

MEMBER = [('x', 'f4'), ('y', 'f4'), ('span', 'i4'), ('stands', 'i4')]  # Member, as NumPy's dtype

cdef float MIN_BIN_M = 0.25
cdef float SLACK_RAD = 0.025  # the limits on what is free grow with range, as the gaps in a scan do
cdef float PIECE_THIN_M = 0.35
cdef float WALL_M = 0.5  # a wall's thickness, with a cell to each side
cdef float THIN_M = 0.8  # a box that is no wider covers nothing that a robot could use
cdef float MIN_LENGTH_M = 1.5  # nor does a shorter one
cdef float VEHICLE_WIDTH_M = 3.4  # the legal 2.6 m, with mirrors and a cell to each side
cdef float VEHICLE_LENGTH_M = 19.5  # an articulated bus or lorry
cdef float HOLE_M = 1.5  # the edge of the least square that counts as free in a wider box
cdef float BEARING_M = 0.27  # wide enough that a surface cannot fall between two bearings
cdef float POCKET_M = 0.8  # deeper than a vehicle's wheel arches and windows
cdef float PIECE_POCKET_M = 0.35  # deeper than a wall is rough
cdef float GAP_M = 0.6  # a door's width
cdef float OVERHEAD_RANGE_M = 12  # farther crowns stay whole, since the way under them is free
cdef float MARGIN_M = 0.3  # around each piece when areas are compared, so that lines have one
cdef float MIN_GAIN = 0.2  # of the area; a cut that saves less leaves a U or a ring as it was
cdef float MIN_SIDE_SHARE = 0.12  # of the spans, along a side of the box that is a wall


cdef struct Member:
    float x  # m; along and across the box once `fit` has turned the piece, about the sensor
    float y
    int32_t span
    int32_t stands  # whether it starts under the height that is free for traffic


cdef struct Box:  # index 0 is along, and 1 across
    float low[2]
    float high[2]


cdef struct Profile:  # the bins along one axis, and the members' extent in each along the other
    float start
    float bin_m
    float bins_per_m
    int32_t bins
    int32_t count[BINS]
    float low[BINS]
    float high[BINS]


cdef struct Cut:
    int32_t axis
    float at
    float score


cdef inline Cut make_cut(int32_t axis, float at, float score) nogil:
    cdef Cut cut
    cut.axis, cut.at, cut.score = axis, at, score
    return cut


cdef inline float along(const Member* member, int axis) nogil:
    return member.y if axis else member.x


cdef inline Box no_box() nogil:
    cdef Box box
    box.low[0] = box.low[1] = INFINITY
    box.high[0] = box.high[1] = -INFINITY
    return box


cdef inline void enclose(Box* box, float x, float y) nogil:
    box.low[0], box.high[0] = min(box.low[0], x), max(box.high[0], x)
    box.low[1], box.high[1] = min(box.low[1], y), max(box.high[1], y)


cdef Box bounds_of(const Member* members, int32_t count, int32_t* standing) nogil:
    cdef Box box = no_box()
    cdef int32_t i, stand = 0
    for i in range(count):
        enclose(&box, members[i].x, members[i].y)
        stand += members[i].stands
    standing[0] = stand
    return box


cdef inline float width_of(Box box) nogil:
    return min(box.high[0] - box.low[0], box.high[1] - box.low[1])


cdef inline float length_of(Box box) nogil:
    return max(box.high[0] - box.low[0], box.high[1] - box.low[1])


cdef inline float range_to(Box box) nogil:
    cdef float x = (box.low[0] + box.high[0]) / 2, y = (box.low[1] + box.high[1]) / 2
    return sqrtf(x * x + y * y)


cdef Box fit(Member* members, int32_t count) nogil:
    """Turn the members about the sensor until their box lies along the axes."""
    cdef uint64_t chosen[HEADING_SLOTS]  # a member's hash, and under it its number
    cdef Sample sample
    cdef Box box = no_box()
    cdef uint64_t priority
    cdef int32_t i, slot
    cdef float x, y, cos = 1, sin = 0
    for slot in range(HEADING_SLOTS):
        chosen[slot] = 0
    for i in range(count):
        priority = hash_of(members[i].x, members[i].y) | 1
        slot = priority >> (32 - HEADING_BITS)
        chosen[slot] = max(priority << 32 | <uint32_t>i, chosen[slot])
    sample.count = 0
    for slot in range(HEADING_SLOTS):
        i = <uint32_t>chosen[slot]
        sample.x[sample.count], sample.y[sample.count] = members[i].x, members[i].y
        sample.count += chosen[slot] != 0
    best_heading(&sample, &cos, &sin)
    for i in range(count):
        x, y = members[i].x * cos + members[i].y * sin, members[i].y * cos - members[i].x * sin
        members[i].x, members[i].y = x, y
        enclose(&box, x, y)
    return box


cdef inline int32_t bin_of(const Profile* profile, float position) nogil:
    return min(<int32_t>((position - profile.start) * profile.bins_per_m), profile.bins - 1)


cdef void measure(
    const Member* members, int32_t count, Box box, Profile* profiles, uint64_t* standing
) nogil:
    """Fill in both axes' profiles, and for each bin along, a mask of those across that stand."""
    cdef Profile* profile
    cdef int32_t i, axis, row, column
    cdef float extent_m, x, y
    for axis in range(2):
        profile, extent_m = &profiles[axis], box.high[axis] - box.low[axis]
        profile.start, profile.bin_m = box.low[axis], max(extent_m / BINS, MIN_BIN_M)
        profile.bins_per_m = 1 / profile.bin_m
        profile.bins = min(<int32_t>(extent_m / profile.bin_m) + 1, BINS)
        for i in range(profile.bins):
            profile.count[i], profile.low[i], profile.high[i] = 0, INFINITY, -INFINITY
    for i in range(profiles[0].bins):
        standing[i] = 0
    for i in range(count):
        x, y = members[i].x, members[i].y
        row, column = bin_of(&profiles[0], x), bin_of(&profiles[1], y)
        add_to_bin(&profiles[0], row, y)
        add_to_bin(&profiles[1], column, x)
        standing[row] |= <uint64_t>members[i].stands << column


cdef inline void add_to_bin(Profile* profile, int32_t index, float across) nogil:
    profile.count[index] += 1
    profile.low[index] = min(across, profile.low[index])
    profile.high[index] = max(across, profile.high[index])


cdef bint has_hole(const Profile* profiles, const uint64_t* standing, float edge_m) nogil:
    """Whether nothing stands in some square of that size in the box."""
    cdef int32_t rows = <int32_t>ceil(edge_m / profiles[0].bin_m), row, k
    cdef int32_t columns = <int32_t>ceil(edge_m / profiles[1].bin_m)
    cdef uint64_t free
    for row in range(profiles[0].bins - rows + 1):
        free = ~<uint64_t>0 >> (BINS - profiles[1].bins)
        for k in range(rows):
            free &= ~standing[row + k]
        for k in range(columns - 1):
            free &= free >> 1
        if free:
            return True
    return False


cdef inline float bearing_of(const Member* member, float ahead_x, float ahead_y) nogil:
    """Rises with the angle from a direction, from -1 to 1 over the half plane ahead."""
    cdef float left = member.y * ahead_x - member.x * ahead_y
    return left / (fabsf(left) + fabsf(member.x * ahead_x + member.y * ahead_y))


cdef inline float depth_behind(const Member* a, const Member* b, const Member* member) nogil:
    """How far the member lies beyond the line from a to b, which runs to the sensor's left."""
    cdef float dx = b.x - a.x, dy = b.y - a.y
    return ((member.x - a.x) * dy - (member.y - a.y) * dx) / sqrtf(dx * dx + dy * dy)


cdef bint has_pocket(const Member* members, int32_t count, Box box, float pocket_m) nogil:
    """Whether the sensor looks into the piece. A vehicle shows its corner, and hides its inside."""
    cdef const Member* outline[BEARINGS]
    cdef uint64_t nearest[BEARINGS]  # a member's squared range, and in the low bits its number
    cdef int32_t hull[BEARINGS]
    cdef Member corner
    cdef float ahead_x = min(max(<float>0, box.low[0]), box.high[0])  # the box's nearest point
    cdef float ahead_y = min(max(<float>0, box.low[1]), box.high[1])
    cdef float range_m = sqrtf(ahead_x * ahead_x + ahead_y * ahead_y)
    cdef float far_m = max(range_to(box), length_of(box) / 4)  # the typical range of its outline
    cdef float first = INFINITY, last = -INFINITY, bearing, per_bearing, range_squared
    cdef int32_t i, k, bearings, seen = 0, corners = 0, deep
    if range_m < MIN_BIN_M:
        return True
    for k in range(4):
        corner.x = box.high[0] if k & 1 else box.low[0]
        corner.y = box.high[1] if k & 2 else box.low[1]
        bearing = bearing_of(&corner, ahead_x, ahead_y)
        first, last = min(bearing, first), max(bearing, last)
    bearings = <int32_t>min((last - first) * far_m / BEARING_M, <float>BEARINGS)
    if bearings < POCKET_BEARINGS + 2:
        return False
    per_bearing = bearings / (last - first)
    for k in range(bearings):
        nearest[k] = UINT64_MAX
    for i in range(count):
        bearing = bearing_of(&members[i], ahead_x, ahead_y)
        k = min(max(<int32_t>((bearing - first) * per_bearing), 0), bearings - 1)
        range_squared = members[i].x * members[i].x + members[i].y * members[i].y
        nearest[k] = min(<uint64_t>bits_of(range_squared) << 32 | <uint32_t>i, nearest[k])

    for k in range(bearings):  # the near side of the outline's convex hull, by a monotone chain
        if nearest[k] != UINT64_MAX:
            outline[seen] = &members[<uint32_t>nearest[k]]
            while corners > 1 and depth_behind(
                outline[hull[corners - 2]], outline[seen], outline[hull[corners - 1]]
            ) > 0:
                corners -= 1
            hull[corners] = seen
            corners += 1
            seen += 1
    for k in range(corners - 1):
        deep = 0
        for i in range(hull[k] + 1, hull[k + 1]):
            if depth_behind(outline[hull[k]], outline[hull[k + 1]], outline[i]) < pocket_m:
                deep = 0
                continue
            deep += 1
            if deep == POCKET_BEARINGS:
                return True
    return False


cdef Cut widest_gap(const Profile* profiles) nogil:
    """The score is the gap's width."""
    cdef Cut best = make_cut(0, 0, 0)
    cdef int32_t axis, k, empty
    for axis in range(2):
        empty = 0
        for k in range(profiles[axis].bins):
            empty = 0 if profiles[axis].count[k] else empty + 1
            if empty * profiles[axis].bin_m > best.score:
                best = make_cut(axis, edge_of(&profiles[axis], k), empty * profiles[axis].bin_m)
    return best


cdef inline float edge_of(const Profile* profile, int32_t index) nogil:
    return profile.start + index * profile.bin_m


cdef inline float area_of(const Profile* profile, int32_t bins, float across_m) nogil:
    return (bins * profile.bin_m + MARGIN_M) * (across_m + MARGIN_M)


cdef Cut tightest_cut(const Profile* profiles) nogil:
    """The cut whose two boxes have the least area. The score is the share of it that is saved."""
    cdef Cut best = make_cut(0, 0, -INFINITY)
    cdef const Profile* profile
    cdef float before[BINS]
    cdef float low, high, gain
    cdef int32_t axis, k
    for axis in range(2):
        profile, low, high = &profiles[axis], INFINITY, -INFINITY
        for k in range(profile.bins):
            low, high = min(profile.low[k], low), max(profile.high[k], high)
            before[k] = area_of(profile, k + 1, high - low)
        low, high = INFINITY, -INFINITY
        for k in range(profile.bins - 1, 0, -1):
            low, high = min(profile.low[k], low), max(profile.high[k], high)
            gain = 1 - (
                before[k - 1] + area_of(profile, profile.bins - k, high - low)
            ) / before[profile.bins - 1]
            if gain > best.score and low <= high:
                best = make_cut(axis, edge_of(profile, k), gain)
    return best


cdef Cut fullest_side(const Profile* profiles) nogil:
    """The cut that takes off one side of the box. The score is the number of spans there."""
    cdef Cut best = make_cut(0, 0, 0)
    cdef const Profile* profile
    cdef int32_t axis, k, bins, at_start, at_end
    for axis in range(2):
        profile, at_start, at_end = &profiles[axis], 0, 0
        bins = min(max(<int32_t>(WALL_M / profile.bin_m), 1), profile.bins // 2)
        for k in range(bins):
            at_start += profile.count[k]
            at_end += profile.count[profile.bins - 1 - k]
        if at_start > best.score:
            best = make_cut(axis, edge_of(profile, bins), at_start)
        if at_end > best.score:
            best = make_cut(axis, edge_of(profile, profile.bins - bins), at_end)
    return best


cdef Cut choose_cut(const Profile* profiles, Box box, int32_t count) nogil:
    cdef Cut cut = tightest_cut(profiles)
    if cut.score >= MIN_GAIN:
        return cut
    cut = fullest_side(profiles)
    if cut.score < MIN_SIDE_SHARE * count:
        cut.axis = box.high[1] - box.low[1] > box.high[0] - box.low[0]
        cut.at = (box.low[cut.axis] + box.high[cut.axis]) / 2
    return cut


cdef inline int32_t move_to_front(Member* members, int32_t i, int32_t front, bint moves) nogil:
    """One step of a partition, with no branch. Returns the new size of the front part."""
    cdef Member member = members[i]
    members[i] = members[front]
    members[front] = member
    return front + moves


cdef int32_t partition_at(Member* members, int32_t count, Cut cut) nogil:
    cdef int32_t i, front = 0
    for i in range(count):
        front = move_to_front(members, i, front, along(&members[i], cut.axis) < cut.at)
    return front


cdef int32_t partition_overhang(
    Member* members, int32_t count, const Profile* profiles, const uint64_t* standing
) nogil:
    """Move the members to the front that stand, or have something standing under them."""
    cdef int32_t i, row, column, front = 0
    for i in range(count):
        row, column = bin_of(&profiles[0], members[i].x), bin_of(&profiles[1], members[i].y)
        front = move_to_front(members, i, front, standing[row] >> column & 1)
    return front


cdef int32_t divide(Member* members, int32_t count, bint is_piece) nogil:
    """Order the members as two parts, and return the size of the first; 0 to leave them whole.

    A piece of a hollow cluster is less likely to be a vehicle, so less is asked before it is cut.
    """
    cdef Profile profiles[2]
    cdef uint64_t standing[BINS]
    cdef int32_t first, stand = 0
    cdef Box box = bounds_of(members, count, &stand)
    cdef float slack_m = SLACK_RAD * range_to(box)
    cdef float thin_m = slack_m + (PIECE_THIN_M if is_piece else THIN_M)
    cdef float pocket_m = slack_m + (PIECE_POCKET_M if is_piece else POCKET_M)
    cdef bint is_large
    cdef Cut gap
    if length_of(box) < MIN_LENGTH_M + slack_m or (width_of(box) <= thin_m and not is_piece):
        return 0
    if not stand and range_to(box) > OVERHEAD_RANGE_M:
        return 0

    if not is_piece and length_of(box) <= VEHICLE_WIDTH_M:  # most are, and need no heading
        if not has_pocket(members, count, box, pocket_m):
            return 0

    box = fit(members, count)
    is_large = width_of(box) > VEHICLE_WIDTH_M or length_of(box) > VEHICLE_LENGTH_M
    if not (is_piece or is_large or has_pocket(members, count, box, pocket_m)):
        return 0
    measure(members, count, box, profiles, standing)
    if is_piece:  # what joined its parts may have gone to another piece
        gap = widest_gap(profiles)
        if gap.score >= GAP_M + slack_m:
            return partition_at(members, count, gap)
    if width_of(box) <= thin_m:
        return 0
    if not (is_large and has_hole(profiles, standing, HOLE_M + slack_m)):
        if not has_pocket(members, count, box, pocket_m):
            return 0

    if 0 < stand < count and not is_piece:
        first = partition_overhang(members, count, profiles, standing)
        if count - first >= MIN_OVERHANG_SPANS:
            return first
    return partition_at(members, count, choose_cut(profiles, box, count))


cdef void split(Member* members, int32_t count, int32_t depth, int32_t* root) nogil:
    cdef int32_t i, least = members[0].span
    cdef int32_t first = divide(members, count, depth > 0) if depth < MAX_DEPTH else 0
    if 0 < first < count:
        split(members, first, depth + 1, root)
        split(members + first, count - first, depth + 1, root)
    elif depth:
        for i in range(count):
            least = min(members[i].span, least)
        for i in range(count):
            root[members[i].span] = least


def split_clusters(
    const float[::1] x, const float[::1] y, const uint8_t[::1] stands, int32_t[::1] ends,
    Member[::1] members, int32_t[::1] root,
):
    """Point each span's `root` at the first span of its piece. `ends` and `members` are scratch."""
    cdef Member* member
    cdef int32_t span, size, start = 0, spans = root.shape[0]
    with nogil:
        for span in range(spans):  # a counting sort by cluster
            ends[span] = 0
        for span in range(1, spans):
            ends[root[span]] += 1
        for span in range(spans):
            size, ends[span] = ends[span], start
            start += size
        for span in range(1, spans):
            member = &members[ends[root[span]]]
            member.x, member.y, member.span, member.stands = x[span], y[span], span, stands[span]
            ends[root[span]] += 1
        for span in range(1, spans):
            size = ends[span] - ends[span - 1]
            if size >= MIN_SPANS:
                split(&members[ends[span - 1]], size, 0, &root[0])

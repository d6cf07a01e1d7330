"""Loops over the polar grid, whose layers are (rings, SECTORS) arrays.

Heights are in metres above the supporting plane. A point's `cell` indexes a flattened layer.
"""

from libc.stdint cimport int32_t, uint8_t

from lidar_fusion_nodes.lidar._common cimport (
    BLOCK, DROPPED, GROUND, OBSTACLE, fabsf, select, sqrtf, vector_loop, zero_unless,
)
from lidar_fusion_nodes.lidar.ground._cells cimport EMPTY, SECTORS, range_of, ring_of, sector_of

cdef enum:
    MAX_SIDE_STEP = 8  # sectors; steps of 1, 2, 4 and 8 together reach 15 to each side

SECTOR_COUNT = SECTORS
cdef float SECTOR_RAD = 6.2832 / SECTORS

# Reflections
cdef float STRAY_DEPTH_M = 0.3  # a cell this far under both neighbours holds a stray return
cdef float MAX_STEP_DOWN_M = 0.4  # beyond the slope; real ground drops this much at a verge
cdef float MAX_STEEP_RUN_M = 5  # unseen ground may fall at the full slope for this far
cdef float FOLLOWED_SLOPE_SHARE = 0.5  # of the slope limit; a steeper rise may be an obstacle

# Open ground
cdef float UNSEEN_GRADIENT = 0.03  # m per m: how far a road's gradient may change where unseen
cdef float KERB_M = 0.2  # the highest step up that is still ground
cdef float FLOOR_TOLERANCE_M = 0.1  # rough ground lies this far above the floor
cdef float GRADIENT_WINDOW_M = 2  # the gradient is averaged over this run, to smooth out kerbs
cdef float CARRIED_GRADIENT_SHARE = 0.7  # a climb may level off, so not all of it is extrapolated

# The share of the ground band that is left
cdef float BAND_UNDER_OBSTACLE = 0.25  # saves wheels and feet
cdef float BAND_BEFORE_OBSTACLE = 0.75  # one ring nearer, where a bumper or a toe may reach


cdef struct LastGround:  # for each sector, the ground last seen on a walk outward
    float height_m[SECTORS]
    float range_m[SECTORS]
    float gradient[SECTORS]


cdef inline void start_under_vehicle(LastGround* last) nogil:
    cdef Py_ssize_t sector
    for sector in range(SECTORS):
        last.height_m[sector] = last.range_m[sector] = last.gradient[sector] = 0


cdef vector_loop locate_points(
    const float* x, const float* y, const uint8_t* kind, Py_ssize_t count, int32_t* cell,
    int32_t* rings,
) nogil:
    cdef Py_ssize_t i
    cdef int32_t ring, outermost = 0
    cdef bint kept
    for i in range(count):
        kept = kind[i] != DROPPED
        ring = ring_of(sqrtf(x[i] * x[i] + y[i] * y[i]))
        cell[i] = zero_unless(kept, ring * SECTORS + sector_of(x[i], y[i]))
        outermost = max(outermost, zero_unless(kept, ring))
    rings[0] = outermost + 1


def locate(const float[::1] x, const float[::1] y, const uint8_t[::1] kind, int32_t[::1] cell):
    """Fill in each point's cell, and return the number of rings in use.

    Ring 0 is under the sensor and is taken to be level, so its cell 0 can take the dropped points.
    """
    cdef int32_t rings = 1
    if x.shape[0]:
        with nogil:
            locate_points(&x[0], &y[0], &kind[0], x.shape[0], &cell[0], &rings)
    return rings


def find_lowest(const float[::1] z, const int32_t[::1] cell, float[::1] lowest):
    """The least z in each cell. Ring 0 is left empty."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(lowest.shape[0]):
            lowest[i] = EMPTY
        for i in range(z.shape[0]):
            lowest[cell[i]] = min(z[i], lowest[cell[i]])
        for i in range(SECTORS):
            lowest[i] = EMPTY


cdef inline void limit_by_ring(float* ring, const float* other, float rise_m) nogil:
    cdef Py_ssize_t sector
    for sector in range(SECTORS):
        ring[sector] = min(other[sector] + rise_m, ring[sector])


cdef vector_loop limit_sideways(float* ring, Py_ssize_t step, float rise_m) nogil:
    """Lower each cell to at most `rise_m` above the two that are `step` sectors away."""
    cdef float padded[SECTORS + 2 * MAX_SIDE_STEP]
    cdef float* limit = padded + MAX_SIDE_STEP  # can be indexed past both ends of the circle
    cdef Py_ssize_t sector
    for sector in range(SECTORS):
        limit[sector] = ring[sector] + rise_m
    for sector in range(MAX_SIDE_STEP):
        limit[sector - MAX_SIDE_STEP] = limit[sector - MAX_SIDE_STEP + SECTORS]
        limit[sector + SECTORS] = limit[sector]
    for sector in range(SECTORS):
        ring[sector] = min(min(limit[sector + step], limit[sector - step]), ring[sector])


cdef vector_loop sweep_slope_limit(float* height, Py_ssize_t rings, float slope) nogil:
    cdef Py_ssize_t ring, sector, step
    cdef float rise_m
    for sector in range(SECTORS):
        height[sector] = 0
    for ring in range(1, rings):  # outward
        rise_m = slope * (range_of(ring) - range_of(ring - 1))
        limit_by_ring(height + ring * SECTORS, height + (ring - 1) * SECTORS, rise_m)
    for ring in range(rings - 2, -1, -1):  # inward
        rise_m = slope * (range_of(ring + 1) - range_of(ring))
        limit_by_ring(height + ring * SECTORS, height + (ring + 1) * SECTORS, rise_m)
    for ring in range(rings):  # sideways, in doubling steps: cell by cell cannot be vectorised
        step = 1
        while step <= MAX_SIDE_STEP:
            rise_m = slope * range_of(ring) * step * SECTOR_RAD
            limit_sideways(height + ring * SECTORS, step, rise_m)
            step *= 2


def limit_slope(float[:, ::1] height, float slope):
    """Lower each cell until it rises no faster than `slope` from any other, or from the origin.

    The result is the lower envelope of cones that stand on the cells, and has no empty cell.
    """
    with nogil:
        sweep_slope_limit(&height[0, 0], height.shape[0], slope)


def raise_strays(float[:, ::1] lowest):
    """Raise each cell that is far below both its neighbours in the ring to the lower of them."""
    cdef float padded[SECTORS + 2]
    cdef float* before = padded + 1  # can be indexed one past both ends of the circle
    cdef Py_ssize_t ring, sector
    cdef float beside
    cdef bint is_stray
    with nogil:
        for ring in range(lowest.shape[0]):
            for sector in range(SECTORS):
                before[sector] = lowest[ring, sector]
            before[-1], before[SECTORS] = before[SECTORS - 1], before[0]
            for sector in range(SECTORS):
                beside = min(before[sector - 1], before[sector + 1])
                is_stray = (beside < EMPTY) & (before[sector] < beside - STRAY_DEPTH_M)
                lowest[ring, sector] = beside if is_stray else before[sector]


def drop_reflections(float[:, ::1] lowest, float slope):
    """Walk out along each sector, and empty the cells far below the ground last seen.

    A beam that a wet road or a car's paint has reflected seems to return from under the ground.
    """
    cdef LastGround last
    cdef Py_ssize_t ring, sector
    cdef float range_m, height, gap_m, slope_m, level, deepest, highest
    cdef bint is_ground
    with nogil:
        start_under_vehicle(&last)
        for ring in range(lowest.shape[0]):
            range_m = range_of(ring)
            for sector in range(SECTORS):
                gap_m = range_m - last.range_m[sector]
                slope_m = slope * min(gap_m, MAX_STEEP_RUN_M)
                level = last.height_m[sector]
                deepest = level - slope_m - UNSEEN_GRADIENT * gap_m - MAX_STEP_DOWN_M
                highest = level + FOLLOWED_SLOPE_SHARE * slope_m
                height = select(lowest[ring, sector] < deepest, EMPTY, lowest[ring, sector])
                is_ground = height <= highest
                lowest[ring, sector] = height
                last.height_m[sector] = select(is_ground, height, level)
                last.range_m[sector] = select(is_ground, range_m, last.range_m[sector])


cdef vector_loop cells_between(
    const float* z, const int32_t* cell, Py_ssize_t count, const float* floor, float bottom_m,
    float top_m, int32_t* flagged,
) nogil:
    """The cell of each point that lies between the two heights, and cell 0 for the others."""
    cdef float under[BLOCK]
    cdef float middle_m = (top_m + bottom_m) / 2, half_span_m = (top_m - bottom_m) / 2
    cdef Py_ssize_t i
    for i in range(count):
        under[i] = floor[cell[i]]
    for i in range(count):
        flagged[i] = zero_unless(fabsf(z[i] - under[i] - middle_m) < half_span_m, cell[i])


def mark_occupied(
    const float[::1] z, const int32_t[::1] cell, const float[::1] floor, float bottom_m,
    float top_m, uint8_t[::1] occupied,
):
    """Flag the cells that hold a point between `bottom_m` and `top_m` above their floor."""
    cdef int32_t flagged[BLOCK]
    cdef Py_ssize_t block, start, size, i
    with nogil:
        for i in range(occupied.shape[0]):
            occupied[i] = False
        for block in range((z.shape[0] + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            size = min(z.shape[0] - start, <Py_ssize_t>BLOCK)
            cells_between(&z[start], &cell[start], size, &floor[0], bottom_m, top_m, flagged)
            for i in range(size):
                occupied[flagged[i]] = True
        occupied[0] = False


cdef vector_loop walk_open_ground(
    float* lowest, const float* floor, const uint8_t* occupied, Py_ssize_t rings, float* rise_m
) nogil:
    cdef LastGround last
    cdef Py_ssize_t ring, sector, cell
    cdef float range_m, height, gap_m, uphill, rise, gradient
    cdef bint is_open
    start_under_vehicle(&last)
    for ring in range(rings):
        range_m = range_of(ring)
        for sector in range(SECTORS):
            cell = ring * SECTORS + sector
            height, gap_m = lowest[cell], range_m - last.range_m[sector]
            uphill = max(<float>0, last.gradient[sector])
            rise = height - last.height_m[sector] - CARRIED_GRADIENT_SHARE * uphill * gap_m
            is_open = (
                (occupied[cell] == 0)
                & (height <= floor[cell] + FLOOR_TOLERANCE_M)
                & (rise <= KERB_M + UNSEEN_GRADIENT * gap_m)
            )
            gradient = (
                last.gradient[sector] * GRADIENT_WINDOW_M + height - last.height_m[sector]
            ) / (GRADIENT_WINDOW_M + gap_m)
            lowest[cell] = select(is_open, height, EMPTY)
            rise_m[cell] = select(is_open, height - last.height_m[sector], 0)
            last.gradient[sector] = select(is_open, gradient, last.gradient[sector])
            last.height_m[sector] = select(is_open, height, last.height_m[sector])
            last.range_m[sector] = select(is_open, range_m, last.range_m[sector])


def keep_open_ground(
    float[:, ::1] lowest, const float[:, ::1] floor, const uint8_t[:, ::1] occupied,
    float[:, ::1] rise_m,
):
    """Walk out along each sector, and empty all cells but those that seem to show the ground.

    Such a cell is unoccupied and on the floor. Past a gap in the returns the floor may have climbed
    a metre, to a lone beam on a car, so the cell must also lie within a kerb's height of where the
    ground before it was heading. `rise_m` gets its height above that ground, or else 0.
    """
    with nogil:
        walk_open_ground(
            &lowest[0, 0], &floor[0, 0], &occupied[0, 0], lowest.shape[0], &rise_m[0, 0]
        )


def mirror(const float[::1] height, float[::1] depth):
    """Negate the heights. Empty cells stay empty."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(height.shape[0]):
            depth[i] = -height[i] if height[i] < EMPTY else EMPTY


def settle_midway(float[::1] max_height, const float[::1] max_depth, const float[::1] floor):
    """Overwrite `max_height` with the middle of both bounds, kept from rising off the floor."""
    cdef Py_ssize_t i
    cdef float midway
    with nogil:
        for i in range(max_height.shape[0]):
            midway = <float>0.5 * (max_height[i] - max_depth[i])
            max_height[i] = min(floor[i] + FLOOR_TOLERANCE_M, midway)


def find_bands(const uint8_t[::1] occupied, float full_m, float[::1] band_m):
    """How far above the surface each cell's ground reaches. It is less near an obstacle."""
    cdef Py_ssize_t i, cells = occupied.shape[0]
    with nogil:
        for i in range(cells):
            band_m[i] = full_m
        for i in range(cells - SECTORS):
            band_m[i] = full_m * BAND_BEFORE_OBSTACLE if occupied[i + SECTORS] else full_m
        for i in range(cells):
            band_m[i] = select(occupied[i], full_m * BAND_UNDER_OBSTACLE, band_m[i])


cdef vector_loop classify_block(
    float* z, const int32_t* cell, Py_ssize_t count, const float* surface, const float* band_m,
    uint8_t* kind,
) nogil:
    cdef float under[BLOCK]
    cdef float band[BLOCK]
    cdef Py_ssize_t i
    cdef uint8_t found
    for i in range(count):
        under[i], band[i] = surface[cell[i]], band_m[cell[i]]
    for i in range(count):
        z[i] -= under[i]
        found = GROUND if z[i] <= band[i] else OBSTACLE
        kind[i] = found if kind[i] != DROPPED else DROPPED


def classify(
    float[::1] z, const int32_t[::1] cell, const float[::1] surface, const float[::1] band_m,
    uint8_t[::1] kind,
):
    """Turn z into height above the surface, and mark the points within the band as GROUND."""
    cdef Py_ssize_t block, start, size
    with nogil:
        for block in range((z.shape[0] + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            size = min(z.shape[0] - start, <Py_ssize_t>BLOCK)
            classify_block(&z[start], &cell[start], size, &surface[0], &band_m[0], &kind[start])

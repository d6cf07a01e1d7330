"""Find the open cells that are a lone beam on a vehicle, and not the road.

A sparse lidar sees the far road as arcs many metres apart, and one arc that is a little higher may
be either. But raised ground goes on, sideways or behind. A vehicle's arc is an island: it is
short, and higher than the ground both before it and behind it.
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from lidar_fusion_nodes.lidar._common cimport fabsf, sqrtf
from lidar_fusion_nodes.lidar.ground._cells cimport EMPTY, SECTORS, range_of, ring_of

cdef enum:
    MAX_CELLS = 256  # a patch with more is no island
    OWN_RINGS = 3  # a car's side runs through this many in one sector
    SECTOR_STRIDE = 10  # between the sectors in which the beams' spacing is measured
    UNVISITED = 0
    VISITED = 1
    MAINLAND = 2

cdef float SILL_M = 0.17  # above most kerbs; from here up, a beam may have met a car's body
cdef float MAX_STEP_M = 0.1  # between neighbours in a patch: less than from a pavement to a sill
cdef float MAX_LENGTH_M = 5.6  # a longer vehicle is tall enough for a second beam
cdef float MIN_RAISED_SHARE = 0.5  # of an island's sectors
cdef float CAR_WIDTH_M = 0.8  # the least that is seen of a car through a gap between obstacles


cdef struct Patch:  # of open cells; sectors count on past the ends of the circle
    int32_t count
    int32_t ring[MAX_CELLS]
    int32_t sector[MAX_CELLS]
    int32_t first  # the members with the least and the greatest sector
    int32_t last
    float length_m


cdef inline int32_t cell_at(int32_t ring, int32_t sector) nogil:
    return ring * SECTORS + (sector + SECTORS) % SECTORS


cdef inline float sector_rad(int32_t sector) nogil:
    """The angle that a sector spans, which is twice as wide on the diagonals as on the axes."""
    cdef float per_quadrant = SECTORS // 4
    cdef float side = (sector + SECTORS) % (SECTORS // 4) / per_quadrant
    return 1 / (per_quadrant * (side * side + (1 - side) * (1 - side)))


cdef inline float length_of(const Patch* patch, int32_t near, int32_t far) nogil:
    cdef int32_t sectors = patch.sector[patch.last] - patch.sector[patch.first]
    cdef int32_t middle = patch.sector[patch.first] + sectors // 2
    cdef float across = sectors * sector_rad(middle) * range_of(near)
    cdef float along = range_of(far) - range_of(near)
    return sqrtf(across * across + along * along)


cdef bint grow(Patch* patch, const float* height, int32_t rings, uint8_t* state) nogil:
    """Flood fill from the patch's one cell. False as soon as it is too large for an island."""
    cdef int32_t member = 0, ring, sector, cell, near = patch.ring[0], far = near
    cdef float level
    while member < patch.count:
        level = height[cell_at(patch.ring[member], patch.sector[member])]
        for ring in range(max(patch.ring[member] - 1, 0), min(patch.ring[member] + 2, rings)):
            for sector in range(patch.sector[member] - 1, patch.sector[member] + 2):
                cell = cell_at(ring, sector)
                if fabsf(height[cell] - level) > MAX_STEP_M or state[cell] == VISITED:
                    continue
                if state[cell] == MAINLAND or patch.count == MAX_CELLS:
                    return False
                state[cell] = VISITED
                patch.ring[patch.count], patch.sector[patch.count] = ring, sector
                if sector < patch.sector[patch.first]:
                    patch.first = patch.count
                if sector > patch.sector[patch.last]:
                    patch.last = patch.count
                patch.count += 1
                near, far = min(near, ring), max(far, ring)
        if length_of(patch, near, far) > MAX_LENGTH_M:
            return False
        member += 1
    patch.length_m = length_of(patch, near, far)
    return True


cdef bint is_carried_on(int32_t cell, const float* height, int32_t cells) nogil:
    """Whether the next arc of ground along the sector is as high, as on a bank or a pavement."""
    cdef int32_t behind = cell + OWN_RINGS * SECTORS
    while behind < cells and height[behind] == EMPTY:
        behind += SECTORS
    return behind < cells and height[behind] > height[cell] - MAX_STEP_M


cdef bint is_raised(
    const Patch* patch, const float* rise_m, const float* height, int32_t cells
) nogil:
    cdef int32_t member, cell, raised = 0
    for member in range(patch.count):
        cell = cell_at(patch.ring[member], patch.sector[member])
        raised += rise_m[cell] > SILL_M and not is_carried_on(cell, height, cells)
    return raised >= MIN_RAISED_SHARE * (patch.sector[patch.last] - patch.sector[patch.first] + 1)


cdef bint is_in_view(int32_t ring, int32_t sector, const uint8_t* occupied) nogil:
    """Whether no obstacle stands before this cell."""
    cdef int32_t nearer
    for nearer in range(ring - 1):
        if occupied[cell_at(nearer, sector)]:
            return False
    return True


cdef bint has_free_end(const Patch* patch, const uint8_t* occupied) nogil:
    return (
        is_in_view(patch.ring[patch.first], patch.sector[patch.first] - 1, occupied)
        or is_in_view(patch.ring[patch.last], patch.sector[patch.last] + 1, occupied)
    )


def beam_gaps(const float[:, ::1] height, float viewpoint_m, float[::1] gap_rad):
    """The angles between the arcs of open ground, in a few sectors. Returns how many they are.

    Arcs in adjacent rings are left out, since a ring may hold several.
    """
    cdef Py_ssize_t sample, ring, sector, last_ring, count = 0
    cdef float depression, last_depression = 0
    with nogil:
        for sample in range(SECTORS // SECTOR_STRIDE):
            sector = sample * SECTOR_STRIDE
            last_ring = height.shape[0]
            for ring in range(height.shape[0]):
                if height[ring, sector] < EMPTY:
                    depression = (viewpoint_m - height[ring, sector]) / range_of(ring)
                    if ring > last_ring + 1 and count < gap_rad.shape[0]:
                        gap_rad[count] = last_depression - depression
                        count += 1
                    last_ring, last_depression = ring, depression
    return count


def occupy_islands(
    float[::1] height, const float[::1] rise_m, float min_range_m, uint8_t[::1] state,
    uint8_t[::1] occupied,
):
    """Empty the islands among the open cells of `height`, and flag them as occupied."""
    cdef Patch patch
    cdef int32_t seed, member, cell, rings = height.shape[0] // SECTORS
    cdef bint is_island
    with nogil:
        memset(&state[0], UNVISITED, state.shape[0])
        for seed in range(ring_of(min_range_m) * SECTORS, height.shape[0]):
            if rise_m[seed] <= SILL_M or state[seed] != UNVISITED:
                continue
            patch.count, patch.first, patch.last = 1, 0, 0
            patch.ring[0], patch.sector[0] = seed // SECTORS, seed % SECTORS
            state[seed] = VISITED
            is_island = (
                grow(&patch, &height[0], rings, &state[0])
                and is_raised(&patch, &rise_m[0], &height[0], height.shape[0])
                and (patch.length_m >= CAR_WIDTH_M or has_free_end(&patch, &occupied[0]))
            )
            for member in range(patch.count):
                cell = cell_at(patch.ring[member], patch.sector[member])
                if is_island:
                    height[cell], occupied[cell] = EMPTY, True
                else:
                    state[cell] = MAINLAND

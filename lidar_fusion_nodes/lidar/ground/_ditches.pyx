"""Find the ground that is certain, so that a ditch or a reflection beside it cannot pull it down.

A run is a series of cells along a sector, each about level with the one before. A run that is
longer than a car's roof, and starts no higher than the ground before it, is certain.
"""

from libc.stdint cimport int32_t

from lidar_fusion_nodes.lidar._common cimport fabsf, select, vector_loop
from lidar_fusion_nodes.lidar.ground._cells cimport EMPTY, SECTORS, range_of

cdef float ROUGHNESS_M = 0.05  # between one cell of a road and the next
cdef float GRADIENT = 0.03  # m per m, against the supporting plane
cdef float MAX_STEP_M = 0.15  # however long the gap; more may be a step up onto a vehicle
cdef float MIN_RUN_M = 5
cdef float NO_RUN = EMPTY  # as the range at which a run starts


cdef vector_loop measure_runs(const float* lowest, Py_ssize_t rings, float* run_m) nogil:
    """How far each cell is from the start of its run: 0 for the first, and negative with no run."""
    cdef float last_height[SECTORS]
    cdef float last_range[SECTORS]
    cdef float start_range[SECTORS]
    cdef float certain_height[SECTORS]
    cdef Py_ssize_t ring, sector, cell
    cdef float range_m, height, step_m, start
    cdef bint is_seen, goes_on, is_level
    for sector in range(SECTORS):
        last_height[sector] = last_range[sector] = certain_height[sector] = 0
        start_range[sector] = -MIN_RUN_M  # the vehicle stands on certain ground
    for ring in range(rings):
        range_m = range_of(ring)
        for sector in range(SECTORS):
            cell = ring * SECTORS + sector
            height = lowest[cell]
            is_seen = height < EMPTY
            step_m = min(ROUGHNESS_M + GRADIENT * (range_m - last_range[sector]), MAX_STEP_M)
            goes_on = fabsf(height - last_height[sector]) <= step_m
            goes_on &= start_range[sector] < NO_RUN
            is_level = height <= certain_height[sector] + MAX_STEP_M
            start = select(goes_on, start_range[sector], select(is_level, range_m, NO_RUN))
            run_m[cell] = range_m - start
            certain_height[sector] = select(
                range_m - start >= MIN_RUN_M, height, certain_height[sector]
            )
            start_range[sector] = select(is_seen, start, start_range[sector])
            last_height[sector] = select(is_seen, height, last_height[sector])
            last_range[sector] = select(is_seen, range_m, last_range[sector])


cdef vector_loop keep_long_runs(const float* lowest, Py_ssize_t rings, float* run_m) nogil:
    """Walk back in, and overwrite `run_m` with the depth of the certain cells, or EMPTY."""
    cdef int32_t in_long_run[SECTORS]
    cdef Py_ssize_t ring, sector, cell
    cdef int32_t is_seen, is_certain, goes_on
    for sector in range(SECTORS):
        in_long_run[sector] = False
    for ring in range(rings - 1, -1, -1):
        for sector in range(SECTORS):
            cell = ring * SECTORS + sector
            is_seen = lowest[cell] < EMPTY
            is_certain = is_seen & in_long_run[sector]
            goes_on = (run_m[cell] >= MIN_RUN_M) | (is_certain & (run_m[cell] > 0))
            in_long_run[sector] = goes_on | (in_long_run[sector] & (1 - is_seen))
            run_m[cell] = select(is_certain, -lowest[cell], EMPTY)


def find_certain_depths(const float[:, ::1] lowest, float[:, ::1] depth):
    """The negated height of each certain cell, and EMPTY for the others.

    A run's last cell is left out, since it may be a lone beam on a vehicle beyond a crest.
    """
    with nogil:
        measure_runs(&lowest[0, 0], lowest.shape[0], &depth[0, 0])
        keep_long_runs(&lowest[0, 0], lowest.shape[0], &depth[0, 0])


def fill(float[::1] lowest, const float[::1] max_depth):
    """Raise each cell that lies deeper than it may."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(lowest.shape[0]):
            lowest[i] = max(-max_depth[i], lowest[i])

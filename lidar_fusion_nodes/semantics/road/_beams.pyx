"""Follow each beam's arc through points that are sorted by azimuth."""

from libc.stdint cimport int32_t

from lidar_fusion_nodes.lidar._common cimport fabsf

cdef float TOLERANCE_RAD = 0.0014  # of elevation: half the gap between the closest beams
cdef float DRIFT = 0.05  # elevation per azimuth, since the viewpoint is not quite the beam's origin
cdef float MAX_GAP_RAD = 0.05  # of azimuth, across missing returns
cdef float LOWEST_RAD = -1.6
cdef enum:
    BANDS = 2300  # of TOLERANCE_RAD each, from straight down to straight up
    REACH = 3  # bands, for the tolerance at the widest gap
    NONE = -1


def link(const float[::1] azimuth, const float[::1] elevation, int32_t[::1] arc):
    """Number the arcs. Each point goes on with the arc whose end is nearest, or starts one."""
    cdef int32_t ends[BANDS]  # the last point of an arc, by its elevation
    cdef int32_t band, other, end, nearest, count = 0
    cdef Py_ssize_t i
    cdef float gap, off, cost, least, place
    if not azimuth.shape[0] == elevation.shape[0] == arc.shape[0]:
        raise ValueError('the arrays differ in length')
    with nogil:
        for band in range(BANDS):
            ends[band] = NONE
        for i in range(azimuth.shape[0]):
            place = (elevation[i] - LOWEST_RAD) / TOLERANCE_RAD
            band = <int32_t>place if REACH <= place < BANDS - REACH else REACH
            nearest, least = NONE, 1
            for other in range(band - REACH, band + REACH + 1):
                end = ends[other]
                if end == NONE:
                    continue
                gap, off = azimuth[i] - azimuth[end], fabsf(elevation[i] - elevation[end])
                cost = off + DRIFT * gap
                if gap < MAX_GAP_RAD and off < TOLERANCE_RAD + DRIFT * gap and cost < least:
                    nearest, least = other, cost
            if nearest == NONE:
                arc[i] = count
                count += 1
            else:
                arc[i] = arc[ends[nearest]]
                ends[nearest] = NONE
            ends[band] = i

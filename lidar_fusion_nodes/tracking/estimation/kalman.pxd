# The Kalman filter's steps for one track. A pair is its position (X, Y) or its velocity (VX, VY).

from lidar_fusion_nodes.tracking.tracks cimport STATE_SIZE, VX, X, Track


cdef struct Covariance:  # of a pair
    double xx, xy, yy


cdef inline Covariance covariance_of(const Track* track, int pair) nogil:
    cdef Covariance block
    block.xx, block.xy = track.covariance[pair][pair], track.covariance[pair][pair + 1]
    block.yy = track.covariance[pair + 1][pair + 1]
    return block


cdef inline Covariance isotropic(double variance) nogil:
    cdef Covariance covariance
    covariance.xx, covariance.xy, covariance.yy = variance, 0, variance
    return covariance


cdef inline Covariance outer(double x, double y) nogil:
    """The covariance of an error of that size and direction."""
    cdef Covariance covariance
    covariance.xx, covariance.xy, covariance.yy = x * x, x * y, y * y
    return covariance


cdef inline Covariance plus(Covariance a, Covariance b) nogil:
    a.xx, a.xy, a.yy = a.xx + b.xx, a.xy + b.xy, a.yy + b.yy
    return a


cdef inline Covariance times(Covariance a, double factor) nogil:
    a.xx, a.xy, a.yy = a.xx * factor, a.xy * factor, a.yy * factor
    return a


cdef inline double determinant(Covariance covariance) nogil:
    return covariance.xx * covariance.yy - covariance.xy * covariance.xy


cdef inline double variance_towards(double x, double y, Covariance covariance) nogil:
    """Along a direction of any length; 0 for length 0."""
    cdef double scaled = x * x * covariance.xx + 2 * x * y * covariance.xy + y * y * covariance.yy
    return scaled / (x * x + y * y) if x * x + y * y > 0 else 0


cdef inline void widen(Track* track, int pair, int other_pair, Covariance noise) nogil:
    """Add to one 2 x 2 block of the track's covariance."""
    track.covariance[pair][other_pair] += noise.xx
    track.covariance[pair][other_pair + 1] += noise.xy
    track.covariance[pair + 1][other_pair] += noise.xy
    track.covariance[pair + 1][other_pair + 1] += noise.yy


cdef inline void allow_unnoticed_velocity(Track* track, Covariance error, double since_s) nogil:
    """Widen the covariance by an `error` of the velocity that has been there for a while."""
    widen(track, X, X, times(error, since_s * since_s))
    widen(track, X, VX, times(error, since_s))
    widen(track, VX, X, times(error, since_s))
    widen(track, VX, VX, error)


cdef inline void update_pair(Track* track, int pair, double x, double y, Covariance R) nogil:
    """The update after a pair was measured, with the innovation (x, y) and the noise `R`."""
    cdef Covariance S = plus(covariance_of(track, pair), R)
    cdef double scale = 1 / determinant(S)
    cdef double PHt[STATE_SIZE][2]
    cdef double K[STATE_SIZE][2]
    cdef int i, j
    for i in range(STATE_SIZE):
        PHt[i][0], PHt[i][1] = track.covariance[i][pair], track.covariance[i][pair + 1]
        K[i][0] = (PHt[i][0] * S.yy - PHt[i][1] * S.xy) * scale
        K[i][1] = (PHt[i][1] * S.xx - PHt[i][0] * S.xy) * scale
    for i in range(STATE_SIZE):
        track.state[i] += K[i][0] * x + K[i][1] * y
        for j in range(i + 1):  # one triangle is mirrored, or rounding errors would build up
            track.covariance[i][j] -= K[i][0] * PHt[j][0] + K[i][1] * PHt[j][1]
            track.covariance[j][i] = track.covariance[i][j]

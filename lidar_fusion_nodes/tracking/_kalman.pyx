"""Extended Kalman filters with a coordinated-turn model, many at once.

A state is x, y, vx, vy and turn rate. Unlike speed and heading, these stay regular at rest.
"""

from libc.math cimport cos, fabs, sin
from libc.string cimport memset

from lidar_fusion_nodes.fusion._layout cimport clamp

cdef enum:
    N = 5

cdef double UNLIKELY = 2.5  # standard deviations
cdef double SWERVE_PER_S = 10
cdef double MAX_SWERVE_MPS = 2
cdef double UNSETTLED_MPS = 2


cdef inline int transform(double* covariance, const double* jacobian) nogil:
    """covariance = jacobian @ covariance @ jacobian.T"""
    cdef double half[N * N]
    cdef double total
    cdef int i, j, k
    for i in range(N):
        for j in range(N):
            total = 0
            for k in range(N):
                total += jacobian[i * N + k] * covariance[k * N + j]
            half[i * N + j] = total
    for i in range(N):
        for j in range(i + 1):
            total = 0
            for k in range(N):
                total += half[i * N + k] * jacobian[j * N + k]
            covariance[i * N + j] = covariance[j * N + i] = total
    return 0


def predict(
    double[:, ::1] states, double[:, :, ::1] covariances, const double[::1] turn_noise,
    double step, double noise, double frame_turn,
):
    cdef Py_ssize_t t
    cdef int i, k
    cdef double f[N * N]
    cdef double vx, vy, angle, c, s, ahead, aside, d_ahead, d_aside, first
    cdef double frame_cos = cos(frame_turn), frame_sin = sin(frame_turn)
    with nogil:
        for t in range(states.shape[0]):
            vx, vy, angle = states[t, 2], states[t, 3], states[t, 4] * step
            c, s = cos(angle), sin(angle)
            if fabs(angle) < 1e-4:
                ahead, aside = step, step * angle / 2
                d_ahead, d_aside = -step * step * angle / 3, step * step / 2
            else:
                ahead, aside = step * s / angle, step * (1 - c) / angle
                d_ahead = step * (step * c - ahead) / angle
                d_aside = step * (step * s - aside) / angle
            states[t, 0] += ahead * vx - aside * vy
            states[t, 1] += aside * vx + ahead * vy
            states[t, 2], states[t, 3] = c * vx - s * vy, s * vx + c * vy

            memset(f, 0, sizeof(f))
            f[0], f[2], f[3], f[4] = 1, ahead, -aside, d_ahead * vx - d_aside * vy
            f[6], f[7], f[8], f[9] = 1, aside, ahead, d_aside * vx + d_ahead * vy
            f[12], f[13], f[14] = c, -s, -step * states[t, 3]
            f[17], f[18], f[19] = s, c, step * states[t, 2]
            f[24] = 1
            for i in range(0, 4, 2):
                for k in range(N):
                    first = f[i * N + k]
                    f[i * N + k] = frame_cos * first - frame_sin * f[(i + 1) * N + k]
                    f[(i + 1) * N + k] = frame_sin * first + frame_cos * f[(i + 1) * N + k]
            transform(&covariances[t, 0, 0], f)
            for i in range(2):
                covariances[t, i, i] += noise * step * step * step / 3
                covariances[t, i, i + 2] += noise * step * step / 2
                covariances[t, i + 2, i] += noise * step * step / 2
                covariances[t, i + 2, i + 2] += noise * step
            covariances[t, 4, 4] += turn_noise[t] * step


cdef inline bint screen(double* covariance, const double* measurement, double* outlier) nogil:
    """Whether to use a measurement. One outlier is a bad box; two alike are a jump or a swerve."""
    cdef double x = measurement[0], y = measurement[1], squared = x * x + y * y
    cdef double expected = (
        x * x * (covariance[0] + measurement[2])
        + 2 * x * y * (covariance[1] + measurement[3])
        + y * y * (covariance[N + 1] + measurement[4])
    )
    cdef double swerve[2]
    cdef bint repeated = outlier[0] * x + outlier[1] * y > 0
    cdef int i, j
    # Skipping a box widens the gate, which must not let the same jump in as motion.
    cdef bint stayed = outlier[0] * x + outlier[1] * y > (outlier[0] ** 2 + outlier[1] ** 2) / 2
    if not stayed and squared * squared <= UNLIKELY**2 * expected:
        outlier[0] = outlier[1] = 0
        return True
    if covariance[2 * N + 2] + covariance[3 * N + 3] > UNSETTLED_MPS**2:
        repeated = True  # the velocity is as likely to be wrong as the box
    if repeated:  # of the two, only a swerve makes the innovation grow
        for i in range(2):
            swerve[i] = clamp(SWERVE_PER_S * (measurement[i] - outlier[i]), MAX_SWERVE_MPS)
        for i in range(2):
            for j in range(2):
                covariance[i * N + j] += measurement[i] * measurement[j]
                covariance[(i + 2) * N + j + 2] += swerve[i] * swerve[j]
    outlier[0], outlier[1] = x, y
    return repeated


def correct(
    double[:, ::1] states, double[:, :, ::1] covariances, double[:, ::1] outliers,
    const double[:, ::1] measurements,
):
    cdef Py_ssize_t t
    cdef int i, j
    cdef double xx, xy, yy, determinant
    cdef double with_x[N]
    cdef double with_y[N]
    cdef double gain_x, gain_y
    with nogil:
        for t in range(states.shape[0]):
            if not screen(&covariances[t, 0, 0], &measurements[t, 0], &outliers[t, 0]):
                continue
            xx = covariances[t, 0, 0] + measurements[t, 2]
            xy = covariances[t, 0, 1] + measurements[t, 3]
            yy = covariances[t, 1, 1] + measurements[t, 4]
            determinant = xx * yy - xy * xy
            for i in range(N):
                with_x[i], with_y[i] = covariances[t, i, 0], covariances[t, i, 1]
            for i in range(N):
                gain_x = (with_x[i] * yy - with_y[i] * xy) / determinant
                gain_y = (with_y[i] * xx - with_x[i] * xy) / determinant
                states[t, i] += gain_x * measurements[t, 0] + gain_y * measurements[t, 1]
                for j in range(i + 1):
                    covariances[t, i, j] -= gain_x * with_x[j] + gain_y * with_y[j]
                    covariances[t, j, i] = covariances[t, i, j]

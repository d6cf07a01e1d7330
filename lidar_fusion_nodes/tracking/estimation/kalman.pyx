"""The Kalman filter's algebra, for all tracks at once: (T, 5) states and (T, 5, 5) covariances.

The letters are the textbook's. No function changes its arguments.
"""

import numpy as np

from lidar_fusion_nodes.tracking.tracks import checked


def project(covariances, jacobians):
    cdef Py_ssize_t t, m, n, i, j, count = len(jacobians), values = np.shape(jacobians)[1]
    cdef const double[:, :, ::1] H = checked(jacobians, np.float64, (count, values, STATE_SIZE))
    cdef const double[:, :, ::1] P = checked(covariances, float, (count, STATE_SIZE, STATE_SIZE))
    projected, crossed = np.empty((count, values, values)), np.empty((count, STATE_SIZE, values))
    cdef double[:, :, ::1] HPHt = projected, PHt = crossed
    cdef double column[STATE_SIZE]
    cdef double total
    for t in range(count):
        for m in range(values):
            for i in range(STATE_SIZE):
                total = 0
                for j in range(STATE_SIZE):
                    total += P[t, i, j] * H[t, m, j]
                PHt[t, i, m] = column[i] = total
            for n in range(m + 1):
                total = 0
                for i in range(STATE_SIZE):
                    total += H[t, n, i] * column[i]
                HPHt[t, n, m] = HPHt[t, m, n] = total
    return projected, crossed


def apply_gain(states, P, innovations, Pxz, S):
    K = Pxz @ np.linalg.inv(S)
    P = P - K @ Pxz.swapaxes(1, 2)
    symmetric = (P + P.swapaxes(1, 2)) / 2  # or rounding errors would build up
    return states + np.einsum('tij,tj->ti', K, innovations), symmetric


def variance_along(directions, covariances):
    cdef Py_ssize_t t, count = len(directions)
    cdef const double[:, ::1] direction = checked(directions, np.float64, (count, 2))
    cdef const double[:, :, ::1] P = checked(covariances, np.float64, (count, 2, 2))
    variances = np.empty(count)
    cdef double[::1] variance = variances
    cdef Covariance covariance
    for t in range(count):
        covariance.xx, covariance.xy, covariance.yy = P[t, 0, 0], P[t, 0, 1], P[t, 1, 1]
        variance[t] = variance_towards(direction[t, 0], direction[t, 1], covariance)
    return variances

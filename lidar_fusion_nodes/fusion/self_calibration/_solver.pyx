"""A robust fit to edges whose pairs are not known to be right, by expectation maximisation.

A detection is any one of its pairs, or none. Its score is the log of the likelihood ratio against
none. Each edge has Student's t distribution, since it may be hidden or cut off. The pairs of one
detection follow each other, and have the same `places`.
"""

from libc.math cimport log, sqrt

from lidar_fusion_nodes.fusion.cameras._frustum cimport SIDES
from lidar_fusion_nodes.fusion.self_calibration._unknowns cimport (
    ANGULAR_MARGIN, COLUMNS, PITCH, RESIDUAL, ROLL, UNKNOWNS, YAW,
)

import numpy as np

cdef enum:
    AXES = 3
    MAX_PAIRS = 16  # of a detection; any more count as another

cdef double EDGE_ODDS = 5.0  # how much likelier an exact edge is in a true pair than by chance
cdef double PAIR_ODDS = 0.5  # that a pair is true, before its edges are seen
cdef double T_DEGREES = 3  # of freedom; the code squares where the density has the power (3 + 1) / 2
cdef double MIN_SHARE = 0.02  # a pair that is less likely to be true pulls too little to add up
cdef double CONVERGED_RAD = 2e-4


cdef struct Sums:
    double score, matches
    double information[UNKNOWNS][UNKNOWNS]  # the lower triangle
    double gradient[UNKNOWNS]


def fit(
    const float[:, :, ::1] edges not None, const Py_ssize_t[::1] places not None,
    const double[::1] start not None, const double[::1] prior not None, int free, int steps,
    double blur=1,
):
    check(edges, places, start)
    if prior.shape[0] != UNKNOWNS or free not in (AXES, UNKNOWNS):
        raise ValueError('the rotation or all unknowns can be free, and each needs a prior')
    unknowns, covariance = np.array(start), np.zeros((AXES, AXES))
    cdef double[::1] x = unknowns
    cdef double[:, ::1] inverse = covariance
    cdef double change[UNKNOWNS]
    cdef Sums sums
    cdef int step, i, k
    with nogil:
        for step in range(steps + 1):
            add_up(edges, places, &x[0], free, blur, &sums)
            for k in range(free):
                sums.information[k][k] += prior[k]
                change[k] = -sums.gradient[k] - prior[k] * x[k]
            factorise(&sums, free)
            if step == steps:
                break
            substitute(&sums, free, change)
            if change[PITCH]**2 + change[YAW]**2 + change[ROLL]**2 < CONVERGED_RAD**2 and step:
                break
            for k in range(free):
                x[k] += change[k]
        for k in range(UNKNOWNS):
            sums.score -= prior[k] * x[k] * x[k] / 2
        for i in range(AXES):
            for k in range(free):
                change[k] = k == i
            substitute(&sums, free, change)
            for k in range(AXES):
                inverse[i, k] = change[k]
    return unknowns, covariance, sums.score, sums.matches


def search(
    const float[:, :, ::1] edges not None, const Py_ssize_t[::1] places not None,
    const double[::1] start not None, const double[::1] rolls not None, int seeds,
    double reach_rad, double blur, double apart_rad=0,
):
    check(edges, places, start)
    cdef Py_ssize_t count = edges.shape[0], pair, roll
    cdef float[:, :, ::1] turns = np.empty((count, AXES + 1, SIDES), np.float32)
    cdef float[::1] odds = np.empty(count, np.float32)
    unknowns = np.array(start)
    cdef double[::1] best = unknowns
    cdef double x[UNKNOWNS]
    cdef double score, best_score = 0
    cdef int side, k
    with nogil:
        for k in range(UNKNOWNS):
            x[k] = start[k] if k >= AXES else 0
        for pair in range(count):
            odds[pair] = PAIR_ODDS
            for side in range(SIDES):
                for k in range(AXES):
                    turns[pair, k, side] = edges[pair, side, k] / blur
                turns[pair, AXES, side] = residual_of(&edges[pair, side, 0], x) / blur
                odds[pair] *= EDGE_ODDS / blur if edges[pair, side, ANGULAR_MARGIN] else 1
        for pair in range(max(count - seeds, 0), count):
            for roll in range(rolls.shape[0]):
                x[ROLL] = rolls[roll]
                centre(&turns[pair, 0, 0], x)
                if (
                    x[PITCH]**2 + x[YAW]**2 + x[ROLL]**2 < reach_rad**2
                    and (x[PITCH] - start[PITCH])**2 + (x[YAW] - start[YAW])**2 >= apart_rad**2
                ):
                    score = turn_score(turns, odds, places, x)
                    if score > best_score:
                        best_score, best[PITCH], best[YAW], best[ROLL] = score, x[0], x[1], x[2]
    return unknowns


cdef int check(
    const float[:, :, ::1] edges, const Py_ssize_t[::1] places, const double[::1] start
) except -1:
    if (edges.shape[0], edges.shape[1], edges.shape[2]) != (places.shape[0], SIDES, COLUMNS):
        raise ValueError('each pair needs a place, and a row for each edge')
    if start.shape[0] != UNKNOWNS:
        raise ValueError('each unknown needs a start')
    return 0


# The search

cdef inline int centre(const float* pair, double* x) nogil:
    """Set the pitch and yaw that best line up one pair, at the given roll."""
    cdef double pp = 0, py = 0, yy = 0, pr = 0, yr = 0, pitch, yaw, residual
    cdef int side
    for side in range(SIDES):
        pitch, yaw = pair[PITCH * SIDES + side], pair[YAW * SIDES + side]
        residual = pair[AXES * SIDES + side] + pair[ROLL * SIDES + side] * x[ROLL]
        pp, py, yy = pp + pitch * pitch, py + pitch * yaw, yy + yaw * yaw
        pr, yr = pr + pitch * residual, yr + yaw * residual
    x[PITCH] = (py * yr - yy * pr) / (pp * yy - py * py)
    x[YAW] = (py * pr - pp * yr) / (pp * yy - py * py)
    return 0


cdef inline double turn_score(
    const float[:, :, ::1] turns, const float[::1] odds, const Py_ssize_t[::1] places,
    const double* x,
) nogil:
    cdef float pitch = x[PITCH], yaw = x[YAW], roll = x[ROLL], z, per_degree = 1 / T_DEGREES
    cdef float falls[SIDES]
    cdef double fall, ratio = 1, product = 1, score = 0
    cdef const float* row
    cdef Py_ssize_t pair
    cdef int side
    for pair in range(turns.shape[0]):
        row = &turns[pair, 0, 0]
        for side in range(SIDES):
            z = (
                row[PITCH * SIDES + side] * pitch + row[YAW * SIDES + side] * yaw
                + row[ROLL * SIDES + side] * roll + row[AXES * SIDES + side]
            )
            falls[side] = 1 + z * z * per_degree
        fall = falls[0] * falls[1] * falls[2] * falls[3]
        ratio += odds[pair] / (fall * fall)
        if pair + 1 == turns.shape[0] or places[pair + 1] != places[pair]:
            product, ratio = product * ratio, 1
            if product > 1e200:  # logarithms are the dear part, so few are taken
                score, product = score + log(product), 1
    return score + log(product)


# The fit

cdef inline double residual_of(const float* edge, const double* x) nogil:
    cdef double residual = edge[RESIDUAL]
    cdef int k
    for k in range(UNKNOWNS):
        residual += edge[k] * x[k]
    return residual


cdef int add_up(
    const float[:, :, ::1] edges, const Py_ssize_t[::1] places, const double* x, int free,
    double blur, Sums* sums,
) nogil:
    """The score, and the normal equations with each pair weighted by its chance of being true."""
    cdef double residuals[MAX_PAIRS][SIDES]
    cdef double ratios[MAX_PAIRS]
    cdef double total, fall, odds, z, spread = T_DEGREES * blur * blur
    cdef Py_ssize_t first = 0
    cdef int count, side, i, k
    sums.score = sums.matches = 0
    for i in range(free):
        sums.gradient[i] = 0
        for k in range(free):
            sums.information[i][k] = 0
    while first < edges.shape[0]:
        count, total = 0, 1
        while (
            count < min(MAX_PAIRS, edges.shape[0] - first)
            and places[first + count] == places[first]
        ):
            fall, odds = 1, PAIR_ODDS
            for side in range(SIDES):
                z = residuals[count][side] = residual_of(&edges[first + count, side, 0], x)
                fall *= 1 + z * z * (1 / spread)
                odds *= EDGE_ODDS if edges[first + count, side, ANGULAR_MARGIN] else 1
            ratios[count] = odds / (fall * fall)
            total += ratios[count]
            count += 1
        sums.score += log(total)
        sums.matches += 1 - 1 / total
        for k in range(count):
            if ratios[k] > MIN_SHARE * total:
                for side in range(SIDES):
                    z = residuals[k][side]
                    add_edge(
                        sums, &edges[first + k, side, 0], z,
                        ratios[k] * (T_DEGREES + 1) / (total * (spread + z * z)), free,
                    )
        first += count
    return 0


cdef inline int add_edge(
    Sums* sums, const float* edge, double residual, double weight, int free
) nogil:
    cdef double weighted
    cdef int i, k
    for i in range(free):
        weighted = weight * edge[i]
        if weighted:  # half of a row is zeros
            sums.gradient[i] += weighted * residual
            for k in range(i + 1):
                sums.information[i][k] += weighted * edge[k]
    return 0


# Cholesky's method, in place. A call into LAPACK would cost as much as a step of the fit.

cdef int factorise(Sums* sums, int size) nogil:
    cdef int i, j, k
    cdef double rest
    for i in range(size):
        for j in range(i + 1):
            rest = sums.information[i][j]
            for k in range(j):
                rest -= sums.information[i][k] * sums.information[j][k]
            sums.information[i][j] = sqrt(rest) if i == j else rest / sums.information[j][j]
    return 0


cdef int substitute(const Sums* sums, int size, double* values) nogil:
    cdef int i, k
    for i in range(size):
        for k in range(i):
            values[i] -= sums.information[i][k] * values[k]
        values[i] /= sums.information[i][i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            values[i] -= sums.information[k][i] * values[k]
        values[i] /= sums.information[i][i]
    return 0

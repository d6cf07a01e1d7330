"""Lane lines: arcs of circles, or straight lines, grown through the paint and across its gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road.cells import SquareGrid

_SPOT_M, _MAX_SPOTS = 0.3, 600  # paint is thinned to one spot a cell, and to the nearest spots
_SEED_REACH_M, _SEED_DIRECTIONS, _MAX_SEEDS = 8.0, 90, 40
_HALF_WIDTH_M = 0.17
_SPOT_STD_M, _CURVATURE_STD = 0.08, 0.01  # the latter, per metre, is the prior: a 100 m radius
_MAX_WIDENING_M = 0.35  # of the search, where the line's course is uncertain
_MAX_GAP_M = 13.0  # between the dashes of a motorway
_MAX_PAIR_M, _MIN_PAIRS = 2.5, 4  # spots this near each other are on one stretch of paint
_MAX_CURVATURE, _MAX_MISALIGNMENT_RAD = 1 / 25, 0.08  # of two dashes of one line
_MAX_ROUNDS = 10
_MIN_SEED_SPOTS, _MIN_SPOTS, _MIN_LENGTH_M = 3, 6, 5.0
_FLANK_M, _MAX_FLANK_SHARE = (0.45, 1.0), 0.5  # a line has little paint beside it
_VERTEX_M = 1.0
_STRAIGHT_CURVATURE = 1e-6  # per metre; dividing by less would lose the digits


class _Curve(NamedTuple):
    """Places in the plane are complex numbers."""

    origin: complex
    heading: complex  # of unit length
    curvature: float

    def locate(self, places: Array) -> tuple[Array, Array]:
        """The distance along the curve, and that to its left."""
        local = (places - self.origin) / self.heading
        if abs(self.curvature) < _STRAIGHT_CURVATURE:
            return local.real, local.imag
        turned = 1 + 1j * self.curvature * local
        return np.angle(turned) / self.curvature, (1 - np.abs(turned)) / self.curvature

    def at(self, along_m: Array) -> Array:
        half_turn = self.curvature * along_m / 2
        chord_m = along_m * np.sinc(half_turn / np.pi)
        return self.origin + self.heading * chord_m * np.exp(1j * half_turn)


def fit_lines(paint: Array) -> list[Array]:
    """From (N, 3) level points, each line's (K, 3) vertices. The best supported comes first."""
    if len(paint) < _MIN_SPOTS:
        return []
    spots, heights = _spots_of(paint)
    votes, headings = _seeds(spots)
    is_free, is_tried = np.ones(len(spots), bool), votes < _MIN_SEED_SPOTS
    lines = []
    for _ in range(_MAX_SEEDS):
        if is_tried.all():
            break
        seed = int(np.argmax(np.where(is_tried, -1, votes)))
        curve = _Curve(spots[seed], headings[seed], 0.0)
        is_start = _first_spots(curve, spots, headings, votes >= _MIN_SEED_SPOTS)
        curve, members = _grown(curve, spots, is_start & is_free, is_free)
        is_tried[members] = is_tried[seed] = True
        along_m, left_m = curve.locate(spots)
        members = _without_stray_ends(members[np.argsort(along_m[members])], along_m)
        if len(members) < _MIN_SPOTS:
            continue
        start_m, end_m = along_m[members[[0, -1]]]
        aside_m = np.where((along_m >= start_m) & (along_m <= end_m), np.abs(left_m), np.inf)
        flanking = np.count_nonzero((aside_m > _FLANK_M[0]) & (aside_m < _FLANK_M[1]))
        if end_m - start_m < _MIN_LENGTH_M or flanking > _MAX_FLANK_SHARE * len(members):
            continue
        is_free &= aside_m > _FLANK_M[0]
        is_tried |= ~is_free
        vertices_m = np.linspace(start_m, end_m, int((end_m - start_m) / _VERTEX_M) + 2)
        places = curve.at(vertices_m)
        z = np.interp(vertices_m, along_m[members], heights[members])
        lines.append(np.column_stack([places.real, places.imag, z]))
    return lines


def _without_stray_ends(members: Array, along_m: Array) -> Array:
    """A lone spot beyond a gap may be there by chance, so a line starts and ends with a pair."""
    pairs = np.flatnonzero(np.diff(along_m[members]) < _MAX_PAIR_M)
    return members[pairs[0] : pairs[-1] + 2] if len(pairs) >= _MIN_PAIRS else members[:0]


def _spots_of(paint: Array) -> tuple[Array, Array]:
    cell = np.unique(SquareGrid(paint[:, 0], paint[:, 1], _SPOT_M).cell, return_inverse=True)[1]
    x, y, z = (np.bincount(cell, column) / np.bincount(cell) for column in paint.T)
    nearest = np.argsort(np.hypot(x, y))[:_MAX_SPOTS]
    return (x + 1j * y)[nearest], z[nearest]


def _seeds(spots: Array) -> tuple[Array, Array]:
    """For each spot, the most spots that a straight strip through it holds, and its heading."""
    offsets = spots - spots[:, None]
    distances = np.abs(offsets)
    own, other = np.nonzero((distances > _SPOT_M) & (distances < _SEED_REACH_M))
    step = np.pi / _SEED_DIRECTIONS
    middle = np.angle(offsets[own, other]) % np.pi / step
    half = np.maximum(_HALF_WIDTH_M / distances[own, other] / step, 0.5)
    # Each pair votes for a range of directions, which is marked by its ends and then summed up.
    columns = 3 * _SEED_DIRECTIONS
    opens, closes = (
        np.bincount(
            own * columns + np.ceil(end).astype(int) + _SEED_DIRECTIONS, None, len(spots) * columns
        )
        for end in (middle - half, middle + half)
    )
    votes = np.cumsum(opens - closes).reshape(len(spots), 3, _SEED_DIRECTIONS).sum(axis=1)
    most = votes.max(axis=1)
    doubled = (votes == most[:, None]) @ np.exp(2j * step * np.arange(_SEED_DIRECTIONS))
    return most + 1, np.exp(0.5j * np.angle(doubled))  # the middle of the best directions


def _first_spots(seed: _Curve, spots: Array, headings: Array, has_heading: Array) -> Array:
    """Those in line with the seed, and the next dashes round a bend.

    The chord between two places on a circle halves the angle between the headings there.
    """
    chords = (spots - seed.origin) / seed.heading
    lengths_m = np.abs(chords)
    is_near = lengths_m < _SEED_REACH_M
    turn = np.angle((headings / seed.heading * np.conj(chords) ** 2) ** 2) / 2
    curvatures = 2 * chords.imag / np.maximum(lengths_m, _SEED_REACH_M) ** 2
    is_next = has_heading & ~is_near & (lengths_m < _SEED_REACH_M + _MAX_GAP_M)
    is_next &= (np.abs(turn) < _MAX_MISALIGNMENT_RAD) & (np.abs(curvatures) < _MAX_CURVATURE)
    if np.count_nonzero(is_next) >= _MIN_SEED_SPOTS:
        bent = seed._replace(curvature=float(np.median(curvatures[is_next])))
        is_next &= np.abs(bent.locate(spots)[1]) < _HALF_WIDTH_M + _MAX_WIDENING_M
    else:
        is_next[:] = False
    return is_next | (is_near & (np.abs(chords.imag) < _HALF_WIDTH_M))


def _grown(curve: _Curve, spots: Array, is_member: Array, is_free: Array) -> tuple[_Curve, Array]:
    """Fit the curve to its spots and take in those that it then meets, until there are no more."""
    along_m, left_m = curve.locate(spots)
    for _ in range(_MAX_ROUNDS):
        if np.count_nonzero(is_member) < _MIN_SEED_SPOTS:
            break
        # A Gauss-Newton step in the offset, the heading and the curvature.
        jacobian = np.column_stack([np.ones(len(spots)), along_m, along_m**2 / 2])
        rows, prior = jacobian[is_member] / _SPOT_STD_M, np.array([1, 1, _CURVATURE_STD**-2])
        covariance = np.linalg.inv(rows.T @ rows + np.diag(prior))
        pull = rows.T @ left_m[is_member] / _SPOT_STD_M - prior * (0, 0, curve.curvature)
        shift_m, turn, bend = covariance @ pull
        curve = _Curve(
            curve.origin + 1j * curve.heading * shift_m,
            curve.heading * np.exp(1j * turn),
            curve.curvature + bend,
        )
        along_m, left_m = curve.locate(spots)
        std_m = np.sqrt(np.sum(jacobian @ covariance * jacobian, axis=1))
        held_m = along_m[is_member]
        is_near = (along_m > held_m.min() - _MAX_GAP_M) & (along_m < held_m.max() + _MAX_GAP_M)
        is_near &= np.abs(left_m) < _HALF_WIDTH_M + np.minimum(std_m, _MAX_WIDENING_M)
        if np.array_equal(is_near & is_free, is_member):
            break
        is_member = is_near & is_free
    return curve, np.flatnonzero(is_member)

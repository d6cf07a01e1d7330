"""Fit the correction to the edges of matched boxes, by robust generalised least squares.

An object's mirror, tow bar or dark roof puts the same error into every image of it. So the edges
on one side of one track share an error in metres, and each has its own error in angle as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration.planes import SIGMA_PER_MAD
from lidar_fusion_nodes.calibration.targetless.recording import Pair
from lidar_fusion_nodes.fusion.alignment import edges as sides
from lidar_fusion_nodes.fusion.alignment.edges import (
    Edges,
    edge_residuals,
    edges_of,
    joined_edges,
    match_outlines,
)
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import ROTATION, TRANSLATION, numeric_jacobian
from lidar_fusion_nodes.geometry.transforms import apply, rigid

# The unknowns: a rotation, a translation, the time offset, the lag of `pairs_of`, and the margins
# by which a detector's boxes exceed the lidar's outlines. These are the margins' priors.
OFFSET, LAG, MARGINS = 6, 7, slice(8, None)
TIMES = slice(OFFSET, LAG + 1)
MARGIN_STDS = np.array([
    0.10,  # m, at the sides
    0.05,  # m, at the top
    0.05,  # m, at the bottom
    0.50,  # m, by which the wheels stand behind the outline's foot
    np.radians(0.1),  # all round
    np.radians(0.05),  # at the top
    np.radians(0.25),  # at the sides, which a far cluster's few points fall short of
])  # fmt: skip
UNKNOWNS = MARGINS.start + len(MARGIN_STDS)

OBJECT_STD_M = 0.02  # of the error that one side of one track keeps
MIN_NOISE_RAD = np.radians(0.03)
CAUCHY_STDS = 2.0  # a residual of this many standard deviations has half the weight
NOISE_RANGE_M = 15.0  # nearer than this, an edge's own error is more a length than an angle
REWEIGHTINGS = 3


class Observations(NamedTuple):
    edges: Edges  # their points are in the guessed optical frame, with both times at zero
    velocities: Array  # (E, 3, 2), in the same frame: how the points move with each of the times
    objects: Array  # (E,), the tracks' numbers
    margin_forms: Array  # (E, 7): times the margins, the angle that they add to each edge
    overlaps: Array  # (M,), the IoU of each match


@dataclass(frozen=True, eq=False)
class Fit:
    unknowns: Array
    informations: Array  # (O, U, U): each object's part of the normal equations
    gradients: Array  # (O, U): and of the cost's gradient
    residuals_rad: Array


def correction_of(unknowns: Array) -> Array:
    """From the guessed optical frame to the true one. A rotation leaves the camera in its place."""
    turn = Rotation.from_rotvec(unknowns[ROTATION]).as_matrix()
    return rigid(turn, unknowns[TRANSLATION])


def observe(
    pairs: Sequence[Pair], unknowns: Array, sizes: Sizes, min_iou: float
) -> Observations | None:
    """`pairs` must have been made with `unknowns`. None if no edge can be used."""
    guess_from_corrected = np.linalg.inv(correction_of(unknowns))
    parts, rows = [], []
    for view, outlines, sweep in pairs:
        matches = match_outlines(outlines, view, sizes, min_iou)
        edges = edges_of(matches, outlines, view)
        guess = guess_from_corrected @ view.camera_from_lidar
        velocities = (
            guess[:3, :3] @ np.dstack([sweep.velocities, sweep.own_velocities])[edges.clusters]
        )
        points = apply(guess, edges.points) - velocities @ unknowns[TIMES]
        parts.append(edges._replace(points=points))
        rays = apply(view.camera_from_lidar, edges.points) - edges.eyes
        forms = _margin_forms(rays, view.camera_from_lidar[:3, :3] @ outlines.up, edges.sides)
        rows.append((velocities, sweep.objects[edges.clusters], forms, matches.overlaps))
    if not any(len(part.sides) for part in parts):
        return None
    return Observations(joined_edges(parts), *map(np.concatenate, zip(*rows, strict=True)))


def fit_edges(seen: Observations, start: Array, prior_root: Array) -> Fit:
    """`prior_root` is the square root of the prior's information. The prior's mean is zero."""
    edges = seen.edges
    groups = np.unique(4 * seen.objects + edges.sides, return_inverse=True)[1]
    ranges_m = np.linalg.norm(edges.points, axis=1)
    shared_rad, growth = OBJECT_STD_M / ranges_m, np.hypot(1, NOISE_RANGE_M / ranges_m)

    def residuals(unknowns: Array) -> Array:
        points = apply(correction_of(unknowns), edges.points + seen.velocities @ unknowns[TIMES])
        return edge_residuals(edges, points) + seen.margin_forms @ unknowns[MARGINS]

    def whitened(unknowns: Array, weights: Array) -> Array:
        """Takes out of each group the part that its shared error explains."""
        scaled, shared = weights * residuals(unknowns), weights * shared_rad
        root = np.sqrt(1 + np.bincount(groups, shared * shared))
        explained = np.bincount(groups, shared * scaled) / (root * (root + 1))
        return scaled - shared * explained[groups]

    def with_prior(unknowns: Array, weights: Array) -> Array:
        return np.r_[whitened(unknowns, weights), prior_root @ unknowns]

    unknowns = start
    for _ in range(REWEIGHTINGS):
        errors = residuals(unknowns)
        noise = growth * _noise_by_side(errors / growth, edges.sides)
        weights = 1 / noise / np.hypot(1, errors / noise / CAUCHY_STDS)
        unknowns = least_squares(with_prior, unknowns, args=(weights,), x_scale='jac', ftol=1e-3).x

    jacobian = numeric_jacobian(lambda at: whitened(at, weights), unknowns)
    objects = np.unique(seen.objects, return_inverse=True)[1]
    informations = np.zeros((objects.max() + 1, UNKNOWNS, UNKNOWNS))
    gradients = np.zeros(informations.shape[:2])
    np.add.at(informations, objects, jacobian[:, :, None] * jacobian[:, None])
    np.add.at(gradients, objects, jacobian * whitened(unknowns, weights)[:, None])
    return Fit(unknowns, informations, gradients, residuals(unknowns))


def _margin_forms(rays: Array, up: Array, side: Array) -> Array:
    per_m = 1 / np.linalg.norm(rays, axis=1)
    top, bottom = side == sides.TOP, side == sides.BOTTOM
    sine_down = -(rays @ up) * per_m
    lengths = np.c_[~top & ~bottom, top, bottom, bottom * -sine_down] * per_m[:, None]
    return np.c_[lengths, np.ones(len(rays)), top, ~top & ~bottom]


def _noise_by_side(errors: Array, side: Array) -> Array:
    noise = np.zeros(len(errors))
    for which in np.unique(side):
        noise[side == which] = SIGMA_PER_MAD * np.median(np.abs(errors[side == which]))
    return np.maximum(noise, MIN_NOISE_RAD)

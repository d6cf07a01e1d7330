"""Flat, board-sized patches of whole scans: where the board might be. No axis is special."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.planes import (
    MIN_FACING,
    THICKNESS_M,
    Plane,
    fit_plane,
    likeliest_plane,
)
from lidar_fusion_nodes.geometry.arrays import Array

MIN_POINTS = 8
MAX_PATCHES = 20
MAX_COMPARED = 6  # other scans that say whether a point changed
UNCHANGED_COST_M = 3  # a seed that every scan has counts as this much farther from the board
SAME_PATCH = 0.1  # the distance between two patches' centres and normals, taken as one vector
LINK_CELLS = 2.3  # takes in a knight's move
MIN_SIDE_RATIO, MAX_SIDE_RATIO = 0.3, 3.5  # of a patch to the plate


class Patch(NamedTuple):
    center: Array
    normal: Array
    misfit: float  # 0 for a patch of the board's size that is in no other scan
    points: Array  # thinned


def thin(points: Array, board: Board) -> Array:
    """One point per cell of a twelfth of the board, so that a dense lidar costs no more."""
    cells = np.floor(points / (board.plate_m.min() / 12)).astype(np.int64)
    keys = cells @ np.array([1 << 42, 1 << 21, 1])
    return points[np.unique(keys, return_index=True)[1]]


def changed_shares(scans: list[Array], board: Board) -> list[Array]:
    """For each point of each thinned scan, the share of other scans with nothing in its place."""
    trees = [cKDTree(scan, balanced_tree=False) for scan in scans]
    reach_m = max(1.5 * THICKNESS_M, board.plate_m.min() / 8)
    shares = []
    for i, scan in enumerate(scans):
        others = trees[i + 1 :] + trees[:i]
        others = others[:: len(others) // MAX_COMPARED + 1]
        absent = [np.isinf(tree.query(scan, distance_upper_bound=reach_m)[0]) for tree in others]
        shares.append(np.mean(absent, axis=0) if absent else np.ones(len(scan)))
    return shares


def find_patches(
    points: Array, changed: Array, board: Board, distance_m: float, attempts: int
) -> list[Patch]:
    """The likeliest patches of a thinned scan, best first.

    Seeds are tried by how much they changed and how near their range is to the camera's.
    """
    rng, tree = np.random.default_rng(0), cKDTree(points)
    radius_m = float(np.linalg.norm(board.plate_m)) / 2
    seed_cost = np.abs(np.linalg.norm(points, axis=1) - distance_m) + UNCHANGED_COST_M * (
        1 - changed
    )
    untried = np.ones(len(points), bool)
    patches = []
    for _ in range(attempts):
        if not untried.any():
            break
        seed = np.where(untried, seed_cost, np.inf).argmin()
        near = np.array(tree.query_ball_point(points[seed], radius_m))
        untried[near[np.linalg.norm(points[near] - points[seed], axis=1) < radius_m / 4]] = False
        near = near[changed[near] >= changed[seed] / 2]  # a wall behind the board has no vote
        if len(near) < MIN_POINTS or not (
            plane := likeliest_plane(points[near], rng, points[seed])
        ):
            continue
        around = np.array(tree.query_ball_point(points[seed], 4 * radius_m))
        members = near[np.abs(plane.heights(points[near])) < THICKNESS_M]
        for _ in range(2):
            if len(members) >= MIN_POINTS:
                plane = fit_plane(points[members])
                flat = around[np.abs(plane.heights(points[around])) < THICKNESS_M]
                members = flat[joined(points[flat], points[seed], board.plate_m.min() / 5, plane)]
        untried[members] = False
        if len(members) >= MIN_POINTS:
            patches.append(_patch(points[members], plane, changed[members].mean(), board))
    distinct: list[Patch] = []
    for patch in sorted(filter(None, patches), key=lambda patch: patch.misfit):
        gaps = (np.r_[patch.center - p.center, patch.normal - p.normal] for p in distinct)
        if all(np.linalg.norm(gap) > SAME_PATCH for gap in gaps):
            distinct.append(patch)
    return distinct[:MAX_PATCHES]


def joined(points: Array, seed: Array, cell_m: float, plane: Plane) -> Array:
    """Which points hang together with the one nearest `seed`, across gaps of two cells."""
    if not len(points):
        return np.zeros(0, bool)
    cells = np.round((points - seed) @ _axes_in(plane) / cell_m)
    keys, cell_of = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)
    pairs = cKDTree(np.c_[keys.real, keys.imag]).query_pairs(LINK_CELLS, output_type='ndarray')
    links = coo_matrix((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (len(keys), len(keys)))
    groups = connected_components(links, directed=False)[1]
    return groups[cell_of] == groups[np.abs(keys).argmin()]


def _axes_in(plane: Plane) -> Array:
    return np.linalg.svd(plane.normal[None])[2][1:].T


def _patch(points: Array, plane: Plane, changed: float, board: Board) -> Patch | None:
    center = points.mean(0)
    # The sides of the rectangle with the same spread, which a stand or a hand hardly changes.
    sides = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov((points @ _axes_in(plane)).T))))
    ratio = sides / np.sort(board.plate_m)
    if (
        plane.distance_m < MIN_FACING * np.linalg.norm(center)
        or ratio.min() < MIN_SIDE_RATIO
        or ratio.max() > MAX_SIDE_RATIO
    ):
        return None
    return Patch(center, plane.normal, float(np.abs(np.log(ratio)).sum() + 1 - changed), points)

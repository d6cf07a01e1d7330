"""Which patches are the board: those that one transform puts where the camera saw it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.patches import Patch
from lidar_fusion_nodes.calibration.sighting import Sighting
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, rigid

MAX_TURN = math.radians(12)  # between a patch's normal and the camera's
MAX_PAIRS = 120  # of poses
MAX_GUESSES = 12  # from one pair
REACH_SHARE = 0.4  # of the plate's diagonal, since a patch may be part of the board


def match_patches(
    sightings: list[Sighting], patches: list[list[Patch]], board: Board
) -> tuple[Array, dict[int, Patch]]:
    """A rough `camera_from_lidar`, and the patch of each pose that agrees with it.

    Two poses fix a transform. Each guess from two is scored by the others, and the best one wins.
    """
    flat = [(pose, patch) for pose, found in enumerate(patches) for patch in found]
    if not flat:
        return np.eye(4), {}
    owner = np.array([pose for pose, _ in flat])
    centers, normals = np.array([p.center for _, p in flat]), np.array([p.normal for _, p in flat])
    seen_centers = np.array([sightings[pose].center for pose in owner])
    seen_normals = np.array([sightings[pose].normal for pose in owner])
    misfits = np.array([patch.misfit for _, patch in flat])
    reach_m = REACH_SHARE * float(np.linalg.norm(board.plate_m))

    def align(chosen: Array) -> Array:
        return _align(centers[chosen], normals[chosen], seen_centers[chosen], seen_normals[chosen])

    def agreeing(guess: Array) -> tuple[float, Array]:
        shift = np.linalg.norm(apply(guess, centers) - seen_centers, axis=1) / reach_m
        turn = np.linalg.norm(normals @ guess[:3, :3].T - seen_normals, axis=1) / MAX_TURN
        scores = (1 - np.maximum(shift, turn) ** 2) / (1 + misfits)
        good = np.flatnonzero(scores > 0)
        good = good[np.argsort(-scores[good])]
        chosen = good[np.unique(owner[good], return_index=True)[1]]
        return float(scores[chosen].sum()), chosen

    pairs = list(itertools.combinations(np.unique(owner), 2))
    best_score, best = 0.0, np.zeros(0, int)
    for pair in np.random.default_rng(0).permutation(len(pairs))[:MAX_PAIRS]:
        a, b = (g.ravel() for g in np.meshgrid(*(np.flatnonzero(owner == i) for i in pairs[pair])))
        gap = np.abs(_shape(centers, normals, a, b) - _shape(seen_centers, seen_normals, a, b))
        alike = np.c_[a, b][(gap < (MAX_TURN, reach_m, reach_m, reach_m)).all(1)]
        for two in alike[np.argsort(misfits[alike].sum(1))[:MAX_GUESSES]]:
            score, chosen = agreeing(align(two))
            if len(chosen) > 2:
                score, chosen = agreeing(align(chosen))
            if score > best_score:
                best_score, best = score, chosen
    return align(best) if len(best) else np.eye(4), dict(flat[i] for i in best)


def best_rotation(sources: Array, targets: Array) -> Array:
    """The rotation that turns (N, 3) vectors onto others, by SVD."""
    u, _, vt = np.linalg.svd(targets.T @ sources)
    return u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt


def _align(centers: Array, normals: Array, seen_centers: Array, seen_normals: Array) -> Array:
    middle, seen_middle = centers.mean(0), seen_centers.mean(0)
    rotation = best_rotation(
        np.r_[normals, centers - middle], np.r_[seen_normals, seen_centers - seen_middle]
    )
    return rigid(rotation, seen_middle - rotation @ middle)


def _shape(centers: Array, normals: Array, a: Array, b: Array) -> Array:
    """What no transform changes about two boards: an angle and three lengths."""
    step = centers[b] - centers[a]
    angle = np.arccos(np.clip((normals[a] * normals[b]).sum(1), -1, 1))
    along = [(normals[end] * step).sum(1) for end in (a, b)]
    return np.c_[angle, np.linalg.norm(step, axis=1), along[0], along[1]]

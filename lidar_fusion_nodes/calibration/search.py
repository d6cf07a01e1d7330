"""A rough transform from whole scans and the camera's poses, with no first guess."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol, TypeVar

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.coverage import MIN_POSES
from lidar_fusion_nodes.calibration.matching import match_patches
from lidar_fusion_nodes.calibration.patches import Patch, changed_shares, find_patches, thin
from lidar_fusion_nodes.calibration.sighting import Sighting
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_RANGE_M

T = TypeVar('T')

QUICK_ATTEMPTS, THOROUGH_ATTEMPTS = 60, 300  # seeds per scan
MAX_BASELINE_M = 5.0  # how much farther the board may be from the lidar than from the camera
MIN_RANGE_M = 0.05  # drivers put missing returns at the origin
ENOUGH_SHARE = 0.6  # of the poses; if fewer match, the scans are searched again


class Progress(Protocol):
    def __call__(self, items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]: ...


def silently(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    return items


def within_reach(scan: Array, distance_m: float = MAX_RANGE_M) -> Array:
    """The valid points that could be a board at that distance from the camera, as float64."""
    with np.errstate(over='ignore', invalid='ignore'):
        ranges = np.linalg.norm(scan, axis=1)
        return scan[(ranges > MIN_RANGE_M) & (ranges < distance_m + MAX_BASELINE_M)].astype(float)


def rough_transform(
    sightings: list[Sighting], scans: list[Array], board: Board, progress: Progress = silently
) -> tuple[Array, dict[int, Patch]]:
    """`camera_from_lidar` within a few degrees, and the patches that say so, by pose."""
    farthest_m = max(float(np.linalg.norm(sighting.center)) for sighting in sightings)
    thinned = [thin(within_reach(scan, farthest_m), board) for scan in scans]
    if not any(map(len, thinned)):
        raise InputError(
            f'no scan has a point near the board, which is up to {farthest_m:.1f} m from the '
            "camera: clouds must be in metres, in the lidar's own frame, and not cropped away"
        )
    patches: list[list[Patch]] = [[] for _ in scans]

    def search(changed: list[Array], attempts: int, label: str) -> tuple[Array, dict[int, Patch]]:
        for i in progress(range(len(scans)), label, len(scans)):
            distance_m = float(np.linalg.norm(sightings[i].center))
            patches[i] += find_patches(thinned[i], changed[i], board, distance_m, attempts)
        return match_patches(sightings, patches, board)

    guess, matched = search(changed_shares(thinned, board), QUICK_ATTEMPTS, 'Searching scans')
    if len(matched) >= max(MIN_POSES, ENOUGH_SHARE * len(scans)):
        return guess, matched
    # Change misleads where the board hardly moved, or the rig did.
    return search(
        [np.full(len(scan), 0.5) for scan in thinned], THOROUGH_ATTEMPTS, 'Searching again'
    )

"""Where the camera sees the board, from its corners."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.least_squares import jacobian, minimise, nudged
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, rigid


@dataclass(frozen=True, eq=False)
class Sighting:
    camera_from_board: Array  # the board's z points away from the camera
    deviation: Array  # (6,) of the turn about, then the shift along, the board's own axes
    error_px: float  # root mean square over the corners

    @property
    def center(self) -> Array:
        return self.camera_from_board[:3, 3]

    @property
    def normal(self) -> Array:
        return self.camera_from_board[:3, 2]


def sight_board(corners: Array, board: Board, camera: Camera) -> Sighting | None:
    """None where no pose explains the corners, as when they lie outside the lens model."""
    pose = board_pose(corners, board, camera)
    if pose is None:
        return None
    model = board.corners

    def errors(change: Array) -> Array:
        return (camera.project(apply(pose @ nudged(np.eye(4), change), model)) - corners).ravel()

    change = minimise(errors, np.zeros(6))
    left, slopes = errors(change), jacobian(errors, change)
    if not np.isfinite(slopes).all():
        return None
    variance = np.linalg.pinv(slopes.T @ slopes).diagonal() * (left @ left) / (len(left) - 6)
    pose = pose @ nudged(np.eye(4), change)
    if pose[:3, 2] @ pose[:3, 3] < 0:  # the detector counted the rows from the other side
        pose = pose @ np.diag([1.0, -1, -1, 1])
    return Sighting(pose, np.sqrt(variance), float(np.sqrt(left @ left / len(corners))))


def turned_alike(sightings: list[Sighting], toward: Array | None = None) -> list[Sighting]:
    """With x axes that point one way, or along `toward`: the detector may start at either end."""
    axes = np.reshape([seen.camera_from_board[:3, 0] for seen in sightings], (-1, 3))
    toward = np.linalg.eigh(axes.T @ axes)[1][:, -1] if toward is None else toward
    signs = np.where((axes * toward).sum(1) < 0, -1, 1)
    return [
        replace(seen, camera_from_board=seen.camera_from_board * (sign, sign, 1, 1))
        for seen, sign in zip(sightings, signs, strict=True)
    ]


def board_pose(corners: Array, board: Board, camera: Camera) -> Array | None:
    """`camera_from_board` in closed form."""
    rays = camera.rays(corners)[1]
    rays = rays[:, :2] / rays[:, 2:]
    if not np.isfinite(rays).all():
        return None
    found, turn, shift = cv2.solvePnP(board.corners, rays, np.eye(3), None, flags=cv2.SOLVEPNP_IPPE)
    if not (found and np.isfinite(turn).all()):  # IPPE breaks down on a board exactly face-on
        found, turn, shift = cv2.solvePnP(board.corners, rays, np.eye(3), None)
    return rigid(cv2.Rodrigues(turn)[0], shift.ravel()) if found else None

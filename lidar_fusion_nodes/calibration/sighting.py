"""Where the camera sees the board, from its corners."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.optimize import least_squares

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.perturbation import POSE_SIZE, numeric_jacobian, perturbed
from lidar_fusion_nodes.geometry.transforms import apply, rigid

COST_TOLERANCE = 1e-7  # a step that lowers the cost by a smaller share ends a fit


@dataclass(frozen=True, eq=False)
class Sighting:
    camera_from_board: Array  # the board's z points away from the camera
    deviation: Array  # (6,) standard deviations of the rotation and translation, in its axes
    error_px: float  # root mean square over the corners

    @property
    def center(self) -> Array:
        return self.camera_from_board[:3, 3]

    @property
    def normal(self) -> Array:
        return self.camera_from_board[:3, 2]


def sight_board(corners: Array, board: Board, camera: Camera) -> Sighting | None:
    """None where no pose explains the corners, as when they lie outside the lens model."""
    start = board_pose(corners, board, camera)
    if start is None:
        return None
    pattern = board.corners

    def pose_after(change: Array) -> Array:
        return start @ perturbed(np.eye(4), change)

    def residuals(change: Array) -> Array:
        return (camera.project(apply(pose_after(change), pattern)) - corners).ravel()

    def finite_jacobian(change: Array) -> Array:
        return np.nan_to_num(numeric_jacobian(residuals, change))

    no_change = np.zeros(POSE_SIZE)
    if not np.isfinite(residuals(no_change)).all():
        return None
    fit = least_squares(residuals, no_change, finite_jacobian, ftol=COST_TOLERANCE)
    jacobian, squared_error = numeric_jacobian(residuals, fit.x), fit.fun @ fit.fun
    if not np.isfinite(jacobian).all():
        return None
    covariance = np.linalg.pinv(jacobian.T @ jacobian) * squared_error / (len(fit.fun) - POSE_SIZE)
    pose = pose_after(fit.x)
    if pose[:3, 2] @ pose[:3, 3] < 0:  # the detector counted the rows from the other side
        pose = pose @ np.diag([1.0, -1, -1, 1])
    error_px = float(np.sqrt(squared_error / len(corners)))
    return Sighting(pose, np.sqrt(covariance.diagonal()), error_px)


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

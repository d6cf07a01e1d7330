"""A lens and the board's pose in each image, fitted together to the corners.

Both lens models share it: OpenCV's fisheye calibration often diverges, and reports no covariance,
which the uncertainty of the extrinsics needs.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.sighting import COST_TOLERANCE, board_pose
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.perturbation import (
    POSE_SIZE,
    ROTATION,
    TRANSLATION,
    numeric_jacobian,
)

PINHOLE_SIZE = 4  # a lens is fx, fy, cx and cy, and then its distortion coefficients
DISTORTION_SIZES = {'plumb_bob': 5, 'equidistant': 4}
FOCAL_STARTS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.5, 4.0)  # in lengths of the image's longer side
# The residual of a distortion coefficient of 1. It keeps the lens tame where no board was.
DISTORTION_PRIOR_PX = 0.2
MAX_EVALUATIONS = 100  # only poses that leave the lens undetermined need as many
# Focal length and distance are nearly interchangeable, so each linear step must be solved tightly.
LSMR_OPTIONS = {'atol': 1e-10, 'btol': 1e-10, 'maxiter': 1000, 'regularize': False}
RIDGE = 1e-14  # keeps the scaled normal matrix invertible where an unknown has no effect


class BundleAdjustment:
    """The unknowns are the lens, and then `camera_from_board` for each image."""

    def __init__(self, views: list[Array], board: Board, size: tuple[int, int], model: str) -> None:
        self._corners, self._board, self._size, self._model = np.array(views), board, size, model
        self._lens_size = PINHOLE_SIZE + DISTORTION_SIZES[model]

    def solve(self) -> tuple[Camera, Array, Array] | None:
        """The camera, each image's root mean square error in pixels, and the lens's covariance.

        None if the corners lie outside the lens model at every focal length that is tried.
        """
        starts = [self._start(share * max(self._size)) for share in FOCAL_STARTS]
        costs = np.array([np.sum(self._residuals(start) ** 2) for start in starts])
        if not np.isfinite(costs).any():
            return None
        # Of SciPy's methods, `trf` retreats from a step that puts a corner outside the lens model.
        fit = least_squares(
            self._residuals,
            starts[np.nanargmin(costs)],
            self._jacobian,
            method='trf',
            x_scale='jac',
            ftol=COST_TOLERANCE,
            max_nfev=MAX_EVALUATIONS,
            tr_solver='lsmr',
            tr_options=dict(LSMR_OPTIONS),
        )
        lens, poses = self._split(fit.x)
        errors = self._reprojection_errors(lens, poses).reshape(self._corners.shape)
        errors_px = np.sqrt((errors**2).sum(axis=2).mean(axis=1))
        covariance = _covariance(fit.jac, fit.fun)[: len(lens), : len(lens)]
        return camera_of(lens, self._size, self._model), errors_px, covariance

    def _split(self, unknowns: Array) -> tuple[Array, Array]:
        return unknowns[: self._lens_size], unknowns[self._lens_size :].reshape(-1, POSE_SIZE)

    def _start(self, focal_px: float) -> Array:
        """A centred lens with no distortion, and the poses that it implies."""
        center = np.subtract(self._size, 1) / 2
        lens = np.r_[focal_px, focal_px, center, np.zeros(DISTORTION_SIZES[self._model])]
        camera = camera_of(lens, self._size, self._model)
        found = [board_pose(view, self._board, camera) for view in self._corners]
        poses = np.array([np.eye(4) if pose is None else pose for pose in found])
        rotations = Rotation.from_matrix(poses[:, :3, :3]).as_rotvec()
        return np.r_[lens, np.c_[rotations, poses[:, :3, 3]].ravel()]

    def _reprojection_errors(self, lens: Array, poses: Array) -> Array:
        """In pixels, with one row for each image."""
        rotations = Rotation.from_rotvec(poses[:, ROTATION]).as_matrix()
        points = self._board.corners @ rotations.transpose(0, 2, 1) + poses[:, None, TRANSLATION]
        pixels = camera_of(lens, self._size, self._model).project(points.reshape(-1, 3))
        return (pixels.reshape(self._corners.shape) - self._corners).reshape(len(poses), -1)

    def _residuals(self, unknowns: Array) -> Array:
        lens, poses = self._split(unknowns)
        return np.r_[self._reprojection_errors(lens, poses).ravel(), _prior(lens)]

    def _jacobian(self, unknowns: Array) -> sparse.csr_matrix:
        lens, poses = self._split(unknowns)
        by_lens = numeric_jacobian(lambda at: self._reprojection_errors(at, poses).ravel(), lens)
        # A pose affects only its own image, so one evaluation can perturb them all.
        by_pose = numeric_jacobian(
            lambda change: self._reprojection_errors(lens, poses + change), np.zeros(POSE_SIZE)
        )
        blocks = [
            [sparse.coo_matrix(by_lens), sparse.block_diag(list(by_pose))],
            [sparse.coo_matrix(numeric_jacobian(_prior, lens)), None],
        ]
        jacobian = sparse.bmat(blocks, format='csr')
        jacobian.data = np.nan_to_num(jacobian.data)  # a corner on the rim of the lens model
        return jacobian


def camera_of(lens: Array, size: tuple[int, int], model: str) -> Camera:
    fx, fy, cx, cy = lens[:PINHOLE_SIZE]
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    return Camera(*size, matrix, lens[PINHOLE_SIZE:], model)


def lens_of(camera: Camera) -> Array:
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    return np.r_[fx, fy, cx, cy, camera.distortion]


def _prior(lens: Array) -> Array:
    return DISTORTION_PRIOR_PX * lens[PINHOLE_SIZE:]


def _covariance(jacobian: sparse.csr_matrix, residuals: Array) -> Array:
    """The residuals' variance times the inverse normal matrix, which is scaled to invert well."""
    normal = (jacobian.T @ jacobian).toarray()
    scale = np.sqrt(normal.diagonal() + RIDGE)
    scales = np.outer(scale, scale)
    inverse = np.linalg.inv(normal / scales + RIDGE * np.eye(len(normal))) / scales
    degrees_of_freedom = max(len(residuals) - len(normal), 1)
    return inverse * (residuals @ residuals) / degrees_of_freedom

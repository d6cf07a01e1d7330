"""Estimating a camera's intrinsics from its corners, and checking given ones against them.

Both lens models share one bundle adjustment: OpenCV's fisheye calibration often diverges, and
reports no covariance, which the uncertainty of the extrinsics needs.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.least_squares import jacobian, minimise
from lidar_fusion_nodes.calibration.sighting import board_pose, sight_board
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.tally import Tally

LENSES = {'pinhole': 'plumb_bob', 'fisheye': 'equidistant'}
FOCAL_STARTS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.5, 4.0)  # in image widths
PULL_PX = 0.2  # cost of a distortion coefficient of 1: keeps the lens tame where no board was


@dataclass(frozen=True, eq=False)
class Intrinsics:
    camera: Camera
    errors_px: Array  # of each image, root mean square
    covariance: Array  # of fx, fy, cx, cy and the distortion coefficients

    @property
    def error_px(self) -> float:
        return float(np.sqrt(np.mean(self.errors_px**2)))

    @property
    def deviation_px(self) -> Array:
        return np.sqrt(self.covariance.diagonal()[:4])

    def alternatives(self, share: float) -> list[Camera]:
        """The camera moved by `share` of a standard deviation along each axis of its covariance."""
        camera = self.camera
        values = np.r_[camera.matrix[[0, 1, 0, 1], [0, 1, 2, 2]], camera.distortion]
        variances, axes = np.linalg.eigh(self.covariance)
        steps = share * (axes * np.sqrt(np.abs(variances))).T
        return [_camera(values + s, (camera.width, camera.height), camera.model) for s in steps]


def estimate_intrinsics(
    views: list[Array], board: Board, size: tuple[int, int], lens: str = 'auto'
) -> Intrinsics:
    """`views` are the images' corners. 'auto' takes the fisheye model if it fits clearly better."""
    if len(views) < 3:
        raise InputError(
            f'the board was found in {len(views)} images, and intrinsics need at least 3: add '
            'poses tilted left, right, up and down, or give --camera'
        )
    models = LENSES.values() if lens == 'auto' else [LENSES[lens]]
    fits = [fit for model in models if (fit := _adjust(views, board, size, model))]
    if not fits:
        raise InputError('no lens model explains the corners in these images: give --camera')
    best = min(fits, key=lambda f: f.error_px * (1.05 if f.camera.model == 'equidistant' else 1))
    sharp = best.errors_px < max(4 * float(np.median(best.errors_px)), 0.5)
    if 3 <= sharp.sum() < len(views):
        kept = [view for view, keep in zip(views, sharp, strict=True) if keep]
        return estimate_intrinsics(kept, board, size, lens)
    return best


def warn_if_loose(intrinsics: Intrinsics, tally: Tally) -> None:
    share = intrinsics.deviation_px.max() / intrinsics.camera.matrix[0, 0]
    if share > 0.01:
        tally.add(
            'loose_intrinsics',
            warning=f'the images fix the intrinsics only to {share:.1%} of the focal length: add '
            "close, strongly tilted poses that reach the image's corners, or give --camera",
        )


def adapt_intrinsics(
    camera: Camera, views: list[Array], board: Board, size: tuple[int, int], tally: Tally
) -> Camera:
    """A given camera as the one that took these raw images; warn where it does not fit them."""
    stated = (camera.width, camera.height)
    matrix, projection = camera.matrix, camera.projection
    if projection is not None:  # a stereo offset: the transform will be into this camera itself
        projection = np.c_[projection[:, :3], np.zeros(3)]
    if all(stated) and stated != size:
        scale = size[0] / stated[0]
        resized = abs(scale * stated[1] - size[1]) <= 1
        if resized:
            shift = (scale - 1) / 2
            resize = np.array([[scale, 0, shift], [0, scale, shift], [0, 0, 1]])
            matrix = resize @ matrix
            projection = None if projection is None else resize @ projection
        tally.add(
            'intrinsics_size',
            warning=f'the intrinsics do not fit the images: they are for {stated[0]} x {stated[1]} '
            f'pixels, and the images have {size[0]} x {size[1]}'
            + ('; they were scaled to match' if resized else ''),
        )
    camera = dataclasses.replace(
        camera, width=size[0], height=size[1], matrix=matrix, projection=projection
    )
    if misfit := _misfit(camera, views, board):
        tally.add(
            'intrinsics_misfit',
            warning=f'the intrinsics do not fit the images: {misfit}. Are they of this camera, and '
            'the images unrectified? Leave out --camera to estimate them',
        )
    return camera


def _misfit(camera: Camera, views: list[Array], board: Board) -> str:
    if len(views) < 3:
        return ''
    sightings = [sight_board(view, board, camera) for view in views]
    error_px = float(np.median([seen.error_px if seen else np.inf for seen in sightings]))
    if not np.isfinite(error_px):
        return 'the corners lie outside their lens model'
    own = estimate_intrinsics(views, board, (camera.width, camera.height))
    own_px = float(np.median(own.errors_px))
    if error_px > 1.5 * own_px + 0.15:
        return f'they miss the corners by {error_px:.2f} px, where {own_px:.2f} px is possible'
    # A wrong focal length hardly shows in the corners: the board just seems nearer or farther.
    for i, (name, at) in enumerate(
        {'fx': (0, 0), 'fy': (1, 1), 'cx': (0, 2), 'cy': (1, 2)}.items()
    ):
        given, found = camera.matrix[at], own.camera.matrix[at]
        if abs(given - found) > max(0.03 * camera.matrix[0, 0], 4 * own.deviation_px[i]):
            return f'{name} is {given:.0f} px, but the images say {found:.0f}'
    return ''


def _adjust(
    views: list[Array], board: Board, size: tuple[int, int], model: str
) -> Intrinsics | None:
    corners, pattern = np.array(views), board.corners
    count = 8 if model == 'equidistant' else 9

    def misses(lens: Array, poses: Array) -> Array:
        turns = Rotation.from_rotvec(poses[:, :3]).as_matrix()
        points = pattern @ turns.transpose(0, 2, 1) + poses[:, None, 3:]
        pixels = _camera(lens, size, model).project(points.reshape(-1, 3))
        return (pixels.reshape(corners.shape) - corners).reshape(len(corners), -1)

    def errors(at: Array) -> Array:
        return np.r_[misses(at[:count], at[count:].reshape(-1, 6)).ravel(), PULL_PX * at[4:count]]

    def slopes(at: Array) -> Array:
        lens, poses = at[:count], at[count:].reshape(-1, 6)
        by_lens = jacobian(lambda other: misses(other, poses).ravel(), lens)
        by_pose = jacobian(lambda change: misses(lens, poses + change), np.zeros(6))  # all at once
        return np.r_[np.c_[by_lens, block_diag(*by_pose)], PULL_PX * np.eye(len(at))[4:count]]

    def start(focal: float) -> Array:
        lens = np.r_[focal, focal, np.subtract(size, 1) / 2, np.zeros(count - 4)]
        poses = [board_pose(view, board, _camera(lens, size, model)) for view in views]
        known = [np.eye(4) if pose is None else pose for pose in poses]
        turns = Rotation.from_matrix([pose[:3, :3] for pose in known]).as_rotvec()
        return np.r_[lens, np.c_[turns, [pose[:3, 3] for pose in known]].ravel()]

    starts = [start(share * max(size)) for share in FOCAL_STARTS]
    costs = np.array([np.sum(errors(at) ** 2) for at in starts])
    if np.isnan(costs).all():
        return None
    at = minimise(errors, starts[np.nanargmin(costs)], slopes)
    left, j = errors(at), np.nan_to_num(slopes(at))
    scale = np.linalg.norm(j, axis=0) + 1e-12
    inverse = np.linalg.inv((j / scale).T @ (j / scale) + 1e-14 * np.eye(len(at)))
    covariance = inverse / np.outer(scale, scale) * (left @ left) / max(len(left) - len(at), 1)
    errors_px = np.sqrt(2 * np.mean(misses(at[:count], at[count:].reshape(-1, 6)) ** 2, axis=1))
    return Intrinsics(_camera(at[:count], size, model), errors_px, covariance[:count, :count])


def _camera(values: Array, size: tuple[int, int], model: str) -> Camera:
    fx, fy, cx, cy = values[:4]
    return Camera(*size, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), values[4:], model)

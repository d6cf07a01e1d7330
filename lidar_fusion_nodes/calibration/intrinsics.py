"""Estimating a camera's intrinsics from its corners, and checking given ones against them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.bundle_adjustment import (
    PINHOLE_SIZE,
    BundleAdjustment,
    camera_of,
    lens_of,
)
from lidar_fusion_nodes.calibration.sighting import sight_board
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.tally import Tally

LENSES = {'pinhole': 'plumb_bob', 'fisheye': 'equidistant'}
MIN_VIEWS = 3  # of a plane, to fix all of a pinhole's values
FISHEYE_HANDICAP = 1.05  # its error must be this much lower for `auto` to choose it
# An image is left out, as blurred, if its error is above both of these.
BLURRED_MEDIANS, BLURRED_PX = 4, 0.5
LOOSE_SHARE = 0.01  # of the focal length: a larger standard deviation earns a warning
# Given intrinsics do not fit if their error is above this multiple of ours, plus this margin,
MISFIT_FACTOR, MISFIT_MARGIN_PX = 1.5, 0.15
# or if a value differs from ours by both this share of the focal length and this many deviations.
MISFIT_SHARE, MISFIT_SIGMAS = 0.03, 4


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
        return np.sqrt(self.covariance.diagonal()[:PINHOLE_SIZE])

    def alternatives(self, share: float) -> list[Camera]:
        """The camera moved by `share` of a standard deviation along each axis of its covariance."""
        camera = self.camera
        lens, size = lens_of(camera), (camera.width, camera.height)
        variances, axes = np.linalg.eigh(self.covariance)
        steps = share * (axes * np.sqrt(np.abs(variances))).T
        return [camera_of(lens + step, size, camera.model) for step in steps]


def estimate_intrinsics(
    views: list[Array], board: Board, size: tuple[int, int], lens: str = 'auto'
) -> Intrinsics:
    """`views` are the images' corners. 'auto' takes the fisheye model if it fits clearly better."""
    if len(views) < MIN_VIEWS:
        raise InputError(
            f'the board was found in {len(views)} images, and intrinsics need at least '
            f'{MIN_VIEWS}: add poses tilted left, right, up and down, or give --camera'
        )
    models = LENSES.values() if lens == 'auto' else [LENSES[lens]]
    solutions = [BundleAdjustment(views, board, size, model).solve() for model in models]
    fits = [Intrinsics(*solution) for solution in solutions if solution]
    if not fits:
        raise InputError('no lens model explains the corners in these images: give --camera')
    handicaps = {LENSES['pinhole']: 1.0, LENSES['fisheye']: FISHEYE_HANDICAP}
    best = min(fits, key=lambda fit: fit.error_px * handicaps[fit.camera.model])
    sharp = best.errors_px < max(BLURRED_MEDIANS * float(np.median(best.errors_px)), BLURRED_PX)
    if MIN_VIEWS <= sharp.sum() < len(views):
        kept = [view for view, keep in zip(views, sharp, strict=True) if keep]
        return estimate_intrinsics(kept, board, size, lens)
    return best


def warn_if_loose(intrinsics: Intrinsics, tally: Tally) -> None:
    share = intrinsics.deviation_px.max() / intrinsics.camera.matrix[0, 0]
    if share > LOOSE_SHARE:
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
    if len(views) < MIN_VIEWS:
        return ''
    sightings = [sight_board(view, board, camera) for view in views]
    error_px = float(np.median([seen.error_px if seen else np.inf for seen in sightings]))
    if not np.isfinite(error_px):
        return 'the corners lie outside their lens model'
    own = estimate_intrinsics(views, board, (camera.width, camera.height))
    own_px = float(np.median(own.errors_px))
    if error_px > MISFIT_FACTOR * own_px + MISFIT_MARGIN_PX:
        return f'they miss the corners by {error_px:.2f} px, where {own_px:.2f} px is possible'
    # A wrong focal length hardly shows in the corners: the board just seems nearer or farther.
    given, found = lens_of(camera), lens_of(own.camera)
    allowed = np.maximum(MISFIT_SHARE * camera.matrix[0, 0], MISFIT_SIGMAS * own.deviation_px)
    for i, name in enumerate(('fx', 'fy', 'cx', 'cy')):
        if abs(given[i] - found[i]) > allowed[i]:
            return f'{name} is {given[i]:.0f} px, but the images say {found[i]:.0f}'
    return ''

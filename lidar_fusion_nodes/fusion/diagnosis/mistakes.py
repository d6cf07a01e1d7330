"""The usual mistakes in a camera's set-up, each with a way to undo it and the advice to give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, about_z, invert, rigid
from lidar_fusion_nodes.records.class_lists import CLASS_LISTS
from lidar_fusion_nodes.records.view import CameraSettings, View

NETWORK_SIDES = (300, 320, 416, 512, 640, 1280)  # of the usual detectors' square inputs
STREAM_SIZES = ((640, 480), (1280, 720), (1920, 1080))
FITS = CameraSettings.specs()['detector_fit'].choices
IMAGE_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 2, 2)
YAWS_DEG = (180, 90, -90, 4, -4, 8, -8, 12, -12, 16, -16, 20, -20, 30, -30, 45, -45, 60, -60)
PITCHES_DEG = (4, -4, 8, -8, 12, -12, 16, -16, 20, -20)
ROLLS_DEG = (180, 90, -90)
BORDER_RATIO = 1.05  # a detector's boxes may reach a little past its image


class Mistake(NamedTuple):
    advice: str  # the cause and its fix
    undone: Callable[[View], View]
    settings: FusionSettings


def usual_mistakes(views: Sequence[View], settings: FusionSettings) -> list[Mistake]:
    """Those that could explain these views of one camera, the plainest first."""
    changes = [*_of_sizes(views), *_of_pixels(views[0]), *_of_extrinsics(views[0].name)]
    return [*_of_classes(views, settings), *(Mistake(*change, settings) for change in changes)]


def _of_classes(views: Sequence[View], settings: FusionSettings) -> Iterator[Mistake]:
    sent = sorted({name for view in views for name in view.detections.names})
    shown = ', '.join(map(repr, sent[:5]))
    for preset in CLASS_LISTS if any(not name.strip()[:1].isalpha() for name in sent) else ():
        yield Mistake(
            f'its class numbers ({shown}) fit the list {preset}. Set fusion.class_names to that',
            lambda view: view,
            replace(settings, class_names=(preset,)),
        )
    for name in ('car', 'person'):
        yield Mistake(
            f'its classes ({shown}) do not suit what the lidar sees there, but {name!r} does. '
            "For numbers, set fusion.class_names to the detector's own list; for other names, "
            'give their sizes in fusion.class_sizes',
            partial(_called, name),
            settings,
        )


def _of_sizes(views: Sequence[View]) -> Iterator[tuple[str, Callable[[View], View]]]:
    name, stated = views[0].name, views[0].settings
    width, height = views[0].camera.width, views[0].camera.height
    if not (width and height):  # boxes cannot be scaled to an image of unknown size
        return
    corners = np.concatenate([view.detections.rectangles[:, 2:] for view in views])
    reach = corners[np.isfinite(corners).all(axis=1)].max(axis=0, initial=0)
    if stated.detector_size:
        yield (
            f'its boxes fit the full {width} x {height} image. Unset {name}.detector_size',
            partial(_set, {'detector_size': ()}),
        )
    sizes: list[tuple[int, ...]] = [
        (math.ceil(width * scale), math.ceil(height * scale)) for scale in IMAGE_SCALES
    ]
    sizes += [stated.detector_size or (width, height), *STREAM_SIZES]
    sizes += [(side, side) for side in NETWORK_SIDES]
    for across, down in dict.fromkeys(sizes):
        if (across, down) == (width, height) or (reach > BORDER_RATIO * np.r_[across, down]).any():
            continue
        same_shape = math.isclose(across / down, width / height, rel_tol=0.01)
        for fit in ('stretch',) if same_shape else FITS:
            yield (
                f'its boxes fit an image of {across} x {down}, not the {width} x {height} of its '
                f'calibration. Set {name}.detector_size to [{across}, {down}], or to the size '
                f'that the detector really uses, and {name}.detector_fit to {fit}',
                partial(_set, {'detector_size': (across, down), 'detector_fit': fit}),
            )


def _of_pixels(view: View) -> Iterator[tuple[str, Callable[[View], View]]]:
    name, stated = view.name, view.settings
    if view.camera.distortion.any():
        yield (
            f'its boxes fit the {"raw" if stated.rectified else "rectified"} image. '
            f'Set {name}.rectified to {str(not stated.rectified).lower()}',
            partial(_set, {'rectified': not stated.rectified}),
        )
    yield (
        'its boxes fit if bbox.center is read as their top left corner. Have the detector send '
        'their middle',
        _centred,
    )


def _of_extrinsics(name: str) -> Iterator[tuple[str, Callable[[View], View]]]:
    source = f'in tf or in {name}.calibration_file'
    yield (
        f'its extrinsics fit when inverted. Swap the parent and the child {source}',
        partial(_posed, invert),
    )
    yield (
        f'its frame has x forward, where an optical frame has z. Set {name}.frame to the optical '
        f'one, or add that rotation {source}',
        partial(_posed, lambda pose: OPTICAL_FROM_BODY @ pose),
    )
    yield (
        f'its extrinsics hold the rotation to the optical frame twice. Remove one {source}',
        partial(_posed, lambda pose: OPTICAL_FROM_BODY.T @ pose),
    )
    fix = f'Correct the extrinsics {source}, or measure them with `lidar-fusion calibrate`'
    for degrees in YAWS_DEG:
        yield (
            f"its boxes fit with the camera turned by about {degrees} degrees round the lidar's z. "
            + fix,
            partial(_posed, partial(_then, rigid(about_z(-math.radians(degrees))))),
        )
    for degrees in PITCHES_DEG:
        turn = OPTICAL_FROM_BODY @ _about_y(degrees) @ OPTICAL_FROM_BODY.T
        yield (
            f'its boxes fit with the camera turned {"up" if degrees > 0 else "down"} by about '
            f'{abs(degrees)} degrees. {fix}',
            partial(_posed, partial(np.matmul, turn)),
        )
    for degrees in ROLLS_DEG:
        yield (
            f'its boxes fit with the camera turned by {degrees} degrees about its own axis. {fix}',
            partial(_posed, partial(np.matmul, rigid(about_z(-math.radians(degrees))))),
        )


def _about_y(degrees: float) -> Array:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return rigid(np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]))


def _then(turn: Array, pose: Array) -> Array:
    return pose @ turn


def _posed(change: Callable[[Array], Array], view: View) -> View:
    pose = view.camera_from_lidar
    return replace(view, camera_from_lidar=change(rigid(pose[:3, :3], pose[:3, 3])))


def _set(values: dict[str, Any], view: View) -> View:
    return replace(view, settings=replace(view.settings, **values))


def _called(name: str, view: View) -> View:
    return replace(view, detections=replace(view.detections, names=[name] * len(view.detections)))


def _centred(view: View) -> View:
    rectangles = view.detections.rectangles
    with np.errstate(all='ignore'):
        moved = rectangles + np.tile(rectangles[:, 2:] - rectangles[:, :2], 2) / 2
    return replace(view, detections=replace(view.detections, rectangles=moved))

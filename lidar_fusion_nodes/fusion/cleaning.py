"""From what a detector sent to rectangles in the camera's pixels, with lower-case names."""

from __future__ import annotations

import re

import numpy as np

from lidar_fusion_nodes.fusion.settings import CameraSettings, FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.detections import UNKNOWN, Detections2D
from lidar_fusion_nodes.tally import Tally

MAX_DETECTIONS = 1000  # of one image; pairs of detections are compared
MAX_PIXEL = 1e6
MAX_SHARE = 1.5  # no real detection fits in the first pixel and a half of an image
_NUMBER = re.compile(r'(-?\d{1,9})(\.0*)?')


def clean_detections(
    detections: Detections2D,
    camera: Camera | None = None,
    camera_settings: CameraSettings | None = None,
    settings: FusionSettings | None = None,
    tally: Tally | None = None,
    source: str = 'camera',
) -> Detections2D:
    """The usable detections, surest first. The rest are counted, with a warning about `source`."""
    if not len(detections):
        return detections
    settings, tally = settings or FusionSettings(), tally or Tally()
    rectangles = np.array(detections.rectangles, float)
    scores = np.asarray(detections.scores, float)
    names = [_name(name, settings, tally, source) for name in detections.names]
    keep = np.ones(len(names), bool)

    def require(good: Array, reason: str, advice: str) -> None:
        bad = keep & ~good
        tally.add(reason, np.count_nonzero(bad), advice and f'{source}: ignored {advice}')
        keep[bad] = False

    require(
        np.array([name not in ('', UNKNOWN) for name in names]),
        'detections_without_class',
        'detections with no class; the detector must fill results[].hypothesis.class_id',
    )
    require(
        (np.abs(rectangles) < MAX_PIXEL).all(axis=1) & np.isfinite(scores),
        'detections_not_finite',
        'detections whose box or score is NaN, infinite or huge; check the detector',
    )
    require(
        (rectangles[:, 2:] > rectangles[:, :2]).all(axis=1),
        'detections_without_area',
        'detections of no width or height; the detector must fill bbox.size_x and size_y',
    )

    fault = camera.fault(camera_settings is None or camera_settings.rectified) if camera else ''
    if fault:
        require(~keep, 'detections_without_camera_model', f'all detections, because {fault}')

    size = (camera.width, camera.height) if camera and camera.width and camera.height else None
    sent_size = camera_settings.detector_size if camera_settings else ()
    if keep.any() and np.abs(rectangles[keep]).max() <= MAX_SHARE:
        sent_size = (1, 1)
        tally.add(
            'detections_normalised',
            np.count_nonzero(keep),
            f'{source}: detections lie between 0 and 1, so they are read as shares of the image; '
            'the detector should send pixels',
        )
    if sent_size and size:
        rectangles[keep] *= np.tile(np.divide(size, sent_size), 2)
    elif sent_size and camera:
        require(
            ~keep,
            'detections_not_scalable',
            "resized or normalised detections, because the camera's calibration has no image size",
        )
    if size:
        rectangles = np.clip(rectangles, 0, size * 2)
        require(
            (rectangles[:, 2:] > rectangles[:, :2]).all(axis=1),
            'detections_outside_image',
            f'detections outside the {size[0]} x {size[1]} image; if the detector ran on another '
            'size, set detector_size',
        )
    if settings.min_score:
        require(scores >= settings.min_score, 'detections_below_min_score', '')

    order = np.flatnonzero(keep)[np.argsort(-scores[keep], kind='stable')]
    tally.add(
        'detections_over_limit',
        len(order[MAX_DETECTIONS:]),
        f"{source}: only an image's {MAX_DETECTIONS} surest detections are used; raise the "
        "detector's threshold",
    )
    order = order[:MAX_DETECTIONS]
    return Detections2D(rectangles[order], [names[i] for i in order], scores[order])


def _name(sent: str, settings: FusionSettings, tally: Tally, source: str) -> str:
    name = sent.strip().lower()
    number = _NUMBER.fullmatch(name)
    if not number:
        return name
    if 0 <= int(number[1]) < len(settings.class_names):
        return settings.class_names[int(number[1])].strip().lower()
    tally.add(
        'class_ids_without_name',
        warning=f'{source}: the class id {name} is not among the {len(settings.class_names)} of '
        "fusion.class_names, so it stays a number; set that to the detector's own list",
    )
    return number[1]

"""From what a detector sent to rectangles in the camera's pixels, with lower-case names."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.cameras.class_ids import class_names_of
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.limits import MAX_DETECTIONS
from lidar_fusion_nodes.records.detections import UNKNOWN, Detections2D
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

MAX_PIXEL = 1e6  # far outside any image, yet small enough to keep areas and rays exact
MAX_NORMALISED = 1.5  # no real detection fits in the first pixel and a half of an image
_ADVICE = {
    'detections_without_class': 'ignored detections with no class; the detector must fill '
    'results[].hypothesis.class_id',
    'detections_not_finite': 'ignored detections whose box or score is NaN, infinite or huge; '
    'check the detector',
    'detections_without_area': 'ignored detections of no width or height; the detector must fill '
    'bbox.size_x and size_y',
    'detections_without_camera_model': 'ignored all detections, because {fault}',
    'detections_normalised': 'detections lie between 0 and 1, so they are read as shares of the '
    'image; the detector should send pixels',
    'detections_not_scalable': 'ignored resized or normalised detections, because the '
    "camera's calibration has no image size",
    'detections_outside_image': 'ignored detections outside the {width} x {height} image; if the '
    'detector ran on another size, set detector_size and detector_fit',
    'detections_over_limit': f"only an image's {MAX_DETECTIONS} surest detections are used; raise "
    "the detector's threshold",
}
_CAMERA_DEFAULTS, _DEFAULTS = CameraSettings(), FusionSettings()


class _Detection(NamedTuple):
    rectangle: list[float]
    name: str
    score: float


def clean_detections(
    detections: Detections2D,
    camera: Camera | None = None,
    camera_settings: CameraSettings | None = None,
    settings: FusionSettings | None = None,
    tally: Tally | None = None,
    source: str = 'camera',
) -> Detections2D:
    """The usable detections, surest first. The rest are counted, with a warning about `source`."""
    settings, camera_settings = settings or _DEFAULTS, camera_settings or _CAMERA_DEFAULTS
    _check_shapes(detections, source)
    counts: Counter[str] = Counter()
    classes = class_names_of(
        detections.names,
        settings.class_names,
        camera_settings.character_ids,
        tally or Tally(),
        source,
    )
    kept = _well_formed(replace(detections, names=classes), settings, counts)
    fault = camera.fault(camera_settings.rectified) if camera else ''
    if fault:
        counts['detections_without_camera_model'], kept = len(kept), []
    kept = _in_pixels(kept, camera, camera_settings, counts)
    kept.sort(key=lambda detection: -detection.score)
    if len(kept) > MAX_DETECTIONS:
        counts['detections_over_limit'], kept = len(kept) - MAX_DETECTIONS, kept[:MAX_DETECTIONS]

    width, height = (camera.width, camera.height) if camera else (0, 0)
    for reason, count in counts.items():
        advice = _ADVICE.get(reason, '').format(fault=fault, width=width, height=height)
        if tally:
            tally.add(reason, count, advice and f'{source}: {advice}')
    if not kept:
        return Detections2D.empty()
    rectangles, names, scores = zip(*kept, strict=True)
    return Detections2D(np.array(rectangles, float), list(names), np.array(scores, float))


def _check_shapes(detections: Detections2D, source: str) -> None:
    count, rectangles, scores = len(detections), detections.rectangles, detections.scores
    if (count or rectangles.size) and (rectangles.shape, scores.shape) != ((count, 4), (count,)):
        raise InputError(
            f'{source}: rectangles of shape {rectangles.shape} and scores of shape '
            f'{scores.shape} for {count} class names'
        )


def _well_formed(
    detections: Detections2D, settings: FusionSettings, counts: Counter[str]
) -> list[_Detection]:
    kept = []
    rectangles, scores = detections.rectangles.tolist(), detections.scores.tolist()
    for rectangle, name, score in zip(rectangles, detections.names, scores, strict=True):
        left, top, right, bottom = rectangle
        if name in ('', UNKNOWN):
            counts['detections_without_class'] += 1
        elif not (sum(map(abs, rectangle)) < MAX_PIXEL and math.isfinite(score)):
            counts['detections_not_finite'] += 1
        elif right <= left or bottom <= top:
            counts['detections_without_area'] += 1
        elif settings.min_score and score < settings.min_score:
            counts['detections_below_min_score'] += 1
        else:
            kept.append(_Detection(rectangle, name, score))
    return kept


def _in_pixels(
    found: list[_Detection], camera: Camera | None, settings: CameraSettings, counts: Counter[str]
) -> list[_Detection]:
    """Scaled to the camera's image and clipped to it, where its size is known."""
    sent_size = settings.detector_size
    if found and all(max(map(abs, rectangle)) <= MAX_NORMALISED for rectangle, _, _ in found):
        counts['detections_normalised'], sent_size = len(found), sent_size or (1, 1)
        found = [
            d._replace(rectangle=np.multiply(d.rectangle, np.tile(sent_size, 2)).tolist())
            for d in found
        ]
    if camera is None:
        return found
    width, height = camera.width, camera.height
    if not (width and height):
        if sent_size:
            counts['detections_not_scalable'] = len(found)
        return [] if sent_size else found
    sent_width, sent_height = sent_size or (width, height)
    across, down = width / sent_width, height / sent_height
    if settings.detector_size and settings.detector_fit != 'stretch':
        across = down = max(across, down) if settings.detector_fit == 'pad' else min(across, down)
    # The two images share their centre. This is where the detector's has its top left corner.
    origin_x, origin_y = (width - sent_width * across) / 2, (height - sent_height * down) / 2
    kept = []
    for (left, top, right, bottom), name, score in found:
        left, right = max(origin_x + left * across, 0), min(origin_x + right * across, width)
        top, bottom = max(origin_y + top * down, 0), min(origin_y + bottom * down, height)
        if left < right and top < bottom:
            kept.append(_Detection([left, top, right, bottom], name, score))
        else:
            counts['detections_outside_image'] += 1
    return kept

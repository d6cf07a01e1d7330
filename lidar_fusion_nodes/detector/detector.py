"""The detector: a model of either runtime, with the work before and after it."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.detector.class_names import UNUSED, choose_names
from lidar_fusion_nodes.detector.decoding import Candidates
from lidar_fusion_nodes.detector.hub_model import BLANK_STRIP, load_hub
from lidar_fusion_nodes.detector.model import Model, ModelError, digest_of, refusing
from lidar_fusion_nodes.detector.onnx_model import load_onnx
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_DETECTIONS
from lidar_fusion_nodes.records.classes import COCO_NAMES
from lidar_fusion_nodes.records.detections import Detections2D

METHOD_VERSION = 1  # raise it when the same model and image would give another result
MAX_SUPPRESSED = 5000  # of an image's surest candidates, as pairs of them are compared
_SCORE_MARGIN = 0.01  # by which a quantized model's scores may leave 0 to 1
_HUB_NAME = re.compile(r'\w[\w.-]*/\w[\w.-]*', re.ASCII)  # owner/name
_OTHER_FORMATS = ('.pt', '.pth', '.bin', '.ckpt', '.pkl', '.engine', '.trt', '.tflite')


class Detector:
    """Raises ModelError for a model of no use. `class_names` serve a model that states none."""

    def __init__(self, settings: DetectorSettings, class_names: Sequence[str] = COCO_NAMES) -> None:
        self.settings, self.model = settings, _load(settings)
        self.model_s = 0.0  # that the network itself took for the last image
        layout = self.model.layout
        self._min_score = settings.min_score or layout.min_score
        with refusing(f'{settings.model} cannot be used as a {layout.name} detector'):
            self.names = choose_names(self.model.stated_names, layout.class_count, class_names)
            _check(self._candidates(self.model.preprocessing.apply(BLANK_STRIP)[0]))

    def __str__(self) -> str:
        return f'{self.settings.model} ({self.model.layout.name} on {self.model.device})'

    @cached_property
    def fingerprint(self) -> str:
        """Differs whenever the results might."""
        choices = METHOD_VERSION, self._min_score, self.settings.max_overlap, self.names
        return digest_of(self.model.files, ascii(choices))

    def detect(self, image: Array) -> Detections2D:
        """The objects in a (height, width, 3) uint8 BGR image, surest first."""
        pixels, placement = self.model.preprocessing.apply(image)
        with refusing(f'{self.settings.model} failed on an image'):
            found = self._candidates(pixels)
        found = found.take(np.flatnonzero(found.scores >= self._min_score))
        found = found.take(np.isfinite(np.column_stack(found)).all(axis=1))
        found = found.take(np.argsort(-found.scores, kind='stable')[:MAX_SUPPRESSED])
        if self.model.layout.needs_suppression:
            found = found.take(suppress(found, self.settings.max_overlap))
        rectangles = placement.to_image(found.rectangles.astype(float))
        names = [self._name(int(number)) for number in found.classes]
        has_area = (rectangles[:, 2:] > rectangles[:, :2]).all(axis=1)
        kept = [i for i in np.flatnonzero(has_area) if names[i] != UNUSED][:MAX_DETECTIONS]
        scores = np.minimum(found.scores[kept], 1, dtype=float)
        return Detections2D(rectangles[kept], [names[i] for i in kept], scores)

    def _candidates(self, pixels: Array) -> Candidates:
        start_s = time.perf_counter()
        outputs = self.model.run(pixels)
        self.model_s = time.perf_counter() - start_s
        with np.errstate(all='ignore'):
            return self.model.layout.decode(outputs, (pixels.shape[3], pixels.shape[2]))

    def _name(self, number: int) -> str:
        if not 0 <= number < len(self.names):
            raise ModelError(
                f'{self.settings.model} found the class {number}, but only {len(self.names)} '
                'names are known: list them all in fusion.class_names'
            )
        return self.names[number]


def suppress(found: Candidates, max_overlap: float) -> Array:
    """Non-maximum suppression within each class: the rows to keep, of rows sorted by score."""
    import cv2

    corners, kept = found.rectangles.astype(float), np.zeros(len(found.scores), bool)
    boxes = np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])
    for number in np.unique(found.classes):
        rows = np.flatnonzero(found.classes == number)
        best = cv2.dnn.NMSBoxes(boxes[rows].tolist(), found.scores[rows].tolist(), 0, max_overlap)
        kept[rows[np.array(best, int).ravel()]] = True
    return kept


def _check(blank: Candidates) -> None:
    count = len(blank.scores)
    if [column.shape for column in blank] != [(count, 4), (count,), (count,)]:
        raise InputError('its boxes, classes and scores do not belong together')
    if np.isnan(np.column_stack(blank)).any():
        raise InputError('it gives NaN for a blank image, so its weights are damaged')
    if ((blank.scores < -_SCORE_MARGIN) | (blank.scores > 1 + _SCORE_MARGIN)).any():
        raise InputError('its scores do not lie between 0 and 1')


def _load(settings: DetectorSettings) -> Model:
    name = settings.model
    with refusing(f'{name} cannot be read'):
        path = Path(name).expanduser()
        suffix, is_folder, is_file = path.suffix.lower(), path.is_dir(), path.is_file()
    if is_folder:
        return load_hub(settings)
    if suffix in _OTHER_FORMATS:
        raise ModelError(f'{name}: {suffix} files are never read; export the model to .onnx')
    if is_file and suffix in ('.safetensors', '.json'):
        raise ModelError(f'{name} is one file of a Hugging Face model: give its folder')
    if is_file:
        return load_onnx(path, settings)
    # A dot in a Hugging Face name belongs to a version, as in -v1.5. Letters alone end a file's.
    if suffix[1:].isalpha() or not _HUB_NAME.fullmatch(name):
        hint = '' if suffix or '/' in name else '; a Hugging Face name has the form owner/name'
        raise ModelError(f'{name}: no such model file or folder{hint}')
    return load_hub(settings)

"""The detector with its cache, and its results as fusion reads them. The node uses both too."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector import pixels
from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.detector.preprocessing import Size
from lidar_fusion_nodes.detector.settings import NO_CACHE, USUAL_CACHE, DetectorSettings
from lidar_fusion_nodes.formats import detection_cache
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.tally import Tally

DetectorLoader = Callable[[DetectorSettings, Sequence[str]], Detector]


class CachedDetector:
    """Loads the model, or raises ModelError. `detect` may run on a thread of its own."""

    def __init__(self, settings: Settings, load: DetectorLoader = Detector) -> None:
        self.detector = load(settings.detector, settings.fusion.class_names)
        self.seconds: list[float] = []  # for each image that the model ran on
        self.cache_hits = 0
        self.folder = _cache_folder(settings.detector.cache)
        self._cache = self.folder and detection_cache.DetectionCache(
            self.folder, self.detector.fingerprint
        )
        self._cache_fault = ''

    def __str__(self) -> str:
        return (
            f'{self.detector} ran on {counted(len(self.seconds), "image")}, '
            f'and its cache held {self.cache_hits} more.'
        )

    def detect(self, image: Array) -> Detections2D:
        start_s = time.perf_counter()
        path = self._cache.path_of(image) if self._cache else None
        if path and (kept := detection_cache.read_cached(path)) is not None:
            self.cache_hits += 1
            return kept
        found = self.detector.detect(image)
        if path:
            try:
                detection_cache.write_cached(path, found)
            except OSError as error:
                self._cache_fault = error.strerror or str(error)
        self.seconds.append(time.perf_counter() - start_s)
        return found

    def count_faults(self, tally: Tally) -> None:
        """Call this after `detect`, on the tally's own thread."""
        fault, self._cache_fault = self._cache_fault, ''
        tally.add(
            'detector_cache_unwritable',
            bool(fault),
            f'detections are not kept in {self.folder}: {fault}; set detector.cache to another '
            f'folder, or to {NO_CACHE}',
        )


def for_fusion(
    found: Detections2D,
    size: Size,
    camera: Camera | None,
    settings: Settings,
    name: str,
    topic: str,
) -> Detections2D:
    """The rectangles of an image from `topic`, in the pixels that the camera's settings name."""
    setup = settings.camera(name)
    if camera is None or setup.detector_size:
        return found
    found = pixels.scaled_to(camera, found, size)
    if setup.rectified and pixels.is_raw(settings.detector.images, topic, camera):
        return pixels.rectified(camera, found)
    return found


def _cache_folder(setting: str) -> Path | None:
    if setting == USUAL_CACHE:
        return detection_cache.usual_cache_folder()
    return None if setting in ('', NO_CACHE) else Path(setting).expanduser()

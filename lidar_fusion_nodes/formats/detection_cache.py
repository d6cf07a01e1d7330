"""A detector's results on disk: a folder for each model, and a JSON file for each image."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.formats.atomic import write_atomic
from lidar_fusion_nodes.formats.text import read_bytes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_MODEL_TEXT_BYTES
from lidar_fusion_nodes.records.detections import Detections2D

FORMAT_VERSION = 1
_NAME_LENGTH = 32  # hexadecimal digits of a hash


def usual_cache_folder() -> Path:
    home = os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')
    return Path(home) / 'lidar_fusion_nodes' / 'detections'


class DetectionCache:
    def __init__(self, folder: Path, model_fingerprint: str) -> None:
        self._folder = folder / model_fingerprint[:_NAME_LENGTH]

    def path_of(self, image: Array) -> Path:
        """By the pixels, so that a copy of a recording, or its bag, finds the same results."""
        digest = hashlib.sha256(str(image.shape).encode())
        digest.update(np.ascontiguousarray(image).data)
        return self._folder / f'{digest.hexdigest()[:_NAME_LENGTH]}.json'


def read_cached(path: Path) -> Detections2D | None:
    """None if the file is missing, damaged or of another version."""
    try:
        content = json.loads(read_bytes(path, MAX_MODEL_TEXT_BYTES))
        names = content['names']
        rectangles = np.array(content['rectangles'], float).reshape(len(names), 4)
        scores = np.array(content['scores'], float).reshape(len(names))
        is_sound = isinstance(names, list) and all(isinstance(name, str) for name in names)
        is_sound &= content['format_version'] == FORMAT_VERSION
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    return Detections2D(rectangles, names, scores) if is_sound else None


def write_cached(path: Path, found: Detections2D) -> None:
    content = {
        'format_version': FORMAT_VERSION,
        'rectangles': found.rectangles.tolist(),
        'names': found.names,
        'scores': found.scores.tolist(),
    }
    write_atomic(path, json.dumps(content))

"""What is known about classes: their names, numbers, kinds and usual sizes."""

from __future__ import annotations

import math
import zlib
from functools import lru_cache

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.detections import UNKNOWN

COCO_NAMES = (
    'person', 'bicycle', 'car', 'motorcycle', 'airplane', 'bus', 'train', 'truck', 'boat',
    'traffic light', 'fire hydrant', 'stop sign', 'parking meter', 'bench', 'bird', 'cat', 'dog',
    'horse', 'sheep', 'cow', 'elephant', 'bear', 'zebra', 'giraffe', 'backpack', 'umbrella',
    'handbag', 'tie', 'suitcase', 'frisbee', 'skis', 'snowboard', 'sports ball', 'kite',
    'baseball bat', 'baseball glove', 'skateboard', 'surfboard', 'tennis racket', 'bottle',
    'wine glass', 'cup', 'fork', 'knife', 'spoon', 'bowl', 'banana', 'apple', 'sandwich', 'orange',
    'broccoli', 'carrot', 'hot dog', 'pizza', 'donut', 'cake', 'chair', 'couch', 'potted plant',
    'bed', 'dining table', 'toilet', 'tv', 'laptop', 'mouse', 'remote', 'keyboard', 'cell phone',
    'microwave', 'oven', 'toaster', 'sink', 'refrigerator', 'book', 'clock', 'vase', 'scissors',
    'teddy bear', 'hair drier', 'toothbrush',
)  # fmt: skip
CYCLIST = 'cyclist'
# A class's number is its place here. Recordings rely on it, so only ever append.
NUMBERED = (UNKNOWN, *COCO_NAMES, CYCLIST, 'pedestrian', 'van', 'tram')
OTHER_NUMBER = 255
_NUMBERS = {name: number for number, name in enumerate(NUMBERED)}

VEHICLES = frozenset({'car', 'van', 'truck', 'bus', 'tram', 'train'})
PEOPLE = frozenset({'person', 'pedestrian'})
CYCLES = frozenset({'bicycle', 'motorcycle'})
WHEELED = VEHICLES | CYCLES | {CYCLIST}
VEHICLE, PERSON = 1, 2  # kinds

USUAL_SIZES = (
    'car 4.0 1.7 1.5',
    'van 5.0 1.9 2.1',
    'truck 7.0 2.4 3.0',
    'bus 11.0 2.5 3.2',
    'tram 15.0 2.5 3.5',
    'train 20.0 2.8 3.8',
    'person 0.6 0.6 1.7',
    'pedestrian 0.6 0.6 1.7',
    'cyclist 1.8 0.6 1.7',
    'bicycle 1.7 0.5 1.1',
    'motorcycle 2.1 0.8 1.2',
)
Sizes = dict[str, tuple[float, float, float]]
# COCO has no van, and its trucks begin at the pickup.
_ALSO_MEANS = {'car': ('van',), 'truck': ('car', 'van'), 'bus': ('van',)}
_HEIGHT_SHARES = {
    'car': (0.7, 1.6),
    'truck': (0.45, 1.45),
    'person': (0.55, 1.25),  # children, and people who sit
    'pedestrian': (0.55, 1.25),
    'motorcycle': (0.65, 1.7),  # with a rider
}


def class_number(name: str) -> int:
    return _NUMBERS.get(name.replace('_', ' '), OTHER_NUMBER)


def kind_number(name: str) -> int:
    """Classes that detectors mistake for one another share a kind. No class has the kind 0."""
    if name in VEHICLES:
        return VEHICLE
    return PERSON if name in PEOPLE or name in WHEELED else 3 + zlib.crc32(ascii(name).encode())


@lru_cache(maxsize=8)
def size_table(entries: tuple[str, ...]) -> Sizes:
    """Length, width and height by class: the usual sizes, with `entries` laid over them."""
    table = {}
    for entry in USUAL_SIZES + entries:
        words = entry.lower().replace(',', ' ').replace(':', ' ').split()
        try:
            length, width, height = map(float, words[-3:])
        except ValueError:
            length = width = height = math.nan
        if len(words) < 4 or not all(0 < side <= 100 for side in (length, width, height)):
            raise InputError(
                f'class_sizes holds {entry!r}, but an entry must be a name, then length, width '
                f'and height above 0 and up to 100 m, such as {USUAL_SIZES[0]!r}'
            )
        table[' '.join(words[:-3])] = (max(length, width), min(length, width), height)
    return table


def height_range(name: str, sizes: Sizes) -> tuple[float, float]:
    """The least and greatest height that a detection of this class plausibly spans, in metres."""
    low, high = _HEIGHT_SHARES.get(name, (0.65, 1.4))
    return low * sizes[name][2], high * sizes[name][2]


def usual_size(name: str, height_m: float, sizes: Sizes) -> tuple[float, float, float]:
    """The class's size, or that of a class often given its name if the height is clearly that."""
    if abs(height_m / sizes[name][2] - 1) < 0.27:
        return sizes[name]
    options = (sizes[other] for other in (name, *_ALSO_MEANS.get(name, ())))
    return min(options, key=lambda size: abs(size[2] - height_m))

"""What is known about classes: their names, numbers and kinds."""

from __future__ import annotations

import zlib

from lidar_fusion_nodes.records.detections import UNKNOWN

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
FIRST_POINT_CLASS_NUMBER = 200  # plus a PointClass, for a point that is in no named box
OTHER_NUMBER = 255
_NUMBERS = {name: number for number, name in enumerate(NUMBERED)}

VEHICLES = frozenset({'car', 'van', 'truck', 'bus', 'tram', 'train'})
PEOPLE = frozenset({'person', 'pedestrian'})
CYCLES = frozenset({'bicycle', 'motorcycle'})
FIXTURES = frozenset(
    {'traffic light', 'fire hydrant', 'stop sign', 'parking meter', 'bench', 'potted plant'}
)
WHEELED = VEHICLES | CYCLES | {CYCLIST}
VEHICLE, PERSON_OR_CYCLE, FIRST_OTHER_KIND = 1, 2, 3  # kinds


def class_number(name: str) -> int:
    return _NUMBERS.get(name.replace('_', ' '), OTHER_NUMBER)


def kind_number(name: str) -> int:
    """Classes that detectors mistake for one another share a kind. No class has the kind 0."""
    if name in VEHICLES:
        return VEHICLE
    if name in PEOPLE or name in WHEELED:
        return PERSON_OR_CYCLE
    return FIRST_OTHER_KIND + zlib.crc32(ascii(name).encode())

"""The lists by which detectors number their classes. All use COCO's spelling of a class."""

from __future__ import annotations

from lidar_fusion_nodes.records.classes import COCO_NAMES
from lidar_fusion_nodes.records.detections import UNKNOWN

# COCO's own ids count from 1, and include these classes, of which nothing was ever labelled.
_COCO_GAPS = {
    0: UNKNOWN, 12: 'street sign', 26: 'hat', 29: 'shoe', 30: 'eye glasses', 45: 'plate',
    66: 'mirror', 68: 'window', 69: 'desk', 71: 'door', 83: 'blender',
}  # fmt: skip
_VOC = (
    UNKNOWN, 'airplane', 'bicycle', 'bird', 'boat', 'bottle', 'bus', 'car', 'cat', 'chair', 'cow',
    'dining table', 'dog', 'horse', 'motorcycle', 'person', 'potted plant', 'sheep', 'couch',
    'train', 'tv',
)  # fmt: skip


def _coco91() -> tuple[str, ...]:
    names = list(COCO_NAMES)
    for number, name in _COCO_GAPS.items():
        names.insert(number, name)
    return tuple(names)


# Where 0 is the background, it is UNKNOWN, which names nothing.
CLASS_LISTS = {'coco80': COCO_NAMES, 'coco91': _coco91(), 'voc': _VOC}

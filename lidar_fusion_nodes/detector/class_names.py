"""The names of a model's classes. The detector never sends a number for one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.limits import MAX_MODEL_CLASSES, check_limit
from lidar_fusion_nodes.records.class_lists import CLASS_LISTS
from lidar_fusion_nodes.records.classes import COCO_NAMES
from lidar_fusion_nodes.records.detections import UNKNOWN

UNUSED = UNKNOWN  # a number that stands for no class
_NO_CLASS = ('', 'n/a', 'background', '__background__')
_PLACEHOLDER = re.compile(r'(label_|class_?)?\d+')  # what exporters write when they have no names
_LONGEST_NAME = 100
# VOC's spellings, which some COCO models use too.
_COCO_SPELLING = {
    'motorbike': 'motorcycle', 'aeroplane': 'airplane', 'sofa': 'couch', 'tvmonitor': 'tv',
    'pottedplant': 'potted plant', 'diningtable': 'dining table',
}  # fmt: skip


def listed_names(stated: Any) -> tuple[str, ...]:
    """By number, from a list or from a mapping of numbers to names."""
    try:
        pairs = stated.items() if isinstance(stated, dict) else enumerate(stated or ())
        by_number = {int(number): str(name).strip().lower() for number, name in pairs}
    except (TypeError, ValueError):
        raise InputError('its class names are neither a list nor listed by number') from None
    count = max(by_number, default=-1) + 1
    check_limit(count, MAX_MODEL_CLASSES, 'classes')
    return tuple(by_number.get(number, '') for number in range(count))


def choose_names(stated: Sequence[str], count: int | None, setting: Sequence[str]) -> list[str]:
    """The model's own names; or else `fusion.class_names`; or else the usual list of that length.

    `count` is the number of classes, where the model's outputs show it.
    """
    if not all(_PLACEHOLDER.fullmatch(name) for name in stated):
        choices = [tuple(stated)]
    elif tuple(setting) == COCO_NAMES:  # the default
        choices = list(CLASS_LISTS.values())
    elif len(setting) == 1 and setting[0].strip().lower() in CLASS_LISTS:
        choices = [CLASS_LISTS[setting[0].strip().lower()]]
    else:
        choices = [tuple(setting)]
    choices += [names[1:] for names in choices if names[:1] == (UNUSED,)]  # with no background
    for names in choices:
        if names and count in (None, len(names)):
            return [_tidy(name) for name in names]
    raise InputError(
        f'it has {count or "some"} classes, and no list of as many names: give them in order '
        'in fusion.class_names'
    )


def _tidy(name: str) -> str:
    name = ''.join(filter(str.isprintable, name.strip().lower()))[:_LONGEST_NAME]
    if name in _NO_CLASS:
        return UNUSED
    # Fusion would read a name such as '30', of a speed sign, as a number in its own list.
    return _COCO_SPELLING.get(name, name) if any(map(str.isalpha, name)) else f'class {name}'

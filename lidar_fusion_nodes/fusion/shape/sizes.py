"""The usual size of each class."""

from __future__ import annotations

import math
from functools import lru_cache

from lidar_fusion_nodes.errors import InputError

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

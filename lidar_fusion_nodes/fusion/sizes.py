"""Size priors: how large an object of each class usually is."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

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
MAX_SIDE_M = 100  # a larger entry is a slip, such as centimetres

# The least and greatest height of what a detector calls by a name, as multiples of the usual one.
DEFAULT_HEIGHT_RATIOS = (0.65, 1.4)
HEIGHT_RATIOS = {
    'car': (0.7, 1.6),  # up to a van
    'truck': (0.45, 1.45),  # from a pickup
    'person': (0.55, 1.25),  # children, and people who sit
    'pedestrian': (0.55, 1.25),
    'motorcycle': (0.65, 1.7),  # with a rider
}
# COCO has no van, and its trucks begin at the pickup.
CONFUSED_WITH = {'car': ('van',), 'truck': ('car', 'van'), 'bus': ('van',)}
HEIGHT_TOLERANCE = 0.05  # of a class's height: within this, height says nothing about length
_HEIGHT = itemgetter(2)

Sizes = dict[str, tuple[float, float, float]]


class SizePrior(NamedTuple):
    length_m: float
    width_m: float
    height_m: float
    min_height_m: float
    max_height_m: float


@lru_cache(maxsize=8)
def size_table(entries: tuple[str, ...]) -> Sizes:
    """Length, width and height by class: the usual sizes, with `entries` laid over them."""
    table = {}
    for entry in USUAL_SIZES + entries:
        words = entry.lower().replace(',', ' ').replace(':', ' ').split()
        name = ' '.join(words[:-3])
        try:
            length, width, height = map(float, words[-3:])
        except ValueError:
            length = width = height = math.nan
        if not name or not all(0 < side <= MAX_SIDE_M for side in (length, width, height)):
            raise InputError(
                f'class_sizes holds {entry!r}, but an entry must be a name, then length, width '
                f'and height above 0 and up to {MAX_SIDE_M} m, such as {USUAL_SIZES[0]!r}'
            )
        table[name] = (max(length, width), min(length, width), height)
    return table


def height_range(name: str, sizes: Sizes) -> tuple[float, float]:
    """The least and greatest height that a detection of this class plausibly spans, in metres."""
    low, high = HEIGHT_RATIOS.get(name, DEFAULT_HEIGHT_RATIOS)
    _, _, height_m = sizes[name]
    return low * height_m, high * height_m


def size_prior(name: str, sizes: Sizes) -> SizePrior | None:
    return SizePrior(*sizes[name], *height_range(name, sizes)) if name in sizes else None


def usual_size(name: str, height_m: float, sizes: Sizes) -> tuple[float, float, float]:
    """The size of something this high that a detector calls by this name.

    Vehicles come in all sizes from a car to a lorry, and the taller ones are longer and wider.
    """
    family = sorted((sizes[other] for other in (name, *CONFUSED_WITH.get(name, ()))), key=_HEIGHT)
    for lower, higher in pairwise(family):
        if height_m < _HEIGHT(higher):
            start_m = _HEIGHT(lower) * (1 + HEIGHT_TOLERANCE)
            if height_m <= start_m:
                return lower
            share = (height_m - start_m) / (_HEIGHT(higher) - start_m)
            length, width, height = (
                a + share * (b - a) for a, b in zip(lower, higher, strict=True)
            )
            return length, width, height
    return family[-1]

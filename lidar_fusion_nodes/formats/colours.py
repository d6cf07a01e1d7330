"""The colours of classes and clusters, the same in RViz, pictures and the report."""

from __future__ import annotations

import colorsys
import zlib

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.point_classes import PointClass

Colour = tuple[int, int, int]

GREY: Colour = (150, 150, 150)
NOISE_COLOUR: Colour = (110, 114, 122)
FREE_SPACE_COLOUR: Colour = (90, 255, 200)
PAINT_COLOUR: Colour = (255, 255, 255)
LANE_LINE_COLOUR: Colour = (255, 235, 130)
GOLDEN_RATIO = 0.618034  # hues this far apart keep neighbouring numbers easy to tell apart
TEXT_TINT = 0.3
SCENERY_SATURATION, SCENERY_VALUE = 0.3, 0.72  # dull beside the colour of any class
_GROUPS: dict[Colour, tuple[str, ...]] = {
    GREY: (UNKNOWN, ''),
    (0, 170, 255): ('car', 'van', 'vehicle'),
    (170, 110, 255): ('truck', 'trailer'),
    (255, 215, 0): ('bus', 'tram', 'train'),
    (255, 80, 80): ('person', 'pedestrian', 'person_sitting'),
    (40, 220, 130): ('bicycle', 'cyclist', 'rider'),
    (255, 150, 30): ('motorcycle', 'motorbike'),
}
_CLASSES = {name: colour for colour, names in _GROUPS.items() for name in names}
# Scenery is duller than road users, and those are duller here than in a named box.
POINT_CLASS_COLOURS: dict[PointClass, Colour] = {
    PointClass.VEHICLE: (70, 125, 190),
    PointClass.PERSON: (200, 95, 95),
    PointClass.CYCLE: (70, 185, 175),
    PointClass.STRUCTURE: (190, 160, 125),
    PointClass.VEGETATION: (95, 150, 75),
    PointClass.POLE: (235, 225, 130),
    PointClass.OTHER: GREY,
}
_POINT_CLASSES = np.array([POINT_CLASS_COLOURS[each] for each in PointClass], np.uint8)
DARKEST_SHADE = 0.75  # of a point class's colour; shades tell neighbouring clusters apart


def _vivid(index: int) -> Colour:
    return _colour(index, 0.85 - 0.15 * (index % 3), 1)


def _colour(index: int, saturation: float, value: float) -> Colour:
    red, green, blue = colorsys.hsv_to_rgb(index * GOLDEN_RATIO % 1, saturation, value)
    return round(255 * red), round(255 * green), round(255 * blue)


_PALETTE = np.array([_vivid(index) for index in range(144)], np.uint8)
_SCENERY = np.array([_colour(k, SCENERY_SATURATION, SCENERY_VALUE) for k in range(144)], np.uint8)


def class_colour(name: str) -> Colour:
    """Red, green and blue from 0 to 255. Only the unknown class is grey."""
    return _CLASSES.get(name) or _vivid(zlib.crc32(name.encode(errors='replace')) % len(_PALETTE))


def lightened(colour: Colour) -> Colour:
    """Most of the way to white, for thin letters on a dark ground."""
    red, green, blue = (round(255 - (255 - channel) * TEXT_TINT) for channel in colour)
    return red, green, blue


def scenery_colours(tracks: Array) -> Array:
    """(N, 3) uint8 muted colours for (N,) track ids."""
    return _SCENERY.take(tracks % len(_SCENERY), axis=0)


def point_class_colours(classes: Array, tracks: Array | None = None) -> Array:
    """(N, 3) uint8 for (N,) PointClass values, in a shade for each track if those are given."""
    if tracks is None:
        return _POINT_CLASSES[classes]
    shades = 1 - (1 - DARKEST_SHADE) * (np.maximum(tracks, 0) * GOLDEN_RATIO % 1)
    return (_POINT_CLASSES[classes] * shades[:, None]).astype(np.uint8)


def cluster_colours(labels: Array) -> Array:
    """(N, 3) uint8 red, green and blue for (N,) cluster labels; noise (-1) is grey."""
    labels = np.asarray(labels, np.int64)
    colours = _PALETTE[labels % len(_PALETTE)]
    colours[labels < 0] = GREY
    return colours

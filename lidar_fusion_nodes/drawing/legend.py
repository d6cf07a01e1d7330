"""What the colours and the dashes mean, as a picture for a panel of RViz."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.formats.colours import (
    LANE_LINE_COLOUR,
    PAINT_COLOUR,
    POINT_CLASS_COLOURS,
    class_colour,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import dashed

_WIDTH_PX, _ROW_PX, _MARGIN_PX = 340, 26, 10
_TEXT_AT, _FONT, _INK = (58, 6), (cv2.FONT_HERSHEY_SIMPLEX, 0.6), (235, 235, 235)
_CLEAR_GROUND = (34, 66, 58)  # as the translucent area looks on RViz's background
# Paths, in pixels from the middle of a row's left end.
_BOX = np.array([[(0, -8), (44, -8), (44, 8), (0, 8), (0, -8)]], float)
_LINE = np.array([[(0, 0), (44, 0)]], float)


@cache
def draw_legend(with_road: bool) -> Array:
    """A BGR picture, which all callers share."""
    filled = [(each.name.lower(), colour) for each, colour in POINT_CLASS_COLOURS.items()]
    stroked = [
        ('named by a camera', class_colour('car'), _BOX),
        ('named by the lidar', class_colour('car'), dashed(_BOX)),
    ]
    if with_road:
        filled += [('free space', _CLEAR_GROUND), ('paint', PAINT_COLOUR)]
        stroked.insert(0, ('lane line', LANE_LINE_COLOUR, _LINE))
    rows = [(text, colour, None) for text, colour in filled] + [*stroked]
    picture = pen.blank(_WIDTH_PX, len(rows) * _ROW_PX + 2 * _MARGIN_PX)
    for row, (text, colour, paths) in enumerate(rows):
        place = np.array([_MARGIN_PX, _MARGIN_PX + row * _ROW_PX + _ROW_PX // 2])
        if paths is None:
            cv2.fillPoly(picture, list((place + _BOX).astype(np.int32)), colour[::-1])
        else:
            pen.lines(picture, place + paths, colour, 2)
        cv2.putText(picture, text, (place + _TEXT_AT).tolist(), *_FONT, _INK, 1, cv2.LINE_AA)
    return picture

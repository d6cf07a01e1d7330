"""Dots, lines and captions on a BGR image. What lies off the image is left out."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.drawing import _pen
from lidar_fusion_nodes.formats.colours import Colour
from lidar_fusion_nodes.formats.text import as_ascii
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import NO_ID, Objects
from lidar_fusion_nodes.records.moving import is_moving

BACKGROUND: Colour = (20, 23, 28)
MAX_CAPTION = 40
_SHIFT = 3  # OpenCV's fixed-point bits
_SHADES = np.linspace([15], 235, 256).astype(np.uint8)  # the map's ends are too dark
_RAINBOW = cv2.applyColorMap(_SHADES, cv2.COLORMAP_TURBO)[:, 0, ::-1].copy()


def blank(width: int, height: int) -> Array:
    row = np.tile(np.array(BACKGROUND[::-1], np.uint8), (1, width, 1))
    return row.repeat(height, axis=0)


def rainbow(shares: Array) -> Array:
    """(N, 3) colours, from blue at 0 to red at 1."""
    return _RAINBOW.take((255 * np.nan_to_num(shares).clip(0, 1)).astype(int), axis=0)


def mapped(matrix: Array, offset: Array, points: Array) -> Array:
    """`points @ matrix.T + offset`, stored column by column, on which NumPy is faster."""
    kind = np.result_type(points, np.float32)
    with np.errstate(all='ignore'):  # missing returns are NaN or infinite
        columns = matrix.astype(kind) @ points.reshape(-1, matrix.shape[1]).T
        columns += offset.astype(kind)[:, None]
    return columns.T.reshape(*points.shape[:-1], len(matrix))


def visible(
    points: Array, projection: Array, size: tuple[int, int], chosen: Array | None = None
) -> tuple[Array, Array]:
    """The rows and pixels of the points, or the chosen, that a 3 x 4 matrix puts on an image."""
    chosen = np.ones(len(points), bool) if chosen is None else np.ascontiguousarray(chosen, bool)
    with np.errstate(over='ignore'):
        points = np.asarray(points, np.float32)
    matrix = np.ascontiguousarray(projection, float)
    return _pen.project(points, chosen.view(np.uint8), matrix, *size)


def dots(image: Array, pixels: Array, colours: Array | Colour, size: int = 1) -> None:
    """Squares at (N, 2) pixels, later over earlier. Colours here are all red, green, blue."""
    each = np.broadcast_to(np.asarray(colours, np.uint8).reshape(-1, 3), (len(pixels), 3))
    _pen.paint(image, np.asarray(pixels, float), each, size)


def uncovered(image: Array, pixels: Array, size: int = 1) -> Array:
    """The numbers of the dots that would show: those on the image with no later one on top."""
    return _pen.uncovered(np.asarray(pixels, float), image.shape[1], image.shape[0], size)


def lines(
    image: Array, paths: Array, colour: Colour, thickness: int = 1, antialias: bool = True
) -> None:
    """(..., N, 2) paths of N pixels each, broken wherever a pixel is NaN."""
    if not paths.size:
        return
    listed = np.asarray(paths, float).reshape(-1, *paths.shape[-2:])
    ends = _pen.segments(listed, image.shape[1], image.shape[0], thickness, 2**_SHIFT)
    if len(ends):
        kind = cv2.LINE_AA if antialias else cv2.LINE_8
        cv2.polylines(image, list(ends), False, colour[::-1], thickness, kind, _SHIFT)


class Captions:
    """Text on a coloured plate. One that would cover another goes a line up, or is left out."""

    def __init__(self, image: Array, scale: float = 1.0) -> None:
        self._image, self._scale = image, scale
        self.plates: list[tuple[int, int, int, int]] = []  # left, top, right, bottom

    def add(self, text: str, at: Array | tuple[float, float], colour: Colour) -> None:
        """The plate's lower left corner goes to `at`, or as near as the image allows."""
        text = as_ascii(text[:MAX_CAPTION])
        font = cv2.FONT_HERSHEY_SIMPLEX, 0.42 * self._scale
        weight, pad = max(int(self._scale), 1), round(3 * self._scale)
        width, height = (side + 2 * pad for side in cv2.getTextSize(text, *font, weight)[0])
        left = int(max(min(at[0], self._image.shape[1] - width), 0))
        top = int(max(min(at[1], self._image.shape[0]) - height, 0))
        is_taken = self._is_taken(left, top, width, height)
        if is_taken and top > height:
            top -= height + 1
            is_taken = self._is_taken(left, top, width, height)
        if not is_taken:
            self.plates.append((left, top, left + width, top + height))
            far_corner = left + width - 1, top + height - 1
            cv2.rectangle(self._image, (left, top), far_corner, colour[::-1], cv2.FILLED)
            ink = (0, 0, 0) if sum(colour) > 250 else (235, 235, 235)
            origin = left + pad, top + height - pad - 1
            cv2.putText(self._image, text, origin, *font, ink, weight, cv2.LINE_AA)

    def _is_taken(self, x: int, y: int, width: int, height: int) -> bool:
        return any(
            left < x + width and x < right and top < y + height and y < bottom
            for left, top, right, bottom in self.plates
        )


def caption_of(objects: Objects, k: int) -> str:
    """Such as 'car #7, 8.1 m/s'. Only tracks have a number and a speed."""
    if objects.velocity is None or objects.ids[k] == NO_ID:
        return objects.names[k]
    speed = f', {np.linalg.norm(objects.velocity[k]):.1f} m/s' if is_moving(objects)[k] else ''
    return f'{objects.names[k]} #{objects.ids[k]}{speed}'

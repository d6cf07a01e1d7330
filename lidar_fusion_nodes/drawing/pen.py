"""Dots, lines and captions on a BGR image. What lies off the image is left out."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.formats.colours import Colour
from lidar_fusion_nodes.formats.text import as_ascii
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import NO_ID, Objects
from lidar_fusion_nodes.records.moving import is_moving

BACKGROUND: Colour = (20, 23, 28)
MAX_CAPTION = 40
_SHIFT = 3  # OpenCV's fixed-point bits
_FAR_PX = 1e6


def blank(width: int, height: int) -> Array:
    return np.full((height, width, 3), BACKGROUND[::-1], np.uint8)


def rainbow(shares: Array) -> Array:
    """(N, 3) colours, from blue at 0 to red at 1."""
    shades = np.linspace([15], 235, 256).astype(np.uint8)
    table = cv2.applyColorMap(shades, cv2.COLORMAP_TURBO)[:, 0, ::-1]
    return table[(255 * np.nan_to_num(shares).clip(0, 1)).astype(int)]


def dots(image: Array, pixels: Array, colours: Array | Colour, size: int = 1) -> None:
    """Squares at (N, 2) pixels, later over earlier. Colours here are all red, green, blue."""
    height, width = image.shape[:2]
    u, v = (pixels + (1 - size / 2)).T
    inside = (u >= 0) & (u < width - size + 1) & (v >= 0) & (v < height - size + 1)
    columns, rows = u[inside].astype(int), v[inside].astype(int)
    paint = np.broadcast_to(colours, (len(pixels), 3))[inside, ::-1]
    for down, right in np.ndindex(size, size):
        image[rows + down, columns + right] = paint


def lines(image: Array, paths: Array, colour: Colour, thickness: int = 1) -> None:
    """(..., N, 2) paths of N pixels each, broken wherever a pixel is NaN."""
    segments = np.stack([paths[..., :-1, :], paths[..., 1:, :]], axis=-2).reshape(-1, 2, 2)
    segments = segments[(np.abs(segments) < _FAR_PX).all(axis=(1, 2))]
    off = (segments.max(axis=1) < -thickness) | (segments.min(axis=1) > image.shape[1::-1])
    fixed = np.rint(segments[~off.any(axis=1)] * 2**_SHIFT).astype(np.int32)
    if len(fixed):
        cv2.polylines(image, list(fixed), False, colour[::-1], thickness, cv2.LINE_AA, _SHIFT)


class Captions:
    """Text on a coloured plate. One that would cover another goes a line up, or is left out."""

    def __init__(self, image: Array, scale: float = 1.0) -> None:
        self._image, self._scale = image, scale
        self._taken = np.zeros(image.shape[:2], bool)
        self.plates: list[tuple[int, int, int, int]] = []  # left, top, right, bottom

    def add(self, text: str, at: Array | tuple[float, float], colour: Colour) -> None:
        """The plate's lower left corner goes to `at`, or as near as the image allows."""
        text = as_ascii(text[:MAX_CAPTION])
        font = cv2.FONT_HERSHEY_SIMPLEX, 0.42 * self._scale
        weight, pad = max(int(self._scale), 1), round(3 * self._scale)
        width, height = np.add(cv2.getTextSize(text, *font, weight)[0], 2 * pad)
        left = int(max(min(at[0], self._image.shape[1] - width), 0))
        top = int(max(min(at[1], self._image.shape[0]) - height, 0))
        if top > height and self._taken[top : top + height, left : left + width].any():
            top -= int(height) + 1
        plate = np.s_[top : top + height, left : left + width]
        if not self._taken[plate].any():
            self._taken[plate] = True
            self.plates.append((left, top, left + width, top + height))
            self._image[plate] = colour[::-1]
            ink = (0, 0, 0) if sum(colour) > 250 else (235, 235, 235)
            origin = left + pad, int(top + height - pad - 1)
            cv2.putText(self._image, text, origin, *font, ink, weight, cv2.LINE_AA)


def caption_of(objects: Objects, k: int) -> str:
    """Such as 'car #7, 8.1 m/s'. Only tracks have a number and a speed."""
    if objects.velocity is None or objects.ids[k] == NO_ID:
        return objects.names[k]
    speed = f', {np.linalg.norm(objects.velocity[k]):.1f} m/s' if is_moving(objects)[k] else ''
    return f'{objects.names[k]} #{objects.ids[k]}{speed}'

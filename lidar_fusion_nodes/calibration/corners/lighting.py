"""Taking shade, glare and exposure out of an image of black and white squares."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

SQUARE_WINDOW = 1.5  # squares, so that the window fits into none, however the board is turned
_BLUR_PX = 0.8  # against noise, and because a crisp edge would pull corners onto pixels
# Less contrast than this many grey levels, or this many times the noise, is not amplified in full.
_MIN_SPAN, _NOISE_SPANS = 4, 10


def smoothed(grey: Array) -> Array:
    return cv2.GaussianBlur(grey.astype(np.float32), (0, 0), _BLUR_PX)


def evenly_lit(grey: Array, window_px: float) -> Array:
    """The image from 0 to 255, between the black and the white of each neighbourhood.

    Closing removes the dark squares and opening the light ones, if they are smaller than the
    window. Unlike a blur, both keep the edge of a shadow where it is.
    """
    smooth = smoothed(grey)
    window = np.ones((int(window_px) | 1,) * 2, np.uint8)
    black = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, window)
    white = cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, window)
    noise = float(np.median(np.abs(grey - smooth)[::4, ::4]))
    span = np.maximum(white - black, max(_MIN_SPAN, _NOISE_SPANS * noise))
    return 255 * np.clip(1 - (white - smooth) / span, 0, 1)

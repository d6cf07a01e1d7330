"""Finding the checkerboard's inner corners in an image."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.geometry.arrays import Array

SEARCH_PX = 1000  # long side of the reduced image that is tried first
# Not NORMALIZE_IMAGE too: the noise of a plain wall would become seconds of work.
CLASSIC = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK


def find_corners(image: Array, board: Board, thorough: bool = True) -> Array | None:
    """(N, 2) pixels in the order of `board.corners`, or None. `thorough` also tries full size."""
    return _find(_grey(image), (board.columns, board.rows), thorough)


def suggest_count(images: Iterable[Array], board: Board) -> str | None:
    """The count of inner corners that the images do show, such as '7x5'."""
    votes: Counter[tuple[int, int]] = Counter()
    for grey in map(_grey, images):
        counts = [(board.columns - 1, board.rows - 1), (board.columns + 1, board.rows + 1)]
        found, _, grid = cv2.findChessboardCornersSBWithMeta(
            _reduced(grey, SEARCH_PX), (3, 3), cv2.CALIB_CB_LARGER
        )
        if found:
            counts.append((max(grid.shape), min(grid.shape)))
        seen = (c for c in counts if min(c) >= 3 and _find(grey, c, False) is not None)
        if count := next(seen, None):
            votes[max(count), min(count)] += 1
    if not votes:
        return None
    long, short = votes.most_common(1)[0][0]
    suggestion = f'{long}x{short}' if board.columns >= board.rows else f'{short}x{long}'
    return None if suggestion == str(board) else suggestion


def _find(grey: Array, count: tuple[int, int], thorough: bool) -> Array | None:
    # OpenCV's two detectors fail on different images.
    sides = [SEARCH_PX, 2 * SEARCH_PX] if thorough and max(grey.shape) > SEARCH_PX else [SEARCH_PX]
    for side in sides if min(grey.shape) >= 32 else []:
        small = _reduced(grey, side)
        for detect, flags in (
            (cv2.findChessboardCornersSB, 0),
            (cv2.findChessboardCorners, CLASSIC),
        ):
            found, corners = detect(small, count, flags=flags)
            if found:
                scale = np.divide(grey.shape, small.shape)[::-1]
                grid = (corners.reshape(count[1], count[0], 2) + 0.5) * scale - 0.5
                if _is_whole_pattern(grey, grid):
                    return _sharpened(grey, grid)
    return None


def _is_whole_pattern(grey: Array, grid: Array) -> bool:
    """The detectors also return part of a larger board, and take a board's rim for corners."""
    wider = np.pad(grid, ((1, 1), (1, 1), (0, 0)), 'reflect', reflect_type='odd')
    down, right = np.gradient(wider, axis=(0, 1))

    def shade(across: float, along: float) -> Array:
        at = (wider + across * right + along * down).astype(np.float32)
        return cv2.remap(grey, at, None, cv2.INTER_LINEAR).astype(float)

    one = np.array([shade(0.25, 0.25), shade(-0.25, -0.25)])
    other = np.array([shade(0.25, -0.25), shade(-0.25, 0.25)])
    # At a true corner both squares of one diagonal are lighter than both of the other.
    contrast = np.maximum(one.min(0) - other.max(0), other.min(0) - one.max(0))
    crossing = contrast > 0.3 * np.median(contrast[1:-1, 1:-1])
    inner = crossing[1:-1, 1:-1]
    beyond = (crossing[0, 1:-1], crossing[-1, 1:-1], crossing[1:-1, 0], crossing[1:-1, -1])
    rims = (inner[0], inner[-1], inner[:, 0], inner[:, -1])
    return all(rim.mean() > 0.5 for rim in rims) and not any(line.mean() > 0.7 for line in beyond)


def _sharpened(grey: Array, grid: Array) -> Array:
    spacing = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    half = int(np.clip(0.3 * spacing, 2, 15))  # the window must hold no second corner
    stop = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.001)
    corners = np.clip(grid.reshape(-1, 1, 2), 0, np.array(grey.shape[::-1]) - 1).astype(np.float32)
    smooth = cv2.GaussianBlur(grey, (0, 0), 0.8)  # a crisp edge would pull corners onto pixels
    corners = cv2.cornerSubPix(smooth, corners, (half, half), (-1, -1), stop)
    return corners.reshape(-1, 2).astype(float)


def _grey(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image


def _reduced(grey: Array, side_px: int) -> Array:
    scale = side_px / max(grey.shape)
    if scale >= 1:
        return grey
    return cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

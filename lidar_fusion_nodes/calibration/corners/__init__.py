"""Finding the checkerboard's inner corners in an image."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.corners.grid import is_whole_pattern, sharpened
from lidar_fusion_nodes.calibration.corners.lattice import largest_lattice
from lidar_fusion_nodes.calibration.corners.lighting import evenly_lit
from lidar_fusion_nodes.geometry.arrays import Array

SEARCH_PX = 1000  # long side of the reduced image that is tried first
# Not NORMALIZE_IMAGE too: the noise of a plain wall would become seconds of work.
CLASSIC = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
_MIN_SIDE_PX = 32
# The long side and the window of light at which a lattice is sought: far boards, then near ones.
_LATTICE_SEARCHES_PX = ((SEARCH_PX, 41), (SEARCH_PX // 2, 61), (SEARCH_PX // 4, 61))
_MIN_LATTICE_SHARE = 0.3  # of the board's corners
_MARGIN_SQUARES = 3  # around a lattice, and more by as many rows as it may lack
_REGION_SQUARE_PX = 24  # the size at which the detectors are shown the squares
_REGION_WINDOWS = (2.0, 1.2, 3.5)  # squares; a small one follows the light, a large one the tilt


class _Region(NamedTuple):
    """A part of the image, as the detectors are shown it."""

    picture: Array
    origin: Array  # x and y in the image
    size: Array  # width and height in the image


def find_corners(image: Array, board: Board, thorough: bool = True) -> Array | None:
    """(N, 2) pixels in the order of `board.corners`, or None. `thorough` also tries full size."""
    return _find(_grey(image), (board.columns, board.rows), thorough)


def suggest_count(images: Iterable[Array], board: Board) -> str | None:
    """The count of inner corners that the images do show, such as '7x5'."""
    votes: Counter[tuple[int, int]] = Counter()
    for grey in map(_grey, images):
        counts = [(board.columns - 1, board.rows - 1), (board.columns + 1, board.rows + 1)]
        lit = islice(_evenly_lit_regions(grey, (board.columns, board.rows)), 1)
        for picture in (_reduced(grey, SEARCH_PX), *(region.picture for region in lit)):
            found, _, grid = cv2.findChessboardCornersSBWithMeta(
                picture, (3, 3), cv2.CALIB_CB_LARGER
            )
            if found and (shown := (max(grid.shape), min(grid.shape))) not in counts:
                counts.append(shown)
        seen = (c for c in counts if min(c) >= 3 and _find(grey, c, False) is not None)
        if count := next(seen, None):
            votes[max(count), min(count)] += 1
    if not votes:
        return None
    long, short = votes.most_common(1)[0][0]
    suggestion = f'{long}x{short}' if board.columns >= board.rows else f'{short}x{long}'
    return None if suggestion == str(board) else suggestion


def _find(grey: Array, count: tuple[int, int], thorough: bool) -> Array | None:
    for picture, origin, size in _regions(grey, count, thorough):
        # OpenCV's two detectors fail on different images.
        for detect, flags in (
            (cv2.findChessboardCornersSB, 0),
            (cv2.findChessboardCorners, CLASSIC),
        ):
            found, corners = detect(picture, count, flags=flags)
            if found:
                scale = size / picture.shape[::-1]
                grid = origin + (corners.reshape(count[1], count[0], 2) + 0.5) * scale - 0.5
                if is_whole_pattern(grey, grid) and (sharp := sharpened(grey, grid)) is not None:
                    return sharp
    return None


def _regions(grey: Array, count: tuple[int, int], thorough: bool) -> Iterator[_Region]:
    """What to show the detectors, the likeliest first."""
    if min(grey.shape) < _MIN_SIDE_PX:
        return
    origin, size = np.zeros(2), np.array(grey.shape[::-1])
    yield _Region(_reduced(grey, SEARCH_PX), origin, size)
    yield from _evenly_lit_regions(grey, count)
    if thorough and max(grey.shape) > SEARCH_PX:
        yield _Region(_reduced(grey, 2 * SEARCH_PX), origin, size)


def _evenly_lit_regions(grey: Array, count: tuple[int, int]) -> Iterator[_Region]:
    """The surroundings of the largest lattice, if there is one, with the light evened out."""
    points, step_px = np.zeros((0, 2)), 0.0
    for side_px, window_px in _LATTICE_SEARCHES_PX:
        small = _reduced(grey, side_px)
        lattice = largest_lattice(evenly_lit(small, window_px))
        if lattice and len(lattice.points) > len(points):
            scale = max(grey.shape) / max(small.shape)
            points, step_px = lattice.points * scale, lattice.step_px * scale
    share = len(points) / (count[0] * count[1])
    if share < _MIN_LATTICE_SHARE:
        return
    margin_px = step_px * (_MARGIN_SQUARES + max(1 - share, 0) * max(count))
    left, top = origin = np.maximum(points.min(0) - margin_px, 0).astype(int)
    right, bottom = (points.max(0) + margin_px).astype(int)
    cut = grey[top:bottom, left:right]
    zoom = min(_REGION_SQUARE_PX / step_px, SEARCH_PX / max(cut.shape))
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
    resized = cv2.resize(cut.astype(np.float32), None, fx=zoom, fy=zoom, interpolation=method)
    if min(resized.shape) < _MIN_SIDE_PX:
        return
    for squares in _REGION_WINDOWS:
        picture = evenly_lit(resized, squares * step_px * zoom).astype(np.uint8)
        yield _Region(picture, origin, np.array(cut.shape[::-1]))


def _grey(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image


def _reduced(grey: Array, side_px: int) -> Array:
    scale = side_px / max(grey.shape)
    if scale >= 1:
        return grey
    return cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

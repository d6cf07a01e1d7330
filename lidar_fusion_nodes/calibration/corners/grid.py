"""Checking the grid of corners that a detector returns, and refining it."""

from __future__ import annotations

from itertools import product

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.corners.lighting import SQUARE_WINDOW, evenly_lit, smoothed
from lidar_fusion_nodes.geometry.arrays import Array

_MIN_CONTRAST = 0.2  # of the range of the four squares at a corner
_MAX_SPREAD_IN_SQUARE = 0.7  # of that range, in the typical square
_WITHIN_SQUARE = (0.3, 0.5, 0.7)  # places along its sides
_NEIGHBOURS = 8
# Squares between a corner and the place that its neighbours give it.
_IN_LINE_SQUARES, _MAX_OFF_SQUARES, _OTHER_CORNER_SQUARES = 0.02, 0.12, 0.5
_MIN_SYMMETRY = 0.9  # the correlation of a corner's window with itself, turned by half
_MAX_INFERRED_SHARE = 0.15  # of the corners, which may be placed by their neighbours alone


def is_whole_pattern(grey: Array, grid: Array) -> bool:
    """The detectors also return part of a board or every second row, or take a rim for corners."""
    wider = np.pad(grid, ((1, 1), (1, 1), (0, 0)), 'reflect', reflect_type='odd')
    down, right = np.gradient(wider, axis=(0, 1))
    smooth = smoothed(grey)

    def shade(across: float, along: float) -> Array:
        at = (wider + across * right + along * down).astype(np.float32)
        return cv2.remap(smooth, at, None, cv2.INTER_LINEAR)

    one = np.array([shade(0.25, 0.25), shade(-0.25, -0.25)])
    other = np.array([shade(0.25, -0.25), shade(-0.25, 0.25)])
    # At a true corner both squares of one diagonal are lighter than both of the other. Each
    # corner is judged by its own light.
    contrast = np.maximum(one.min(0) - other.max(0), other.min(0) - one.max(0))
    shade_range = np.ptp(np.r_[one, other], axis=0)
    spread = np.ptp([shade(*place) for place in product(_WITHIN_SQUARE, repeat=2)], axis=0)
    if (spread > _MAX_SPREAD_IN_SQUARE * shade_range)[1:-2, 1:-2].mean() > 0.5:
        return False
    crossing = contrast > _MIN_CONTRAST * shade_range
    inner = crossing[1:-1, 1:-1]
    beyond = (crossing[0, 1:-1], crossing[-1, 1:-1], crossing[1:-1, 0], crossing[1:-1, -1])
    rims = (inner[0], inner[-1], inner[:, 0], inner[:, -1])
    return all(rim.mean() > 0.5 for rim in rims) and not any(line.mean() > 0.7 for line in beyond)


def sharpened(grey: Array, grid: Array) -> Array | None:
    """To a fraction of a pixel. None if too many corners are spoiled and out of line."""
    steps = [np.linalg.norm(np.diff(grid, axis=axis), axis=2) for axis in (0, 1)]
    shortest, longest = min(step.min() for step in steps), max(step.max() for step in steps)
    half = int(np.clip(0.3 * shortest, 2, 15))  # the window must hold no second corner
    stop = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.001)
    # A slope or an edge in the light would pull the corners towards it.
    even = evenly_lit(grey, SQUARE_WINDOW * longest)

    def refined(starts: Array) -> Array:
        inside = np.clip(starts, 0, np.array(grey.shape[::-1]) - 1).astype(np.float32)
        found = cv2.cornerSubPix(even, inside.reshape(-1, 1, 2), (half, half), (-1, -1), stop)
        return found.reshape(-1, 2).astype(float)

    corners = refined(grid)
    restarted: set[int] = set()
    inferred: list[int] = []
    while True:
        expected, squares_off = _expected_from_neighbours(corners, grid.shape[:2])
        corners[inferred], squares_off[inferred] = expected[inferred], 0
        # A lens also bends rows, so a corner that looks like one is believed.
        spoiled = [
            int(i)
            for i in np.flatnonzero(squares_off > _IN_LINE_SQUARES)
            if not _is_symmetric(even, corners[i], half)
        ]
        if not spoiled:
            return corners if squares_off.max() < _OTHER_CORNER_SQUARES else None
        worst = max(spoiled, key=lambda i: squares_off[i])
        if len(inferred) >= _MAX_INFERRED_SHARE * len(corners):
            return corners if squares_off[worst] <= _MAX_OFF_SQUARES else None
        if worst in restarted:
            inferred.append(worst)
            corners[worst] = expected[worst]
        else:
            restarted.add(worst)
            corners[worst] = refined(expected[worst])[0]


def _is_symmetric(even: Array, corner: Array, half: int) -> bool:
    """A corner looks the same after a half turn, unless a shadow's edge or glare lies on it."""
    patch = cv2.getRectSubPix(even, (2 * half + 1,) * 2, (float(corner[0]), float(corner[1])))
    patch = patch - patch.mean()
    return bool((patch * patch[::-1, ::-1]).sum() > _MIN_SYMMETRY * (patch * patch).sum())


def _expected_from_neighbours(corners: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Where the nearest other corners put each corner, and by how many squares it is off."""
    places = np.indices(shape).reshape(2, -1).T.astype(float)
    expected, squares_off = corners.copy(), np.full(len(corners), np.inf)
    for i, place in enumerate(places):
        near = np.argsort(np.linalg.norm(places - place, axis=1))[1 : _NEIGHBOURS + 1]
        homography = cv2.findHomography(places[near], corners[near])[0]
        if homography is not None:
            expected[i] = cv2.perspectiveTransform(place[None, None], homography)[0, 0]
            reach = np.linalg.norm(corners[near[:2]] - expected[i], axis=1).mean()
            squares_off[i] = np.linalg.norm(corners[i] - expected[i]) / max(reach, 1)
    return expected, squares_off

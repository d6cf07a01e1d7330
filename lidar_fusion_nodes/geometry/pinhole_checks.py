"""Whether K, or the left 3 x 3 of P, can belong to an image of a given size, and its repair."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

Size = tuple[int, int]  # width and height; zero where the source does not say

FOCAL, CENTRE = ([0, 1], [0, 1]), ([0, 1], [2, 2])  # where a matrix holds fx, fy and cx, cy
GAZEBO_DEFAULTS = (277, 277, 160, 120)  # SDFormat's fx, fy, cx, cy: 320 x 240 px and 60 degrees
_GAZEBO_SIZE = (320, 240)
_FIELD_OF_VIEW_DEG = (2, 165)  # across the long side, as a pinhole; fisheye lenses lie within it
_MIN_FOCAL_PX = 10  # where the image's size is unknown
_MAX_NORMALISED = 1.0  # a principal point within the first pixel is in shares of the image

# Offsets of the principal point from the middle are shares of the image's width or height.
_USUAL_OFFSET = 0.085  # well-made cameras stay within this
_MAX_OFFSET = 0.15  # cheap lenses and loose calibrations stay within this
_OTHER_SHAPE_OFFSET = 0.03  # there are many shapes to choose from, so a match must be close
_SENSOR_SHAPES = (1.15, 1.9)  # width over height of whole sensors, from 6:5 to 17:9
_SAME_SHAPE = 0.01  # relative difference
_RESIZE_FACTORS = (1.5, 2, 3, 4, 6, 8)
_COMMON_SIZES = (
    (320, 240), (640, 360), (640, 400), (640, 480), (800, 600), (848, 480), (960, 540),
    (1024, 768), (1280, 720), (1280, 800), (1280, 960), (1280, 1024), (1600, 900), (1600, 1200),
    (1920, 1080), (1920, 1200), (2048, 1536), (2560, 1440), (2592, 1944), (3840, 2160),
)  # fmt: skip


class Checked(NamedTuple):
    matrix: Array | None  # None if nothing can be made of it
    faults: list[str]  # each follows the matrix's name in a sentence
    guessed: bool = False  # the repair rests on an assumption, or there is none


def check_pinhole(matrix: Array, size: Size) -> Checked:
    """A sound matrix comes back as it is, with no faults."""
    matrix, faults = _well_formed(matrix, size)
    placed = _placed(matrix, size)
    assert placed.matrix is not None
    focused = _focused(placed.matrix, size)
    if focused.matrix is None:
        return Checked(None, _focused(matrix, size).faults or focused.faults, True)
    if not np.linalg.det(focused.matrix[:2, :2]):
        return Checked(None, ['is singular'], True)
    faults += placed.faults + focused.faults
    return Checked(focused.matrix, faults, placed.guessed or focused.guessed)


def is_central(centre: Array, size: Size) -> bool:
    return not all(size) or bool(_offsets(centre, size).max() <= _MAX_OFFSET)


def has_gazebo_defaults(matrix: Array) -> bool:
    return (*matrix[FOCAL], *matrix[CENTRE]) == GAZEBO_DEFAULTS


def _well_formed(matrix: Array, size: Size) -> tuple[Array, list[str]]:
    """Undo mistakes of layout, sign and unit, which lose nothing."""
    faults = []
    if matrix[2, :2].any() and not matrix[CENTRE].any():
        matrix = matrix.T
        faults.append('is written column by column, so it is transposed')
    if matrix[2, 2] != 1 and matrix[2, 2]:
        whole = matrix / matrix[2, 2]
        if all(size) and is_central(whole[CENTRE], size):
            matrix = whole
        else:
            faults.append(f'ends in {matrix[2, 2]:g}, as if all of it was scaled, so 1 is used')
            matrix = _with(matrix, ([2], [2]), 1)
    if (matrix[FOCAL] < 0).any():
        matrix = _with(matrix, FOCAL, np.abs(matrix[FOCAL]))
        faults.append('has a negative focal length, so its sign is dropped')
    if all(size) and ((matrix[CENTRE] > 0) & (matrix[CENTRE] < _MAX_NORMALISED)).all():
        matrix = np.diag([*size, 1]) @ matrix
        faults.append('is in shares of the image, so it is scaled to pixels')
    return matrix, faults


def _placed(matrix: Array, size: Size) -> Checked:
    """Explain a principal point that is far from the middle."""
    if not all(size):
        return Checked(matrix, [])
    centre, middle = matrix[CENTRE], np.divide(size, 2)
    if has_gazebo_defaults(matrix) and size != _GAZEBO_SIZE:
        fault = (
            "holds Gazebo's defaults for 320 x 240 px, so it is scaled to the image, which is "
            'right only for a horizontal_fov of 60 degrees'
        )
        return Checked(_resized(matrix, _GAZEBO_SIZE, size), [fault], True)
    far = f'has its principal point at ({centre[0]:.0f}, {centre[1]:.0f})'
    if not centre.any():
        return Checked(_with(matrix, CENTRE, middle), [f'{far}, so the middle is used'], True)
    if is_exchanged(centre, size):
        fault = f'{far}, so cx and cy are exchanged'
        return Checked(_with(matrix, CENTRE, centre[::-1]), [fault], True)
    if _is_cropped(centre, size):
        return Checked(matrix, [])
    if other := _calibrated_size(centre, size):
        fault = f'{far}, which suits {other[0]} x {other[1]} px, so it is scaled from that size'
        return Checked(_resized(matrix, other, size), [fault], True)
    if is_central(centre, size):
        return Checked(matrix, [])
    fault = f'{far}, far from the middle, which is right only for a cropped image; it is kept'
    return Checked(matrix, [fault], True)


def is_exchanged(centre: Array, size: Size) -> bool:
    """Whether the principal point is the middle of the image turned on its side."""
    return (
        all(size)
        and _offsets(centre, size).min() > _USUAL_OFFSET
        and _offsets(centre[::-1], size).max() < _USUAL_OFFSET
    )


def _is_cropped(centre: Array, size: Size) -> bool:
    """Whether cutting a strip, such as the sky, off an ordinary sensor gives this image."""
    across, down = _offsets(centre, size)
    if max(across, down) >= 0.5:
        return False
    width, height = size
    narrowest, widest = _SENSOR_SHAPES
    if across <= _USUAL_OFFSET:
        return bool(width / (height * (1 + 2 * down)) >= narrowest)
    return bool(down <= _USUAL_OFFSET and width * (1 + 2 * across) / height <= widest)


def _calibrated_size(centre: Array, size: Size) -> Size | None:
    """The resolution whose middle the principal point is, if that is clearly not `size`."""
    width, height = size
    offsets = _offsets(centre, size)
    factors = [*_RESIZE_FACTORS, *(1 / factor for factor in _RESIZE_FACTORS)]
    resized = [(round(width * factor), round(height * factor)) for factor in factors]
    alike = [s for s in _COMMON_SIZES if abs(s[0] * height / (s[1] * width) - 1) < _SAME_SHAPE]
    # The less the point is off, the more closely the other size must explain it.
    tolerance = min(offsets.min() - _USUAL_OFFSET, _USUAL_OFFSET)
    for sizes, limit in (
        (resized, min(tolerance, _USUAL_OFFSET / 2)),  # the likeliest, so they win a near tie
        (resized + alike, tolerance),
        (_COMMON_SIZES, _OTHER_SHAPE_OFFSET if offsets[0] > _MAX_OFFSET else 0),
    ):
        best = min(sizes, key=lambda other: np.hypot(*_offsets(centre, other)))
        if _offsets(centre, best).max() < limit:
            return best
    return None


def _focused(matrix: Array, size: Size) -> Checked:
    """Check the focal lengths."""
    fx, fy = focal = matrix[FOCAL]
    side_px = max(size) or 2 * np.abs(matrix[CENTRE]).max()
    longest, shortest = (side_px / 2 / math.tan(math.radians(a / 2)) for a in _FIELD_OF_VIEW_DEG)
    possible = (focal >= (shortest if all(size) else _MIN_FOCAL_PX)) & (focal <= longest)
    stated = f'has focal lengths of {fx:.4g} and {fy:.4g} px'
    if not possible.any():
        cause = 'a placeholder, or in millimetres' if fx < shortest else 'in another unit'
        return Checked(None, [f'{stated}, which no lens has (it may be {cause})'], True)
    if not possible.all():
        fault = f'{stated}, so the one that a lens can have is used for both'
        return Checked(_with(matrix, FOCAL, focal[possible][0]), [fault], True)
    width, height = size
    if width != height and math.isclose(fx * height, fy * width, rel_tol=1e-4):
        fault = f'{stated}, as if the view were as high as it is wide, so fx is used for both'
        return Checked(_with(matrix, FOCAL, fx), [fault], True)
    return Checked(matrix, [])


def _resized(matrix: Array, old: Size, new: Size) -> Array:
    """Keeps the horizontal field of view, square pixels and the middle."""
    scale = new[0] / old[0]
    return np.array([[scale, 0, 0], [0, scale, (new[1] - scale * old[1]) / 2], [0, 0, 1]]) @ matrix


def _offsets(centre: Array, size: Size) -> Array:
    return np.abs(centre / size - 0.5)


def _with(matrix: Array, where: tuple[list[int], list[int]], values: Array | float) -> Array:
    changed = matrix.astype(float)
    changed[where] = values
    return changed

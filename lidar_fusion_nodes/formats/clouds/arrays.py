"""Clouds saved as bare arrays: KITTI's and nuScenes' .bin, and NumPy's .npy."""

from __future__ import annotations

import io
import math
import re
import tokenize
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.layout import Dtype, Field, cloud_dtype, fields_of, packed
from lidar_fusion_nodes.formats.text import file_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_FIELDS, MAX_HEADER_BYTES, MAX_POINTS, check_limit

_SAMPLE_VALUES = 42_000  # a multiple of every width that is tried
_CLEAR_CONTRAST = 40.0  # chance gives about the number of columns


def cloud_of_columns(table: Array, source: str, names: Sequence[str] = ()) -> Array:
    """A cloud that views an (N, C) array. Unnamed columns are x, y, z, intensity, column_5..."""
    width, size = table.shape[1], table.itemsize
    check_limit(width, MAX_FIELDS, f'columns in {source}')
    names = names or ('x', 'y', 'z', 'intensity', *(f'column_{i + 1}' for i in range(4, width)))
    fields = [Field(names[i], i * size, table.dtype) for i in range(width)]
    return np.ascontiguousarray(table).reshape(-1).view(cloud_dtype(fields, width * size, source))


def read_bin(path: Path) -> Array:
    """Rows of little-endian float32: x, y, z, intensity, and in nuScenes' files the ring."""
    size = file_size(path)
    check_limit(size // 20, MAX_POINTS, f'or more points in {path}')
    sample = np.fromfile(path, '<f4', min(size // 4, _SAMPLE_VALUES))
    if _is_something_else(sample):
        raise InputError(f'{path} does not hold float32 points, as a KITTI or nuScenes .bin does')
    width = _width(sample, size)
    if width not in (4, 5):
        raise InputError(
            f'{path} seems to have {width} float32 values a point, not 4 (KITTI) or 5 (nuScenes): '
            'save it as .npy, which records the shape'
        )
    if size % (4 * width):
        raise InputError(
            f'{path} is cut off or is not a cloud: {size:,} bytes are no whole number of '
            f'{4 * width}-byte points'
        )
    check_limit(size // (4 * width), MAX_POINTS, f'points in {path}')
    table = np.fromfile(path, '<f4').reshape(-1, width)
    has_ring = width == 5 and _is_ring(table[:, 4])
    names = ('x', 'y', 'z', 'intensity', 'ring') if has_ring else ()
    return cloud_of_columns(table, str(path), names)


def _is_something_else(sample: Array) -> bool:
    """Text, or bytes that read as floats from all over the range, as float64 and archives do."""
    if re.fullmatch(rb'[\t\n\r -~]{16,}', sample[:256].tobytes()):
        return True
    with np.errstate(invalid='ignore'):
        sizes = np.abs(sample[np.isfinite(sample) & (sample != 0)])
    extremes = min(np.count_nonzero(sizes > 1e12), np.count_nonzero(sizes < 1e-18))
    return bool(extremes > max(0.03 * len(sample), 3))


def _width(sample: Array, size: int) -> int:
    """Values per point. The size cannot tell: a cut file, and one in five whole ones, fits both.

    At the right width the columns differ from each other. At a wrong one each is the same mixture.
    """
    contrast = {width: _contrast(sample, width) for width in (3, 4, 5, 6, 7)}
    best, other = sorted((4, 5), key=contrast.__getitem__, reverse=True)
    odd = max((3, 6, 7), key=lambda width: contrast[width] / width**0.25)
    if contrast[odd] > max(10 * _CLEAR_CONTRAST, 1.4 * contrast[best]) and size % (4 * odd) == 0:
        return odd
    if contrast[best] > max(_CLEAR_CONTRAST, 3 * contrast[other]):
        return best
    # A handful of points, or points with no shape: five only if the fifth reads as a ring.
    has_ring = size > 0 and size % 20 == 0 and _is_ring(sample[4::5])
    return 5 if has_ring and (size % 16 or not _is_ring(sample)) else 4


def _contrast(sample: Array, width: int) -> float:
    """The share of the variance that lies between the columns, times the number of values."""
    rows = sample[: len(sample) // width * width].reshape(-1, width)
    with np.errstate(invalid='ignore'):
        values = np.arcsinh(np.where(np.isfinite(rows), rows, 0).astype(float))
    if len(rows) < 2:
        return 0.0
    features = (values, np.abs(values))
    return float(rows.size * max(f.mean(axis=0).var() / (f.var() + 1e-12) for f in features))


def _is_ring(values: Array) -> bool:
    with np.errstate(invalid='ignore'):
        return bool(((values >= 0) & (values < 256) & (values == np.rint(values))).all())


def read_npy(path: Path) -> Array:
    """A structured array, (N, 3 or more) numbers, their transpose, or an organized (H, W, 3+)."""
    shape, dtype = _npy_header(path)
    if dtype.names:
        check_limit(math.prod(shape), MAX_POINTS, f'points in {path}')
        numeric = [field for field in fields_of(dtype) if field.kind.kind in 'biuf']
        layout = cloud_dtype(numeric, dtype.itemsize, str(path))
        return packed(np.load(path).reshape(-1).view(f'V{dtype.itemsize}').view(layout))
    if len(shape) not in (2, 3) or shape[-1] < 3 or dtype.kind not in 'iuf':
        raise InputError(f'{path} holds {dtype} of shape {shape}, not a row of x, y, z per point')
    is_transposed = len(shape) == 2 and 3 <= shape[0] <= 5 and shape[1] > 16
    count, width = shape[::-1] if is_transposed else (math.prod(shape[:-1]), shape[-1])
    check_limit(count, MAX_POINTS, f'points in {path}')
    check_limit(width, MAX_FIELDS, f'columns in {path}')
    table = np.load(path).T if is_transposed else np.load(path).reshape(count, width)
    kind = np.float32 if dtype.kind == 'f' and dtype.itemsize <= 4 else np.float64
    return cloud_of_columns(table.astype(kind, copy=False), str(path))


def _npy_header(path: Path) -> tuple[tuple[int, ...], Dtype]:
    """Shape and type, checked against the file's size: np.load would believe any header."""
    with path.open('rb') as file:
        head = io.BytesIO(file.read(MAX_HEADER_BYTES))
    try:
        version = npy.read_magic(head)
        read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read(head)
        if dtype.hasobject or min(shape, default=0) < 0 or version[0] > 3 or version[1]:
            raise ValueError
    except (ValueError, OverflowError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f'{path} is cut off or is not a .npy file of numbers') from None
    if head.tell() + math.prod(shape) * dtype.itemsize > file_size(path):
        raise InputError(f'{path} is cut off: it is too short for its shape {shape}')
    return shape, dtype

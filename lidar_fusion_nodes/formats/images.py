"""Image files. OpenCV is imported only when pixels are needed."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import write_atomic
from lidar_fusion_nodes.formats.text import read_bytes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_PIXELS, check_limit

IMAGE_SUFFIXES = ('.png', '.jpg', '.jpeg', '.bmp', '.tif', '.tiff', '.pgm', '.ppm', '.webp')
_PNG, _JPEG = b'\x89PNG\r\n\x1a\n', b'\xff\xd8'
_JPEG_DIVISORS = (2, 4, 8)  # of the size, at which it decodes faster
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def read_image(path: Path | str, min_width: int = 0) -> Array:
    """(height, width, 3) uint8 BGR, as the sensor saw it: EXIF rotation is not applied."""
    return decode_image(read_bytes(path), str(path), min_width)


def write_image(path: Path, image: Array) -> None:
    """In the format that the suffix names."""
    import cv2

    write_atomic(path, cv2.imencode(path.suffix, image)[1].tobytes())


def image_size(path: Path | str) -> tuple[int, int]:
    """Width and height, for PNG and JPEG without decoding."""
    data = read_bytes(path)
    size = _stated_size(data)
    if size:
        return size
    height, width = decode_image(data, str(path)).shape[:2]
    return width, height


def decode_image(data: bytes, source: str, min_width: int = 0) -> Array:
    """With `min_width`, a JPEG is decoded at the smallest scale that is still so wide."""
    import cv2

    width, height = _stated_size(data) or (0, 0)
    check_limit(width * height, MAX_PIXELS, f'pixels in {source}')
    image = None
    # libpng would print its own complaint about a file that has lost its end.
    if data and not (data.startswith(_PNG) and b'IEND' not in data):
        flags = cv2.IMREAD_COLOR
        for divisor in _JPEG_DIVISORS if min_width and data.startswith(_JPEG) else ():
            if width >= divisor * min_width:
                flags = getattr(cv2, f'IMREAD_REDUCED_COLOR_{divisor}')
        flags |= cv2.IMREAD_IGNORE_ORIENTATION
        try:
            image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
        except cv2.error:
            image = None
    if image is None:
        raise InputError(f'{source} is cut off or is not an image')
    return image


def _stated_size(data: bytes) -> tuple[int, int] | None:
    if data.startswith(_PNG) and len(data) >= 24:
        width, height = struct.unpack_from('>II', data, 16)
        return width, height
    at = 2
    while data.startswith(_JPEG) and at + 9 <= len(data) and data[at] == 0xFF:
        marker, length, _, height, width = struct.unpack_from('>BHBHH', data, at + 1)
        if marker in _JPEG_FRAMES:
            return width, height
        at += 1 if marker == 0xFF else 2 + length
    return None

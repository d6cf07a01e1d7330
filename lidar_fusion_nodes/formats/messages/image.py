"""sensor_msgs/Image and CompressedImage, as (height, width, 3) uint8 BGR arrays."""

from __future__ import annotations

from functools import partial

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.images import decode_image
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.header import Header

JPEG_QUALITY = 90
_PLAIN = {'bgr': (3, ''), 'rgb': (3, 'RGB2BGR'), 'bgra': (4, 'BGRA2BGR'), 'rgba': (4, 'RGBA2BGR')}
_PLAIN['mono'] = (1, 'GRAY2BGR')
# OpenCV names a Bayer pattern by its second row, ROS by its first.
_BAYER = {'rggb': 'BG', 'bggr': 'RG', 'gbrg': 'GR', 'grbg': 'GB'}
_PLAIN |= {f'bayer_{ros}': (1, f'Bayer{opencv}2BGR') for ros, opencv in _BAYER.items()}
# By encoding: bytes per channel, channels, and OpenCV's conversion.
_ENCODINGS = {f'{name}{8 * size}': (size, *way) for name, way in _PLAIN.items() for size in (1, 2)}
_ENCODINGS |= {
    '8uc1': _ENCODINGS['mono8'],
    '8uc3': _ENCODINGS['bgr8'],
    '8uc4': _ENCODINGS['bgra8'],
    '16uc1': _ENCODINGS['mono16'],
    **dict.fromkeys(('yuv422', 'uyvy'), (1, 2, 'YUV2BGR_UYVY')),
    **dict.fromkeys(('yuv422_yuy2', 'yuyv'), (1, 2, 'YUV2BGR_YUY2')),
}


def _read(reader: Reader) -> Array:
    height, width = reader.numbers('I', 2)
    encoding = reader.string().lower()
    order = '>' if reader.uint8() else '<'
    step = reader.uint32()
    data = reader.blob()
    if encoding not in _ENCODINGS:
        raise InputError(
            f'{reader.what} has the encoding {encoding[:40]!r}, not a bgr, rgb, mono, bayer or '
            'yuv422 one'
        )
    size, channels, conversion = _ENCODINGS[encoding]
    row_size = width * channels * size
    step = step or row_size
    if not height or not 0 < row_size <= step or len(data) < (height - 1) * step + row_size:
        raise InputError(
            f'{reader.what} has {len(data):,} bytes in rows of {step:,}, '
            f'which is no {width} x {height} {encoding} image'
        )
    shape, strides = (height, width, channels), (step, channels * size, size)
    pixels: Array = np.ndarray(shape, f'{order}u{size}', data, strides=strides)
    if size == 2:  # cameras put 10 to 14 bits in the 16, which would come out nearly black
        pixels = pixels >> max(int(pixels.max()).bit_length() - 8, 0)
    pixels = pixels.astype(np.uint8, order='C')
    if not conversion:
        return pixels

    import cv2

    try:
        return cv2.cvtColor(pixels, getattr(cv2, f'COLOR_{conversion}'))
    except cv2.error:
        raise InputError(f'{reader.what} cannot be {encoding} at {width} x {height}') from None


def _write(writer: Writer, header: Header, image: Array) -> None:
    if image.dtype != np.uint8 or image.shape[2:] != (3,):
        raise ValueError('an image must be a (height, width, 3) uint8 array')
    height, width = image.shape[:2]
    writer.numbers('I', height, width)
    writer.string('bgr8')
    writer.numbers('B', False)
    writer.numbers('I', 3 * width)
    writer.blob(image)


def _read_compressed(reader: Reader, min_width: int = 0) -> Array:
    # The format is free text. 'rgb8; jpeg compressed bgr8' names the encoding before compression,
    # so the picture itself says all that is needed.
    stated = reader.string()
    return decode_image(
        bytes(reader.blob()), f'{reader.what} in the format {stated[:40]!r}', min_width
    )


def _write_compressed(writer: Writer, header: Header, image: Array) -> None:
    import cv2

    writer.string('bgr8; jpeg compressed bgr8')
    writer.blob(cv2.imencode('.jpg', image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1])


IMAGE: Codec[Array] = Codec('sensor_msgs/msg/Image', _read, _write)
COMPRESSED_IMAGE: Codec[Array] = Codec(
    'sensor_msgs/msg/CompressedImage', _read_compressed, _write_compressed
)


def image_codec(type_name: str, min_width: int = 0) -> Codec[Array]:
    """For either type. With `min_width`, it may decode a smaller copy that is at least so wide."""
    if type_name == IMAGE.type_name:
        return IMAGE
    if not min_width:
        return COMPRESSED_IMAGE
    read = partial(_read_compressed, min_width=min_width)
    return Codec(COMPRESSED_IMAGE.type_name, read, _write_compressed)

"""sensor_msgs/CameraInfo, as the camera of the image that is really published."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera, Readout
from lidar_fusion_nodes.limits import MAX_FIELDS
from lidar_fusion_nodes.records.header import Header

_MODEL_NAMES = {'': 'plumb_bob', 'fisheye': 'equidistant'}


def _read(reader: Reader) -> Camera:
    height, width = reader.numbers('I', 2)
    model = reader.string().strip().lower()
    distortion = reader.doubles(reader.length(MAX_FIELDS, 'distortion coefficients'))
    k, r, p = (reader.doubles(3 * columns).reshape(3, columns) for columns in (3, 3, 4))
    bin_x, bin_y, left, top, roi_height, roi_width = reader.numbers('I', 6)
    reader.uint8()  # do_rectify

    if not all(np.abs(values).max(initial=0) < 1e30 for values in (distortion, k, r, p)):
        raise InputError(f'{reader.what} has NaN or infinity in D, K, R or P')
    if not _has_focal_length(k) and not _has_focal_length(p):
        raise InputError(
            'the camera is uncalibrated: K and P of its CameraInfo are zero. Calibrate it and give '
            "the driver the result as camera_info_url, or set the camera's intrinsics_file"
        )
    # K and P describe the full sensor; the image is its region of interest, binned.
    bin_x, bin_y = max(bin_x, 1), max(bin_y, 1)
    image_from_sensor = np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) / [[bin_x], [bin_y], [1]]
    k[2, 2] = k[2, 2] or 1  # publishers that fill in only fx, fy, cx and cy
    p[2, 2] = p[2, 2] if p[2, :3].any() else 1
    size = (roi_width or width) // bin_x, (roi_height or height) // bin_y
    # Some drivers state the region's size in place of the sensor's.
    fits = left + (roi_width or width) <= width and top + (roi_height or height) <= height
    readout = Readout((width, height) if fits else (0, 0), image_from_sensor)
    return Camera(
        *size,
        image_from_sensor @ (k if _has_focal_length(k) else p[:, :3]),
        distortion if len(distortion) else np.zeros(5),
        _MODEL_NAMES.get(model, model),
        r if r.any() else np.eye(3),
        image_from_sensor @ p if _has_focal_length(p) else None,
        None if fits and size == (width, height) else readout,
    )


def _has_focal_length(matrix: Array) -> bool:
    return bool(matrix[0, 0] and matrix[1, 1])


def _write(writer: Writer, header: Header, camera: Camera) -> None:
    writer.numbers('I', camera.height, camera.width)
    writer.string(camera.model)
    writer.numbers('I', camera.distortion.size)
    writer.doubles(camera.distortion)
    writer.doubles(camera.matrix)
    writer.doubles(camera.rectification)
    p = camera.projection
    writer.doubles(np.c_[camera.matrix, np.zeros(3)] if p is None else p)
    writer.numbers('I', 0, 0, 0, 0, 0, 0)  # no binning, no region of interest
    writer.numbers('B', False)


CAMERA_INFO: Codec[Camera] = Codec('sensor_msgs/msg/CameraInfo', _read, _write)

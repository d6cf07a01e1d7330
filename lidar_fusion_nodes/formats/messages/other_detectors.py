"""The messages in which detectors send 2D boxes, other than vision_msgs 4's Detection2DArray."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.formats.messages.detections import (
    DETECTIONS_2D,
    OBJECTS,
    read_detections_2d,
    read_objects,
    upright_rectangles,
)
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.limits import MAX_BOXES
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Detections2D, Objects
from lidar_fusion_nodes.records.header import Header

_INT_BYTES, _DOUBLE_BYTES = 4, 8
# Counts of doubles.
_BOX_2D, _BOX_3D = 5, 10  # centre, angle and size; pose and size
_POSE_WITH_COVARIANCE = 7 + 36
_MASK_CORNER, _KEYPOINT_2D, _KEYPOINT_3D = 2, 3, 4  # a keypoint has a score

_Row = tuple[tuple[float, ...], str, float]  # a 2D box's doubles, its class and its score


def _detections(rows: list[_Row]) -> Detections2D:
    if not rows:
        return Detections2D.empty()
    boxes, names, scores = zip(*rows, strict=True)
    return Detections2D(upright_rectangles(np.array(boxes)), list(names), np.array(scores))


def _skip_doubles(reader: Reader, count: int) -> None:
    if count:
        reader.skip(count * _DOUBLE_BYTES, _DOUBLE_BYTES)


def _skip_keypoints(reader: Reader, doubles: int) -> None:
    """Each is an int32 and doubles. After the first, the int32 is padded to a double's size."""
    if count := reader.uint32():
        reader.skip(_INT_BYTES, _INT_BYTES)
        _skip_doubles(reader, count * (1 + doubles) - 1)


def _read_yolo(reader: Reader) -> Detections2D:
    rows = []
    for _ in range(reader.length(MAX_BOXES, 'detections')):
        (number,), name, (score,) = reader.numbers('i', 1), reader.string(), reader.numbers('d', 1)
        reader.string()  # the track's id
        rows.append((reader.numbers('d', _BOX_2D), name or str(number), score))
        _skip_doubles(reader, _BOX_3D)
        reader.string()  # the 3D box's frame
        reader.numbers('i', 2)  # the mask's height and width
        _skip_doubles(reader, reader.uint32() * _MASK_CORNER)
        _skip_keypoints(reader, _KEYPOINT_2D)
        _skip_keypoints(reader, _KEYPOINT_3D)
        reader.string()  # the 3D keypoints' frame
    reader.expect_end()
    return _detections(rows)


def _read_yolo_result(reader: Reader) -> Detections2D:
    reader.header()  # the wrapped array's own, which the detector leaves empty
    return read_detections_2d(reader)


def _write_yolo_result(writer: Writer, header: Header, detections: Detections2D) -> None:
    writer.header(header)
    DETECTIONS_2D.write(writer, header, detections)
    writer.raw(bytes(_INT_BYTES), _INT_BYTES)  # no masks


def _read_spatial(reader: Reader) -> Detections2D:
    objects = read_objects(reader)
    center, half = objects.boxes.center, objects.boxes.size / 2
    if center[:, 2].any():
        raise InputError(f'{reader.what} holds 3D boxes, and not the pixels of a 2D detector')
    with np.errstate(over='ignore'):
        rectangles = np.hstack([(center - half)[:, :2], (center + half)[:, :2]])
    names = ['' if name == UNKNOWN else name for name in objects.names]
    return Detections2D(rectangles, names, objects.scores)


def _write_spatial(writer: Writer, header: Header, detections: Detections2D) -> None:
    count, flat = len(detections), ((0, 0), (0, 1))
    low, high = (
        np.pad(detections.rectangles[:, :2], flat),
        np.pad(detections.rectangles[:, 2:], flat),
    )
    boxes = Boxes((low + high) / 2, high - low, np.zeros(count))
    OBJECTS.write(
        writer, header, Objects(boxes, detections.names, detections.scores, np.full(count, NO_ID))
    )


def _read_foxy(reader: Reader) -> Detections2D:
    rows = []
    for _ in range(reader.length(MAX_BOXES, 'detections')):
        reader.header()
        results = []
        for _ in range(reader.length(MAX_BOXES, 'results')):
            results.append((reader.string(), reader.numbers('d', 1)[0]))
            _skip_doubles(reader, _POSE_WITH_COVARIANCE)
        name, score = max(results, key=lambda result: result[1], default=('', 0.0))
        rows.append((reader.numbers('d', _BOX_2D), name, score))
        _skip_image(reader)
        reader.uint8()  # is_tracking
        reader.string()  # tracking_id
    reader.expect_end()
    return _detections(rows)


def _skip_image(reader: Reader) -> None:
    reader.header()
    reader.numbers('I', 2)  # height and width
    reader.string()  # encoding
    reader.uint8()  # is_bigendian
    reader.uint32()  # step
    reader.blob()


# yolo_ros, and the same project under its earlier name.
YOLO_ROS: tuple[Codec[Detections2D], ...] = tuple(
    Codec(f'{package}/msg/DetectionArray', _read_yolo) for package in ('yolo_msgs', 'yolov8_msgs')
)
YOLO_RESULT = Codec('ultralytics_ros/msg/YoloResult', _read_yolo_result, _write_yolo_result)
# depthai-ros's default network sends a Detection3DArray whose boxes are flat and in pixels.
SPATIAL_DETECTIONS = Codec(OBJECTS.type_name, _read_spatial, _write_spatial)
# Before Galactic, the same name had another layout, with an image in each detection.
FOXY_DETECTIONS_2D: Codec[Detections2D] = Codec(DETECTIONS_2D.type_name, _read_foxy)

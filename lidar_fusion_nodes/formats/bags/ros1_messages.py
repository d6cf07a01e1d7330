"""ROS 1 messages as the CDR bytes of their ROS 2 counterparts."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D, livox
from lidar_fusion_nodes.formats.messages.cdr import Writer
from lidar_fusion_nodes.formats.messages.other_detectors import SPATIAL_DETECTIONS, YOLO_RESULT
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

_COMMON = ('std_msgs/msg/Header', 'builtin_interfaces/msg/Time', 'builtin_interfaces/msg/Duration')
_LIVOX_TYPES = {codec.type_name for codec in livox.LIVOX}
_DETECTORS = {codec.type_name: codec for codec in (DETECTIONS_2D, YOLO_RESULT, SPATIAL_DETECTIONS)}
_HEADER = struct.Struct('<4I')  # seq, seconds, nanoseconds, and the length of the frame's name
_COUNT = struct.Struct('<I')


def ros2_type_name(name: str) -> str:
    if name == 'tf/tfMessage':  # tf2_msgs/TFMessage under its older name
        return 'tf2_msgs/msg/TFMessage'
    return name.replace('/', '/msg/') if name.count('/') == 1 else name


def ros1_to_cdr(data: bytes | memoryview, type_name: str, definition: str) -> bytes:
    try:
        if type_name in _LIVOX_TYPES:
            return _livox_to_cdr(data)
        store = _store(type_name, definition)
        converted = store.ros1_to_cdr(data, type_name)
        if codec := _DETECTORS.get(type_name):
            message = store.deserialize_cdr(converted, type_name)
            boxes = message.detections.detections if codec is YOLO_RESULT else message.detections
            if codec is not SPATIAL_DETECTIONS or not any(d.bbox.center.position.z for d in boxes):
                stamp = message.header.stamp
                header = Header(stamp.sec * 10**9 + stamp.nanosec, message.header.frame_id)
                return codec.encode(header, _modern_detections(boxes))
    except Exception:  # rosbags' generated code raises whatever bad bytes lead it to
        raise InputError(f'a ROS 1 message does not fit the definition of {type_name}') from None
    return bytes(converted)


@lru_cache(maxsize=64)
def _store(type_name: str, definition: str) -> Any:
    """The bag's own definition, with ROS 2's header in place of the one that has `seq`."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    if not definition:
        return typestore()
    store = get_typestore(Stores.EMPTY)
    # The capitals are those of rosbags 0.9, which ouster-sdk pins.
    known = getattr(typestore(), 'fielddefs', None) or typestore().FIELDDEFS
    common = {name: known[name] for name in _COMMON}
    store.register(get_types_from_msg(definition, type_name) | common)
    return store


def _livox_to_cdr(data: bytes | memoryview) -> bytes:
    """rosbags would convert the points one by one. ROS 1 packs them, and CDR pads each."""
    _, seconds, nanoseconds, frame_size = _HEADER.unpack_from(data)
    preamble_at = _HEADER.size + frame_size
    count_at = preamble_at + livox.PREAMBLE_BYTES
    (count,), size = _COUNT.unpack_from(data, count_at), livox.POINT.itemsize
    points = np.frombuffer(data, np.uint8)[count_at + _COUNT.size :].reshape(count, size)
    padding = livox.POINT_STRIDE - size
    frame = str(data[_HEADER.size : preamble_at], 'utf-8', 'replace')
    writer = Writer()
    writer.header(Header(seconds * 10**9 + nanoseconds, frame))
    writer.raw(data[preamble_at : count_at + _COUNT.size], livox.PREAMBLE_ALIGNMENT)
    writer.raw(np.pad(points, ((0, 0), (0, padding))).tobytes()[:-padding])
    return writer.finish()


def _modern_detections(detections: list[Any]) -> Detections2D:
    """ROS 1's vision_msgs has a number for the class, and a source image in each detection."""
    rectangles, names, scores = [], [], []
    for detection in detections:
        box = detection.bbox
        center = getattr(box.center, 'position', box.center)
        size = (box.size.x, box.size.y) if hasattr(box, 'size') else (box.size_x, box.size_y)
        middle, half = np.array([center.x, center.y]), np.array(size) / 2
        rectangles.append([*(middle - half), *(middle + half)])
        results = [getattr(result, 'hypothesis', result) for result in detection.results]
        best = max(results, key=lambda result: result.score, default=None)
        names.append(str(getattr(best, 'class_id', getattr(best, 'id', ''))))
        scores.append(getattr(best, 'score', 0.0))
    return Detections2D(np.reshape(rectangles, (-1, 4)), names, np.array(scores))

"""ROS 1 messages as the CDR bytes of their ROS 2 counterparts."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

_COMMON = ('std_msgs/msg/Header', 'builtin_interfaces/msg/Time', 'builtin_interfaces/msg/Duration')


def ros2_type_name(name: str) -> str:
    if name == 'tf/tfMessage':  # tf2_msgs/TFMessage under its older name
        return 'tf2_msgs/msg/TFMessage'
    return name.replace('/', '/msg/') if name.count('/') == 1 else name


def ros1_to_cdr(data: bytes | memoryview, type_name: str, definition: str) -> bytes:
    try:
        store = _store(type_name, definition)
        converted = store.ros1_to_cdr(data, type_name)
        if type_name == DETECTIONS_2D.type_name:
            return _modern_detections(store.deserialize_cdr(converted, type_name))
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
    common = {name: typestore().fielddefs[name] for name in _COMMON}
    store.register(get_types_from_msg(definition, type_name) | common)
    return store


def _modern_detections(message: Any) -> bytes:
    """ROS 1's vision_msgs has a number for the class, and a source image in each detection."""
    rectangles, names, scores = [], [], []
    for detection in message.detections:
        box = detection.bbox
        center = getattr(box.center, 'position', box.center)
        middle, half = np.array([center.x, center.y]), np.array([box.size_x, box.size_y]) / 2
        rectangles.append([*(middle - half), *(middle + half)])
        results = [getattr(result, 'hypothesis', result) for result in detection.results]
        best = max(results, key=lambda result: result.score, default=None)
        names.append(str(getattr(best, 'class_id', getattr(best, 'id', ''))))
        scores.append(getattr(best, 'score', 0.0))
    stamp = message.header.stamp
    return DETECTIONS_2D.encode(
        Header(stamp.sec * 10**9 + stamp.nanosec, message.header.frame_id),
        Detections2D(np.reshape(rectangles, (-1, 4)), names, np.array(scores)),
    )

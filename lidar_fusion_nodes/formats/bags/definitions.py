"""Message definitions, for the bags we write and for ROS 1 messages.

tools/ros_env runs this file before the package is installed, so it imports nothing from it.
"""

from __future__ import annotations

from functools import cache
from typing import Any

_RESULTS = 'std_msgs/Header header\nObjectHypothesisWithPose[] results\n'
# rosbags knows the standard messages, but not vision_msgs. Tests hold these to the official hashes.
VISION_MSGS = {
    'Point2D': 'float64 x\nfloat64 y',
    'Pose2D': 'Point2D position\nfloat64 theta',
    'BoundingBox2D': 'Pose2D center\nfloat64 size_x\nfloat64 size_y',
    'BoundingBox3D': 'geometry_msgs/Pose center\ngeometry_msgs/Vector3 size',
    'ObjectHypothesis': 'string class_id\nfloat64 score',
    'ObjectHypothesisWithPose': (
        'ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose'
    ),
    'Detection2D': _RESULTS + 'BoundingBox2D bbox\nstring id',
    'Detection3D': _RESULTS + 'BoundingBox3D bbox\nstring id',
    'Detection2DArray': 'std_msgs/Header header\nDetection2D[] detections',
    'Detection3DArray': 'std_msgs/Header header\nDetection3D[] detections',
}


@cache
def typestore() -> Any:
    """A rosbags Typestore that knows every message type with a codec."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    types = {}
    for name, text in VISION_MSGS.items():
        types.update(get_types_from_msg(text, f'vision_msgs/msg/{name}'))
    store.register(types)
    return store

"""ROS 2 messages as CDR bytes, to arrays and back, with no ROS.

Nodes subscribe with `raw=True` and publish bytes, because building rclpy's message objects costs
more than the algorithms do. Bags hold the same bytes. Bad bytes raise InputError and nothing else.
"""

from lidar_fusion_nodes.formats.messages.camera_info import CAMERA_INFO
from lidar_fusion_nodes.formats.messages.cdr import Codec, read_header, with_stamp
from lidar_fusion_nodes.formats.messages.cloud import CLOUD
from lidar_fusion_nodes.formats.messages.detections import DETECTIONS_2D, OBJECTS
from lidar_fusion_nodes.formats.messages.image import COMPRESSED_IMAGE, IMAGE
from lidar_fusion_nodes.formats.messages.markers import MARKERS
from lidar_fusion_nodes.formats.messages.motion import (
    ODOMETRY,
    TF,
    TWIST,
    TWIST_STAMPED,
    TWIST_WITH_COVARIANCE_STAMPED,
)
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist

__all__ = [
    'CAMERA_INFO',
    'CLOUD',
    'COMPRESSED_IMAGE',
    'DETECTIONS_2D',
    'IMAGE',
    'MARKERS',
    'OBJECTS',
    'ODOMETRY',
    'TF',
    'TWIST',
    'TWIST_STAMPED',
    'TWIST_WITH_COVARIANCE_STAMPED',
    'Codec',
    'Header',
    'Odometry',
    'Twist',
    'read_header',
    'with_stamp',
]

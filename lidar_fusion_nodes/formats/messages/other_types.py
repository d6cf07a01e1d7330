"""The message types that stand in for a PointCloud2 or a Detection2DArray, live and in bags."""

from __future__ import annotations

from typing import Any

from lidar_fusion_nodes.formats.messages.cdr import Codec
from lidar_fusion_nodes.formats.messages.cloud import CLOUD
from lidar_fusion_nodes.formats.messages.detections import DETECTIONS_2D
from lidar_fusion_nodes.formats.messages.laser_scan import LASER_SCAN
from lidar_fusion_nodes.formats.messages.livox import LIVOX
from lidar_fusion_nodes.formats.messages.other_detectors import (
    SPATIAL_DETECTIONS,
    YOLO_RESULT,
    YOLO_ROS,
)
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD, RADAR_SCAN

# Each of these codecs decodes to the same kind of value as the standard one.
STAND_INS: dict[Codec[Any], tuple[Codec[Any], ...]] = {
    CLOUD: (*LIVOX, LASER_SCAN),
    DETECTIONS_2D: (*YOLO_ROS, YOLO_RESULT, SPATIAL_DETECTIONS),
    RADAR_CLOUD: (RADAR_SCAN,),
}


def codecs_for(standard: Codec[Any]) -> dict[str, Codec[Any]]:
    """By type name, every codec that gives the values of `standard`, which comes first."""
    return {codec.type_name: codec for codec in (standard, *STAND_INS.get(standard, ()))}


def stand_in_types(type_name: str) -> set[str]:
    """The type and those that stand in for it, but not those that seldom do."""
    seldom = (SPATIAL_DETECTIONS, RADAR_SCAN)
    others = (c for s, codecs in STAND_INS.items() if s.type_name == type_name for c in codecs)
    return {type_name, *(codec.type_name for codec in others if codec not in seldom)}

"""One camera's part in one scan."""

from __future__ import annotations

from dataclasses import dataclass, field

from lidar_fusion_nodes.fusion.settings import CameraSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.detections import Detections2D


@dataclass(frozen=True, eq=False)
class View:
    name: str
    camera: Camera
    camera_from_lidar: Array  # 4 x 4, into the optical frame
    detections: Detections2D  # empty when the camera was silent
    settings: CameraSettings = field(default_factory=CameraSettings)

"""How far a completed box can be trusted."""

from __future__ import annotations

from lidar_fusion_nodes.fusion.shape._extent import extent_along
from lidar_fusion_nodes.fusion.shape.box import MIN_SIDE_M, Box
from lidar_fusion_nodes.geometry.arrays import Array

MIN_QUALITY = 0.75  # the object is there even if its box is poor, and the class vote must count it
HALF_SUPPORT_POINTS = 60  # about what it takes to outline two faces


def box_quality(box: Box, points: Array, fit: float) -> float:
    """From MIN_QUALITY to 1, for many points that `fit` the detection and span the box's length."""
    support = len(points) / (len(points) + HALF_SUPPORT_POINTS)
    (rear, front), _, _ = extent_along(points, box.yaw)
    seen_share = min((front - rear) / max(box.length, MIN_SIDE_M), 1.0)
    return MIN_QUALITY + (1 - MIN_QUALITY) * support * fit * seen_share

from lidar_fusion_nodes.fusion.shape.box import Box, Interval
from lidar_fusion_nodes.geometry.arrays import Array

def extent_along(points: Array, yaw: float) -> tuple[Interval, Interval, Interval]:
    """The least and greatest coordinate of (N, 3) points along `yaw`, across it, and along z."""

def in_box(points: Array, box: Box, margin_m: float) -> Array:
    """See `Box.contains`."""

from lidar_fusion_nodes.fusion.shape.box import Box, Interval
from lidar_fusion_nodes.geometry.arrays import Array

def extent_along(
    points: Array, yaw: float, below_z: float = ...
) -> tuple[Interval, Interval, Interval]:
    """The least and greatest coordinate of (N, 3) points along `yaw`, across it, and along z."""

def principal_axis(points: Array) -> float:
    """The yaw along which (N, 3) points spread most, as seen from above."""

def in_box(points: Array, box: Box, margin_m: float) -> Array:
    """See `Box.contains`."""

def all_in_box(points: Array, box: Box, margin_m: float) -> bool:
    """As `in_box(...).all()`, but it stops at the first point outside."""

def circles_meeting(circles: Array, x: float, y: float, radius_m: float) -> list[int]:
    """The rows of (K, 3) x, y and radius that meet this circle."""

def spanned(
    yaw: float, along: Interval, across: Interval, vertical: Interval, min_side_m: float
) -> tuple[float, ...]:
    """The fields of `Box.spanning`."""

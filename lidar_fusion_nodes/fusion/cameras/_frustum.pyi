from collections.abc import Sequence

from lidar_fusion_nodes.geometry.arrays import Array

class Frustum:
    def __init__(
        self,
        apex: Sequence[float],
        normals: Sequence[Sequence[float]],
        bearing_normals: Sequence[Sequence[float]],
        truncated: Sequence[bool],
    ) -> None:
        """Sides are in the order left, right, top, bottom. _frustum.pxd describes the fields."""

    def contains(
        self, points: Array, margin_m: float, near_m: float = ..., far_m: float = ...
    ) -> Array:
        """(N,) bool: the points within a margin of the frustum, and between two depths."""

def frustums_around(apex: Sequence[float], outlines: Array, truncated: Array) -> list[Frustum]:
    """From (D, 8, 3) rays through the start and middle of each edge, and (D, 4) uint8 flags."""

from lidar_fusion_nodes.geometry.arrays import Array

def find_touching(frustums: Array, boxes: Array, sized: bool) -> Array:
    """(D, K) bool: the box reaches into the frustum; if `sized`, at a range to suit its class."""

def gather(points: Array, labels: Array, box_of_label: Array, count: int) -> tuple[Array, Array]:
    """The finite points whose label maps to a box, grouped by box; and each box's start and end."""

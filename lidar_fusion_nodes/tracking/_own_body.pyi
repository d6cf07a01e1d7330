from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

def near_points(points: Array, cluster_labels: Array, reach_m: float, heading: Array) -> Array:
    """The points within reach along each axis, less those of clusters that go on beyond it.

    They also lie near the line of the unit vector `heading`, unless that is zero.
    """

def tops_within(boxes: Boxes, bounds: Array, margin_m: float, reach_m: float) -> Array:
    """Which boxes are within reach, and have their top face within a margin of (2, 3) `bounds`."""

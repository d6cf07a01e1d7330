from lidar_fusion_nodes.geometry.arrays import Array

def claim_points(points: Array, centers: Array, half_sizes: Array, yaws: Array) -> Array:
    """For points sorted by x, the first upright box that holds each, or -1."""

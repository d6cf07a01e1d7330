from lidar_fusion_nodes.geometry.arrays import Array

def find_owners(points: Array, boxes: Array, margin: float) -> Array:
    """For each point the first row (x y z length width height yaw) that holds it, or -1."""

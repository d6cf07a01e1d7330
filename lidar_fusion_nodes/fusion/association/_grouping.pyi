from lidar_fusion_nodes.geometry.arrays import Array

def group_points(points: Array, labels: Array, wanted: Array) -> list[Array]:
    """For each of the ascending int64 labels `wanted`, its finite points as (N, 3) float32."""

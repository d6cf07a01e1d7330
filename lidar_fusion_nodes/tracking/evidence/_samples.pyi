from lidar_fusion_nodes.geometry.arrays import Array

def draw_samples(
    points: Array, labels: Array, clusters: int, least: float, share: float
) -> tuple[Array, Array]: ...
def find_owners(
    samples: Array, starts: Array, centers: Array, axes: Array, halves: Array, reaches: Array
) -> Array: ...

from lidar_fusion_nodes.geometry.arrays import Array

MEMBER: list[tuple[str, str]]

def split_clusters(
    x: Array, y: Array, stands: Array, ends: Array, members: Array, root: Array
) -> None: ...

from lidar_fusion_nodes.geometry.arrays import Array

def trace(
    origins: Array,
    directions: Array,
    bundle: int,
    reach: float,
    along: Array,
    across: Array,
    solids: Array,
    nearby: Array,
    nearest: Array,
    distance: Array,
    index: Array,
    normal: Array,
) -> None: ...

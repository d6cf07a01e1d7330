from lidar_fusion_nodes.geometry.arrays import Array

AXIS_BITS: int

def mark_cores(
    points: Array, keys: Array, start: Array, radius: float, needed: int, core: Array
) -> None: ...
def connect(
    points: Array,
    keys: Array,
    start: Array,
    radius: float,
    core: Array,
    parent: Array,
    group: Array,
) -> None: ...

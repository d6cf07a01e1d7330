from lidar_fusion_nodes.geometry.arrays import Array

def farthest(x: Array, y: Array) -> float: ...
def locate(
    x: Array,
    y: Array,
    z: Array,
    cell_m: float,
    widen_m: float,
    level_m: float,
    level_rad: float,
    edge: int,
    cell: Array,
    level: Array,
) -> None: ...
def occupy(
    cell: Array, level: Array, kind: Array, plan: Array, place: Array, heights: Array
) -> int: ...
def connect(
    cells: int,
    edge: int,
    plan: Array,
    place: Array,
    heights: Array,
    following: Array,
    parent: Array,
) -> int: ...
def label(
    cell: Array,
    level: Array,
    heights: Array,
    following: Array,
    parent: Array,
    min_points: int,
    size: Array,
    labels: Array,
) -> None: ...

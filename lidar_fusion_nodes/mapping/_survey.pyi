from lidar_fusion_nodes.geometry.arrays import Array

DRIVEN_FLAG: int

def empty_tables() -> tuple[Array, Array]: ...
def add_points(
    points: Array,
    heights: Array | None,
    rotation: Array,
    place: Array,
    min_height: float,
    max_height: float,
    max_range: float,
    resolution: float,
    farthest: Array,
    spans: Array,
    cells: Array,
    count: bool,
) -> None: ...
def close_tables(farthest: Array, spans: Array) -> tuple[Array, Array]: ...

from lidar_fusion_nodes.geometry.arrays import Array

def to_columns(points: Array, x: Array, y: Array, z: Array) -> None: ...
def keep_range(
    x: Array, y: Array, z: Array, min_m: float, max_m: float, kind: Array
) -> tuple[int, int, int]: ...
def rotate(x: Array, y: Array, z: Array, rotation: Array, lift_m: float = 0) -> None: ...
def drop_by_box(
    x: Array,
    y: Array,
    z: Array,
    low_corner: Array,
    high_corner: Array,
    kind: Array,
    drop_inside: bool,
) -> int: ...
def thin_to_voxels(
    x: Array, y: Array, z: Array, edge_m: float, table: Array, kind: Array
) -> int: ...
def gather_obstacles(
    points: Array, above_ground: Array, kind: Array, obstacles: Array, obstacles_above_ground: Array
) -> None: ...

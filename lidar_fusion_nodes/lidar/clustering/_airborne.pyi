from lidar_fusion_nodes.geometry.arrays import Array

def looks_thinned(x: Array, y: Array, levels: Array, sizes: Array) -> bool: ...
def find_suspects(
    x: Array, y: Array, root: Array, sizes: Array, points: Array, spans: Array, specks: Array
) -> int: ...
def drop_airborne(
    x: Array,
    y: Array,
    z: Array,
    span_of_point: Array,
    specks: Array,
    speck_count: int,
    may_be_thinned: bool,
    suspect_points: Array,
    ends: Array,
    gathered: Array,
    root: Array,
) -> int: ...

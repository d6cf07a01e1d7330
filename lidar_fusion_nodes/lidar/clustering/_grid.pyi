from lidar_fusion_nodes.geometry.arrays import Array

def farthest(x: Array, y: Array) -> float: ...
def cell_growth(range_m: float, growth_range_m: float) -> float: ...
def locate(
    x: Array,
    y: Array,
    z: Array,
    cell_m: float,
    growth_range_m: float,
    level_m: float,
    level_rad: float,
    edge: int,
    cell: Array,
    level: Array,
) -> None: ...
def fill_pillars(
    cell: Array, level: Array, kind: Array, grid: Array, pillar_cell: Array, levels: Array
) -> int: ...
def clear_grid(pillars: int, pillar_cell: Array, grid: Array) -> None: ...
def split_into_spans(pillars: int, levels: Array, next_span: Array) -> int: ...
def join_spans(
    pillars: int,
    pillar_cell: Array,
    grid: Array,
    edge: int,
    levels: Array,
    next_span: Array,
    parent: Array,
) -> None: ...
def find_spans(
    pillar: Array, level: Array, levels: Array, next_span: Array, span_of_point: Array, sizes: Array
) -> None: ...
def label_clusters(root: Array, sizes: Array, min_points: int, labels: Array) -> None: ...
def locate_spans(
    pillars: int,
    pillar_cell: Array,
    next_span: Array,
    edge: int,
    cell_m: float,
    growth_range_m: float,
    x: Array,
    y: Array,
) -> None: ...
def mark_standing(
    span_of_point: Array, above_ground: Array, overhead_m: float, stands: Array
) -> None: ...

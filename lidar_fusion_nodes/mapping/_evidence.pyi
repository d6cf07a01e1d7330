from lidar_fusion_nodes.geometry.arrays import Array

OPEN_CELL: int

def update_log_odds(
    grid: Array,
    survey: Array,
    place: Array,
    resolution: float,
    max_range: float,
    vehicle_height: float,
    plane: Array,
    farthest: Array,
    below: Array,
    clear: Array,
) -> None: ...
def update_count(
    grid: Array, heights: Array, place: Array, resolution: float, max_range: float, clear: Array
) -> None: ...
def occupancy_of(grid: Array, count_threshold: int) -> Array: ...

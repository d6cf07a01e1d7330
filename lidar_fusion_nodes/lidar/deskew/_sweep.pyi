from typing import Any

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

TIME_TYPES: tuple[np.dtype[Any], ...]

def time_range(rows: Array, xyz_at: int, times: Array, time_type: int) -> tuple[float, float]: ...
def moved_rows(
    rows: Array,
    xyz_at: int,
    times: Array,
    time_type: int,
    at_stamp: float,
    unit_s: float,
    first_s: float,
    last_s: float,
    twist_times_s: Array,
    twists: Array,
) -> Array: ...

from typing import Any

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

TIME_TYPES: tuple[np.dtype[Any], ...]

def time_range(rows: Array, xyz_at: int, times: Array, kind: int) -> tuple[float, float]: ...
def moved_rows(
    rows: Array,
    xyz_at: int,
    times: Array,
    kind: int,
    at_stamp: float,
    unit_s: float,
    first_s: float,
    last_s: float,
    times_s: Array,
    twists: Array,
) -> Array: ...

from lidar_fusion_nodes.geometry.arrays import Array

def fit(
    edges: Array, places: Array, start: Array, prior: Array, free: int, steps: int, blur: float = 1
) -> tuple[Array, Array, float, float]:
    """The unknowns, the rotation's covariance, the score, and the expected number of true pairs.

    The first `free` unknowns are fitted. `prior` is the information of each about zero. `blur`
    multiplies the edges' standard deviations.
    """

def search(
    edges: Array,
    places: Array,
    start: Array,
    rolls: Array,
    seeds: int,
    reach_rad: float,
    blur: float,
    apart_rad: float = 0,
) -> Array:
    """`start`, with the best of the rotations that line up one of the last `seeds` pairs.

    Only those count whose pitch and yaw lie `apart_rad` from the start's.
    """

from lidar_fusion_nodes.geometry.arrays import Array

PATCHES: int
_Plane = tuple[float, float, float, float]

def sample(x: Array, y: Array, z: Array, kind: Array, share: float, out: Array) -> int: ...
def patch_minima(x: Array, y: Array, z: Array, out: Array) -> int: ...
def best_plane(
    x: Array,
    y: Array,
    z: Array,
    tries: int,
    band: float,
    min_up: float,
    min_height: float,
    below_cost: int,
) -> _Plane | None: ...
def moments(
    x: Array, y: Array, z: Array, plane: _Plane, band: float, mean: Array, covariance: Array
) -> int: ...

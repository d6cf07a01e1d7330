from lidar_fusion_nodes.geometry.arrays import Array

PATCH_COUNT: int
PATCH_RANGE_M: int
_Normal = tuple[float, float, float]

def sample(x: Array, y: Array, z: Array, kind: Array, share: float, out: Array) -> int: ...
def patch_minima(x: Array, y: Array, z: Array, out: Array) -> int: ...
def ransac(
    x: Array,
    y: Array,
    z: Array,
    tries: int,
    band_m: float,
    min_normal_z: float,
    min_sensor_height_m: float,
    below_cost: int,
) -> tuple[_Normal, float] | None: ...
def inlier_moments(
    x: Array,
    y: Array,
    z: Array,
    normal: _Normal,
    sensor_height_m: float,
    band_m: float,
    mean: Array,
    covariance: Array,
) -> int: ...

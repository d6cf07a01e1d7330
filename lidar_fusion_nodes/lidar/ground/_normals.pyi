from lidar_fusion_nodes.geometry.arrays import Array

IMAGE_SHAPE: tuple[int, int]
NEIGHBOUR_COUNT: int

def project(
    x: Array, y: Array, z: Array, kind: Array, viewpoint_m: float, image: Array
) -> None: ...
def ground_likelihood(
    x: Array,
    y: Array,
    z: Array,
    viewpoint_m: float,
    image: Array,
    neighbours: Array,
    likelihood: Array,
) -> None: ...
def join_patches(
    x: Array,
    y: Array,
    z: Array,
    neighbours: Array,
    likelihood: Array,
    min_likelihood: float,
    slope: float,
    patch: Array,
) -> None: ...

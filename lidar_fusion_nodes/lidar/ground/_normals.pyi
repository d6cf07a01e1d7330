from lidar_fusion_nodes.geometry.arrays import Array

IMAGE_SHAPE: tuple[int, int]

def project(x: Array, y: Array, z: Array, kind: Array, eye: float, image: Array) -> None: ...
def ground_likelihood(
    x: Array, y: Array, z: Array, eye: float, image: Array, neighbours: Array, likelihood: Array
) -> None: ...
def join_patches(
    x: Array,
    y: Array,
    z: Array,
    neighbours: Array,
    likelihood: Array,
    least_likelihood: float,
    slope: float,
    patch: Array,
) -> None: ...

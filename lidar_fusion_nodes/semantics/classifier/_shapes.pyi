from lidar_fusion_nodes.geometry.arrays import Array

MOMENT_COUNT: int
SUM_COUNT: int
SHAPE_ROW_COUNT: int
IMAGE_SHAPE: tuple[int, int]

def add_points(
    xs: Array,
    ys: Array,
    zs: Array,
    heights: Array,
    brightness: Array,
    voxel: Array,
    moments: Array,
    sums: Array,
) -> None: ...
def describe(moments: Array, shapes: Array) -> None: ...
def find_pixels(xs: Array, ys: Array, zs: Array, pixel: Array, distance: Array) -> None: ...

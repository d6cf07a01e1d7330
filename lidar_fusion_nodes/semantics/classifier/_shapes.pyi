from lidar_fusion_nodes.geometry.arrays import Array

LINE: list[tuple[str, str]]
MOMENT_COUNT: int
SUM_COUNT: int
SHAPE_ROW_COUNT: int
IMAGE_SHAPE: tuple[int, int]

def find_voxels(
    xs: Array,
    ys: Array,
    zs: Array,
    edge_m: float,
    doubling_range_m: float,
    ix: Array,
    iy: Array,
    iz: Array,
) -> None: ...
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
def find_lines(xs: Array, ys: Array, zs: Array, voxel: Array, keys: Array) -> None: ...
def fit_lines(
    xs: Array, ys: Array, voxel: Array, line_of: Array, lines: Array, residuals: Array
) -> None: ...
def describe(moments: Array, shapes: Array) -> None: ...
def find_pixels(xs: Array, ys: Array, zs: Array, pixel: Array, distance: Array) -> None: ...

from lidar_fusion_nodes.geometry.arrays import Array

def blank() -> Array: ...
def draw(image: Array, points: Array, chosen: Array | None, ground: bool) -> None: ...
def look_up(
    image: Array,
    points: Array,
    image_from_points: Array,
    along_m: float,
    across_m: float,
    travel_error: float,
) -> Array: ...

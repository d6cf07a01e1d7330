from lidar_fusion_nodes.geometry.arrays import Array

SAMPLE_SIZE: int
POSITION: list[tuple[str, str]]
HEADING: list[tuple[str, str]]

def sample_clusters(points: Array, labels: Array, chosen: Array) -> None: ...
def l_shape_headings(points: Array, chosen: Array, yaw: Array) -> None: ...
def find_extents(
    points: Array, labels: Array, above_ground: Array, headings: Array, low: Array, high: Array
) -> None: ...

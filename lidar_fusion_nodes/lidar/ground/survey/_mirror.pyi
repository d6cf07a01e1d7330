from lidar_fusion_nodes.geometry.arrays import Array

def mark_reflections(
    x: Array,
    y: Array,
    z: Array,
    height: Array,
    sensor_height_m: float,
    depth_m: float,
    max_gradient: float,
    floor_seen: Array,
    reflected: Array,
) -> None: ...
def mark_images(
    x: Array,
    y: Array,
    height: Array,
    depth_m: float,
    column_m: float,
    stands: Array,
    reflected: Array,
) -> None: ...

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.geometry.arrays import Array

def depth_of_height(frustum: Frustum, height_m: float) -> float:
    """Where something this high fills the frustum. Infinite if the image cuts its top or bottom."""

def raised_points(
    frustum: Frustum,
    near_m: float,
    far_m: float,
    cloud: Array,
    kind: Array,
    ground: int,
    level_from_scan: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """The levelled points between two depths that stand out of the ground, and its z under each.

    They are of the `cloud`, where its `kind` is `ground`, and of the `noise`, which is levelled.
    """

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape.box import Box, Interval

def heights_seen(frustum: Frustum, box: Box, share: float) -> Interval:
    """The z at which the middle `share` of a footprint touches the frustum's bottom and its top.

    Either is NaN where the image ends, or where the camera looks too steeply up or down.
    """

def width_seen(frustum: Frustum, x: float, y: float, z: float) -> float:
    """How far apart the frustum's left and right sides are at this place."""

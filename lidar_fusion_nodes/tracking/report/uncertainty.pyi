from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.tracks import Tracks

def uncertainty_of(tracks: Tracks, boxes: Boxes, velocities: Array) -> tuple[Array, Array, Array]:
    """The pose covariances, velocity covariances and yaw rates of tracks that are published so.

    The boxes are level.
    """

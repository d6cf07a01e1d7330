from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.tracks import Tracks

def predict(before: Tracks, ego: EgoMotion, acceleration_mps2: float, kind: str = 'ekf') -> Tracks:
    """A copy, with each track moved on by its own motion, and then against the sensor's."""

def change_reference(before: Tracks, ego: EgoMotion) -> Tracks:
    """Convert velocities from relative to over ground, or back, when the pose comes or goes.

    The sensor's velocity is only roughly known, so the next scans may overrule the result.
    """

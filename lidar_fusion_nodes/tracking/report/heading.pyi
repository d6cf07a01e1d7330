from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.report.velocity import Speeds
from lidar_fusion_nodes.tracking.tracks import Tracks

def face_forward(tracks: Tracks, speeds: Speeds, over_ground: bool, seen: Boxes) -> Boxes:
    """Turn the tracks to face their course, in place. Returns the boxes to publish.

    Boxes turn by quarter turns, which leave their footprint as it is. Only a vehicle that drives
    gets its exact course. A wheeled track that does not drive never turns sideways, since it may
    well slide that way when it is seen from a moving sensor.
    """

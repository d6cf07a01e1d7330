from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.tracks import Tracks

def add_signs(
    tracks: Tracks, signs: Array, occupied: Array, box_states: Array, step_s: float
) -> None:
    """In place. Each array has a row for each track, and the last two are of its new box."""

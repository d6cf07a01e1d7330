from lidar_fusion_nodes.tracking.association import Matches
from lidar_fusion_nodes.tracking.tracks import Tracks

def correct(tracks: Tracks, matches: Matches, step_s: float = 0.0) -> None:
    """In place. `tracks` has a row for each of `matches`. A step of 0 counts as the usual one."""

def hold_still(tracks: Tracks) -> None:
    """A zero-velocity update for the tracks that stand, so that no shadow drags them along."""

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.tracks import Tracks

SAME_PLACE_SHARE: float

def match_boxes(
    tracks: Tracks, boxes: Boxes, kinds: Array, box_states: Array | None = None
) -> tuple[Array, Array, Array, Array, Array, Boxes]:
    """Match level boxes with predicted tracks, one to one, the cheapest pair first.

    Returns the fields of `Matches`. Arrays whose shapes do not agree raise ValueError.
    """

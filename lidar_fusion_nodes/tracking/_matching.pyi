from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

QUARTER_TIE_BREAK: float
SAME_PLACE_SHARE: float

def match_boxes(
    track_boxes: Boxes,
    track_kinds: Array,
    position_covariances: Array,
    velocity_variances: Array,
    boxes: Boxes,
    kinds: Array,
    track_states: Array | None = None,
    box_states: Array | None = None,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """Match level boxes with predicted tracks, one to one, the cheapest pair first.

    Returns, with a row per match: the box's row, the track's row, the innovation, its measurement
    noise, the change of shape, and the size and yaw with which the track takes the box on.
    Arrays whose shapes do not agree raise ValueError.
    """

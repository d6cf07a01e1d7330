from lidar_fusion_nodes.geometry.arrays import Array

MIN_END_SHARE: float
MIN_IN_PLACE_SHARE: float

def count(owners: Array, verdicts: Array, box_count: int) -> Array:
    """(boxes, VERDICTS): how many samples of each box have each verdict."""

def judge_boxes(
    oldest_counts: Array, counts: Array, may_stand: bool
) -> tuple[Array, Array, Array, Array]:
    """The `signs`, `occupied`, `states` and `displaced` of a BoxEvidence."""

def track_signs(arrivals: Array, departures: Array, heights_m: Array) -> Array:
    """From what earlier sweeps say of each track's new place, and the latest of its old one."""

from lidar_fusion_nodes.geometry.arrays import Array

def read_detections(
    data: bytes,
    at: int,
    swap: bool,
    max_string: int,
    bboxes: Array,
    scores: Array,
    ids: Array,
    covariances: Array | None = None,
) -> list[str] | None:
    """Fill a row per detection and return the best results' names; None if `data` is damaged."""

def write_detections(
    zeros: Array,
    at: int,
    swap: bool,
    header: bytes,
    names: list[bytes],
    scores: Array,
    poses: Array,
    bboxes: Array,
    ids: Array,
    covariances: Array | None = None,
) -> int:
    """Write the detections into `zeros` from `at` on, and return where they end."""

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
    sensors: dict[int, str] | None = None,
) -> list[str] | None:
    """Fill a row per detection and return the best results' names; None if `data` is damaged.

    `sensors` gains, by row, what follows `named_by:` in the class of a further result.
    """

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
    sensors: list[bytes] | None = None,
) -> int:
    """Write the detections into `zeros` from `at` on, and return where they end.

    Each of the `sensors` that is not empty becomes a second result, with a score of 0.
    """

from collections.abc import Sequence

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.tracks import Tracks

PART_MARGIN_M: float

def find_parts(
    tracks: Tracks, table: Array, unnamed: Array
) -> tuple[list[tuple[int, list[int]]], dict[int, list[tuple[int, bool]]]]:
    """The bodies that have split, and those that have merged, among the `unnamed` boxes.

    A body is a confirmed track that is surely one thing. The list has the row of each that holds
    several boxes, and those parts. A part goes to the smallest body that holds it.
    The dictionary has, for a larger box, the rows of the bodies whose centres it holds, and whether
    they move. Only movers and tracks of a lasting class count, and only if they have no box.
    """

def extent_of(boxes: Array, rows: Sequence[int], yaw: float) -> list[tuple[float, float]]: ...
def find_cars(boxes: Array, candidates: Array) -> list[tuple[int, int]]: ...
def largest_cluster(labels: Array, rows: Array) -> int | None:
    """The label that most of those points have, if any is in a cluster."""

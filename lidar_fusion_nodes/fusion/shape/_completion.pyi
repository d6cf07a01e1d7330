from lidar_fusion_nodes.geometry.arrays import Array

def complete(
    points: Array,
    frustum: Array,
    usual: tuple[float, float],
    floor: float,
    top: float,
    carved: bool,
    known_yaw: float | None,
    street: tuple[float, float],
) -> Array:
    """The row (see box_rows.py) of a box of about the `usual` length and width.

    It holds all of the one or more points unless they are `carved` and too many for one object.
    `known_yaw` fixes the heading up to quarter turns; `street` is from `street_direction`.
    """

def street_direction(boxes: Array, x: float, y: float) -> tuple[float, float]:
    """The yaw, up to quarter turns, of the long boxes near a place, and their agreement (0-1)."""

def enclose(points: Array, yaw: float, floor: float) -> Array:
    """The row of the tightest box at this yaw that stands on `floor`."""

def height_span(points: Array) -> tuple[float, float]: ...

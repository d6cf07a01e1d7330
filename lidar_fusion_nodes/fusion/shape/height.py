"""The floor and the top of an object, from the ground, its points, its 2D box and its class."""

from __future__ import annotations

import math

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape._sight import heights_seen
from lidar_fusion_nodes.fusion.shape.box import Box, Interval

ROOF_SHARE = 0.6  # of a footprint: the roof and the wheels end well short of the bumpers
EDGE_STD_M = 0.04  # of a 2D box's top or bottom, at the object
EDGE_STD_RAD = 0.002  # more with range, for pixels and calibration
MAX_EDGE_STDS = 1.0  # by which the bottom of a 2D box may lie above the lowest point
EDGE_SLACK_M = 0.3  # a loose 2D box may end this far above the object
GROUND_STD_M = 0.08  # of the ground under an object
HEIGHT_STD_RATIO = 0.1  # of the class's height
ROOF_GAP_M = 0.08  # the highest beam that hits an object passes about this far under its top
MIN_HEIGHT_RATIO = 0.85  # of the class's height


def apparent_top(seen: Box, frustum: Frustum) -> float:
    """The top of the points' box, or of the 2D box where that is clearly higher.

    The lidar's top beam may cut a tall vehicle off, and glass returns nothing.
    """
    _, edge_z = heights_seen(frustum, seen, ROOF_SHARE)
    return edge_z - EDGE_SLACK_M if edge_z - EDGE_SLACK_M > seen.top else seen.top


def vertical_extent(
    seen: Box, ground_z: float, usual_height_m: float, max_height_m: float, frustum: Frustum
) -> Interval:
    """The floor and the top. `seen` has the whole footprint, and the heights of the points."""
    bottom_edge_z, top_edge_z = heights_seen(frustum, seen, ROOF_SHARE)
    edge_std_m = EDGE_STD_M + EDGE_STD_RAD * math.hypot(seen.x, seen.y)

    floor = ground_z
    # A much higher edge shows where something nearer hides the object.
    if bottom_edge_z < seen.floor + MAX_EDGE_STDS * edge_std_m:
        floor = min(_weighted_mean(ground_z, GROUND_STD_M, bottom_edge_z, edge_std_m), seen.floor)

    top = floor + usual_height_m
    if not math.isnan(top_edge_z):
        top_edge_z = min(top_edge_z, floor + max_height_m)
        top = _weighted_mean(top, HEIGHT_STD_RATIO * usual_height_m, top_edge_z, edge_std_m)
    top = max(top, seen.top + ROOF_GAP_M)
    return min(floor, top - MIN_HEIGHT_RATIO * usual_height_m), top


def _weighted_mean(a: float, std_a: float, b: float, std_b: float) -> float:
    return a + (b - a) * std_a**2 / (std_a**2 + std_b**2)

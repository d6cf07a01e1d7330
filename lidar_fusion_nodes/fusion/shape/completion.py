"""Amodal completion: the whole box of an object of which the lidar sees two faces at most."""

from __future__ import annotations

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape._extent import extent_along
from lidar_fusion_nodes.fusion.shape._footprint import FootprintSearch
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.shape.street import HeadingPrior
from lidar_fusion_nodes.fusion.sizes import Sizes, usual_size
from lidar_fusion_nodes.geometry.arrays import Array

SILL_HEIGHT_M = 0.2  # points under it may be kerbs and grass
BELTLINE_RATIO = 0.6  # of a vehicle's height: above it come glass and mirrors


def complete_box(
    points: Array,
    ground_z: float,
    name: str,
    sizes: Sizes,
    frustum: Frustum,
    street: HeadingPrior,
    *,
    known_yaw: float | None = None,
    may_crop: bool = False,
) -> Box:
    """The box of the class's size that best explains an object's points and its frustum.

    `ground_z` is the floor of the points' cluster. With `may_crop`, the points may hold more than
    the object; otherwise the box holds them all. A `known_yaw` is kept, up to a quarter turn.
    """
    _, _, (lowest_z, highest_z) = extent_along(points, 0.0)
    floor = min(ground_z, lowest_z)
    length_m, width_m, height_m = usual_size(name, highest_z - floor, sizes)
    top = max(highest_z, floor + height_m)

    body = floor + SILL_HEIGHT_M, floor + BELTLINE_RATIO * (top - floor)
    search = FootprintSearch(points, body, (length_m, width_m), frustum, street, may_crop)
    yaw = search.best_heading() if known_yaw is None else search.best_quarter_turn(known_yaw)
    seen_along, seen_across, _ = extent_along(points, yaw)
    along, across = search.best_footprint(yaw, seen_along, seen_across)
    return Box.spanning(yaw, along, across, (floor, top))

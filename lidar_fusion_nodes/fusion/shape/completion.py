"""Amodal completion: the whole box of an object of which the lidar sees two faces at most."""

from __future__ import annotations

import math

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape._extent import extent_along
from lidar_fusion_nodes.fusion.shape._footprint import FootprintSearch
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.shape.height import apparent_top, vertical_extent
from lidar_fusion_nodes.fusion.shape.person import person_footprint
from lidar_fusion_nodes.fusion.shape.street import HeadingPrior
from lidar_fusion_nodes.fusion.sizes import Sizes, height_range, usual_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import PEOPLE, VEHICLES

SILL_HEIGHT_M = 0.2  # points under it may be kerbs and grass
BELTLINE_RATIO = 0.6  # of a vehicle's height: above it come glass and mirrors

WIDTH_MARGIN_M = 0.06  # a rounded body is this much wider than its points
MIN_SCALE = 0.85  # of the class's width: narrower points are only part of the vehicle's end
MAX_SCALE = 1.2  # wider ones include something else
END_GAP_RAD = 0.01  # a side goes on past its last point, since the beams graze it
WHOLE_SIDE_RATIO = 0.8  # of the expected length: points this long may well be the whole side
WHOLE_SIDE_WEIGHT = 0.5  # of their length, against the expected one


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
    touches_another: bool = False,
) -> Box:
    """The box of about the class's size that best explains an object's points and its frustum.

    `ground_z` is the floor of the points' cluster. With `may_crop`, the points may hold more than
    the object; otherwise the box holds them all. A `known_yaw` says that the points stand in for a
    box, and is kept up to a quarter turn. If the object `touches_another` cluster, that may hold
    part of it, so narrow points do not mean a narrow vehicle.
    """
    seen_x, seen_y, seen_z = extent_along(points, 0.0)
    lowest_z, highest_z = seen_z
    floor = min(ground_z, lowest_z)
    top = apparent_top(Box.spanning(0.0, seen_x, seen_y, seen_z), frustum)
    length_m, width_m, height_m = usual_size(name, top - floor, sizes)
    size_m, is_own_surface = (length_m, width_m), known_yaw is None and not may_crop

    if name in PEOPLE and is_own_surface:
        yaw, along, across = person_footprint(points, size_m, frustum)
    else:
        beltline_z = floor + BELTLINE_RATIO * max(highest_z - floor, height_m)
        body_z = floor + SILL_HEIGHT_M, beltline_z
        search = FootprintSearch(points, body_z, size_m, frustum, street, may_crop)
        yaw = search.best_heading() if known_yaw is None else search.best_quarter_turn(known_yaw)
        along, across, _ = extent_along(points, yaw)
        if name in VEHICLES and is_own_surface:
            _, (right, left), _ = extent_along(points, yaw, beltline_z)
            range_m = math.hypot(along[0], across[0])
            side_m = along[1] - along[0] + END_GAP_RAD * range_m
            end_m = left - right + WIDTH_MARGIN_M
            if touches_another:
                end_m = max(end_m, width_m)
            size_m = _vehicle_size(size_m, side_m, end_m)
        along, across = search.best_footprint(yaw, along, across, size_m)

    if known_yaw is not None:
        return Box.spanning(yaw, along, across, (floor, max(highest_z, floor + height_m)))
    footprint = Box.spanning(yaw, along, across, seen_z)
    _, max_height_m = height_range(name, sizes)
    vertical = vertical_extent(footprint, floor, height_m, max_height_m, frustum)
    return Box.spanning(yaw, along, across, vertical)


def _vehicle_size(
    usual_m: tuple[float, float], side_m: float, body_width_m: float
) -> tuple[float, float]:
    """The length and width to expect. A wide vehicle is also long, and a narrow one short."""
    length_m, width_m = usual_m
    scale = min(body_width_m / width_m, MAX_SCALE)
    if scale > MIN_SCALE:
        length_m, width_m = scale * length_m, scale * width_m
    if side_m > WHOLE_SIDE_RATIO * length_m:
        length_m += WHOLE_SIDE_WEIGHT * (side_m - length_m)
    return length_m, width_m

"""A scan from above: ground, clusters by colour, boxes, trails and velocities."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import cv2
import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.drawing.road import RoadShapes
from lidar_fusion_nodes.drawing.trails import Trails, named_tracks
from lidar_fusion_nodes.formats.colours import (
    FREE_SPACE_COLOUR,
    LANE_LINE_COLOUR,
    PAINT_COLOUR,
    POINT_CLASS_COLOURS,
    class_colour,
)
from lidar_fusion_nodes.formats.point_colours import point_colours
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import dashed
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import about_z, levelling
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.moving import is_moving
from lidar_fusion_nodes.records.scan import ScanResult
from lidar_fusion_nodes.records.split import GROUND

GROUND_COLOUR, RING_COLOUR, UNKNOWN_COLOUR = (66, 74, 84), (42, 47, 56), (105, 110, 118)
LEGEND_LINE_PX = 20
FREE_TINT = (2, 24, 14)  # added to the background
SENSOR_COLOUR = (255, 255, 255)
OBSTACLE_PX = 2
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 121)).view(float).reshape(-1, 2)


@dataclass(frozen=True)
class Plan:
    """Which part of the ground plan a picture shows. `heading` points to the right."""

    span_m: float = 80.0  # from the left edge to the right
    heading: float = 0.0  # rad, from the levelled x axis
    sensor_at: float = 0.5  # as a share of the width
    width: int = 960
    height: int = 540

    @classmethod
    def around(cls, result: ScanResult) -> Plan:
        """Sized for a room or a road; with a single camera, mostly what lies before it."""
        ranges = np.linalg.norm(result.lidar.split.obstacles, axis=1)
        span_m = float(np.clip(5 * np.percentile(ranges, 90), 10, 80)) if len(ranges) else 80.0
        if len(result.scan.views) != 1:
            return cls(span_m)
        x, y, _ = levelling(result.objects.boxes.up) @ result.scan.views[0].camera_from_lidar[2, :3]
        return cls(span_m, round(math.atan2(y, x) / (math.pi / 2)) * math.pi / 2, 0.3)

    def pixels(self, points: Array, up: tuple[float, float, float]) -> Array:
        """(..., 3) points in the lidar's frame as (..., 2) pixels."""
        projection = _projection(self, tuple(up))
        return pen.mapped(projection[:2, :3], projection[:2, 3], points)

    @property
    def origin(self) -> Array:
        return np.array([self.sensor_at * self.width, self.height / 2])


def draw_birds_eye(
    result: ScanResult, trails: Trails | None = None, plan: Plan | None = None
) -> Array:
    """A BGR picture."""
    plan = plan or Plan.around(result)
    objects, up = result.objects, result.objects.boxes.up
    ring_m = 10 if plan.span_m > 30 else 2
    picture = _rings(plan, ring_m).copy()

    if road := RoadShapes.of(result):
        _fill_free_space(picture, result, plan)
    _draw_points(picture, result, plan)

    footprints = plan.pixels(objects.boxes.corners()[:, [0, 1, 2, 3, 0]], up)
    unknown = np.array([name == UNKNOWN for name in objects.names], bool)
    pen.lines(picture, footprints[unknown], UNKNOWN_COLOUR)
    if road:
        pen.lines(picture, plan.pixels(road.segments, up), LANE_LINE_COLOUR)
        pen.dots(picture, plan.pixels(road.paint, up), PAINT_COLOUR, OBSTACLE_PX)
        pen.dots(picture, plan.pixels(road.ends, up), FREE_SPACE_COLOUR, OBSTACLE_PX)
    by_lidar = objects.has_lidar_name()
    for name in sorted(set(objects.names) - {UNKNOWN}):
        is_own = np.array([name == other for other in objects.names])
        pen.lines(picture, footprints[is_own & ~by_lidar], class_colour(name), 2)
        if (is_own & by_lidar).any():
            pen.lines(picture, dashed(footprints[is_own & by_lidar]), class_colour(name))
    moving = is_moving(objects)
    for track, k in named_tracks(objects).items():
        assert objects.velocity is not None
        if moving[k]:
            colour = class_colour(objects.names[k])
            if trails:
                pen.lines(picture, plan.pixels(trails.of(track), up), colour)
            now, in_a_second = objects.boxes.center[k] + np.outer((0, 1), objects.velocity[k])
            _arrow(picture, plan.pixels(now, up), plan.pixels(in_a_second, up), colour)

    x_axis = plan.pixels(levelling(up)[0] * plan.span_m / 40, up)
    _arrow(picture, plan.origin, x_axis, SENSOR_COLOUR)
    captions = pen.Captions(picture)
    captions.add(f'rings {ring_m} m apart; white: lidar x', (0, plan.height), pen.BACKGROUND)
    if road:
        captions.add('green: clear; white: paint; yellow: lane', (0, plan.height), pen.BACKGROUND)
    if result.lidar.classes:
        add_legend(captions, plan.width)
    low, high = footprints.min(axis=1), footprints.max(axis=1)
    captioned = ~unknown & ((high > 0) & (low < (plan.width, plan.height))).all(axis=1)
    near_first = np.linalg.norm(objects.boxes.center, axis=1).argsort()
    for k in near_first[captioned[near_first]]:
        captions.add(pen.caption_of(objects, k), low[k] - (0, 3), class_colour(objects.names[k]))
    return picture


def add_legend(captions: pen.Captions, width: int) -> None:
    """For a scan with point classes: down the right edge of a picture."""
    entries = [(each.name.lower(), colour) for each, colour in POINT_CLASS_COLOURS.items()]
    for line, (text, colour) in enumerate([('dashed: named by lidar', pen.BACKGROUND), *entries]):
        captions.add(text, (width, (line + 1) * LEGEND_LINE_PX), colour)


def _draw_points(picture: Array, result: ScanResult, plan: Plan) -> None:
    lidar, split, size = result.lidar, result.lidar.split, (plan.width, plan.height)
    projection = _projection(plan, tuple(result.objects.boxes.up))
    _, pixels = pen.visible(xyz_of(result.scan.cloud), projection, size, split.kind == GROUND)
    pen.dots(picture, pixels, GROUND_COLOUR)
    rows, pixels = pen.visible(split.obstacles, projection, size)
    top = pen.uncovered(picture, pixels, OBSTACLE_PX)  # from above, most points hide each other
    rows = rows[top]
    points, classes = split.obstacles.take(rows, axis=0), lidar.classes and lidar.classes.take(rows)
    colours = point_colours(points, lidar.labels[rows], result.objects, classes)
    pen.dots(picture, pixels.take(top, axis=0), colours, OBSTACLE_PX)


@lru_cache(maxsize=1)
def _projection(plan: Plan, up: tuple[float, float, float]) -> Array:
    """3 x 4, from the lidar's frame to pixels."""
    scale = plan.width / plan.span_m
    axes = (about_z(-plan.heading) @ levelling(up))[:2] * [[scale], [-scale]]
    return np.vstack([np.column_stack([axes, plan.origin]), (0, 0, 0, 1)])


def _fill_free_space(picture: Array, result: ScanResult, plan: Plan) -> None:
    """Tint what is clear. A direction in which nothing was seen stays dark."""
    assert result.road is not None
    scan = result.road.free_space
    ranges = np.nan_to_num(np.minimum(scan.ranges, min(scan.max_range_m, 2 * plan.span_m)))
    outline = plan.pixels(replace(scan, ranges=ranges).ends(), result.objects.boxes.up)
    tint = np.zeros_like(picture)
    cv2.fillPoly(tint, [np.rint(outline).astype(np.int32)], FREE_TINT[::-1])
    cv2.add(picture, tint, picture)


@lru_cache(maxsize=1)
def _rings(plan: Plan, ring_m: float) -> Array:
    """The background, which all pictures of a run share."""
    picture = pen.blank(plan.width, plan.height)
    radii = np.arange(ring_m, plan.span_m, ring_m) * plan.width / plan.span_m
    pen.lines(picture, plan.origin + radii[:, None, None] * _CIRCLE, RING_COLOUR)
    return picture


def _arrow(picture: Array, tail: Array, tip: Array, colour: tuple[int, int, int]) -> None:
    x, y = 7 * (tail - tip) / max(math.dist(tail, tip), 1e-9)
    barbs = tip + np.array([(x + y / 2, y - x / 2), (x - y / 2, y + x / 2)])
    pen.lines(picture, np.array([(end, tip) for end in (tail, *barbs)]), colour, 2)

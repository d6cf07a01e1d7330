"""What the 3D viewer shows and from where, as plain arrays with z up."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.drawing.birds_eye import UNKNOWN_COLOUR, Plan, add_legend
from lidar_fusion_nodes.drawing.road import RoadShapes
from lidar_fusion_nodes.formats.colours import Colour, class_colour
from lidar_fusion_nodes.formats.map_folder import MapFolder
from lidar_fusion_nodes.formats.point_colours import point_colours
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import EDGES, dashed
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import about_z, apply, invert, levelling, rigid
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.scan import ScanResult
from lidar_fusion_nodes.records.split import GROUND

GROUND_COLOUR, FREE_COLOUR, OCCUPIED_COLOUR = (84, 94, 106), (48, 56, 66), (240, 240, 240)
ROAD_LIFT_M = 0.03  # or the ground's own points would hide the paint
MAX_MAP_POINTS = 3_000_000  # of each of a map's three parts; more are thinned evenly
# Where the eye is and what it looks at, in spans, for a scene that faces +x.
VIEWS = {
    'chase': ((-0.2, 0, 0.13), (0.13, 0, 0)),
    'top': ((0.1, -1e-3, 0.6), (0.1, 0, 0)),
    'side': ((0.1, -0.42, 0.12), (0.1, 0, 0)),
}


@dataclass(frozen=True, eq=False)
class Stage:
    title: str
    points: dict[str, tuple[Array, Array]]  # by layer: (N, 3) places and (N, 3) uint8 colours
    lines: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))
    line_colours: Array = field(default_factory=lambda: np.zeros((0, 3)))
    labels: list[tuple[str, Array, Colour]] = field(default_factory=list)  # text, place, colour
    middle: Array = field(default_factory=lambda: np.zeros(3))
    span_m: float = 80.0
    heading: float = 0.0
    has_classes: bool = False

    def camera_from_stage(self, view: str) -> Array:
        """Into the optical frame of one of VIEWS."""
        eye, target = np.array(VIEWS[view]) @ about_z(self.heading).T * self.span_m + self.middle
        forward = (target - eye) / np.linalg.norm(target - eye)
        right = np.cross(forward, (0, 0, 1))
        right /= np.linalg.norm(right)
        return invert(rigid(np.c_[right, np.cross(forward, right), forward], eye))

    def captions(self, pixel_from_stage: Array, width: int, height: int) -> tuple[Array, Array]:
        """A BGR sheet with the title and the labels in view, and each one's (K, 4) rectangle."""
        sheet = pen.blank(width, height)
        captions = pen.Captions(sheet, 1.15)
        captions.add(self.title, (0, 0), pen.BACKGROUND)
        if self.has_classes:
            add_legend(captions, width)
        seen = [(pixel_from_stage @ (*at, 1), text, colour) for text, at, colour in self.labels]
        for (u, v, depth), text, colour in sorted(seen, key=lambda label: label[0][2]):
            if 0 <= u < width * depth and 0 <= v < height * depth:
                captions.add(text, (u / depth, v / depth), colour)
        return sheet, np.minimum(captions.plates, (width, height) * 2)


def scan_stage(result: ScanResult, title: str, site: MapFolder | None = None) -> Stage:
    """In the lidar's frame, levelled. A map needs the scan's `fixed_from_lidar`."""
    split, level_from_lidar = result.lidar.split, rigid(levelling(result.objects.boxes.up))
    ground = apply(level_from_lidar, xyz_of(result.scan.cloud)[split.kind == GROUND])
    points = {
        'ground': _painted(ground, GROUND_COLOUR),
        'clusters': (
            apply(level_from_lidar, split.obstacles),
            point_colours(
                split.obstacles, result.lidar.labels, result.objects, result.lidar.classes
            ),
        ),
    }
    if road := RoadShapes.of(result):
        parts = [_painted(apply(level_from_lidar, dots), colour) for dots, colour in road.dots()]
        places, colours = map(np.concatenate, zip(*parts, strict=True))
        points['road'] = places + np.array([0, 0, ROAD_LIFT_M]), colours
    if site is not None and result.scan.fixed_from_lidar is not None:
        places, colours = _map_layer(site)
        level_from_map = level_from_lidar @ invert(result.scan.fixed_from_lidar)
        points['map'] = apply(level_from_map, places), colours // 2 + 10  # dim, behind the scan

    objects = result.objects.levelled()
    boxes, named = objects.boxes, [k for k, name in enumerate(objects.names) if name != UNKNOWN]
    colours = np.tile(UNKNOWN_COLOUR, (len(objects), 1))
    colours[named] = np.reshape([class_colour(objects.names[k]) for k in named], (-1, 3))
    tops = boxes.center + boxes.size * (0, 0, 0.5)
    labels = [(pen.caption_of(objects, k), tops[k], class_colour(objects.names[k])) for k in named]
    lines = _box_lines(boxes.corners()[:, EDGES], colours, objects.has_lidar_name())
    plan, has_classes = Plan.around(result), result.lidar.classes is not None
    return Stage(title, points, *lines, labels, np.zeros(3), plan.span_m, plan.heading, has_classes)


def _box_lines(edges: Array, colours: Array, is_dashed: Array) -> tuple[Array, Array]:
    """(S, 2, 3) segments and the colour of each."""
    solid, dashes = edges[~is_dashed].reshape(-1, 2, 3), dashed(edges[is_dashed])
    per_box = len(dashes) // max(is_dashed.sum(), 1)
    parts = colours[~is_dashed].repeat(len(EDGES), 0), colours[is_dashed].repeat(per_box, 0)
    return np.concatenate([solid, dashes]), np.concatenate(parts)


def map_stage(site: MapFolder, title: str) -> Stage:
    stage = Stage(title, {'map': _map_layer(site)})
    places = stage.points['map'][0]
    if not len(places):
        return stage
    low, high = np.percentile(places, (1, 99), axis=0)
    span_m = max(1.2 * (high - low)[0], 2 * (high - low)[1], 5)
    middle = (low + high) / 2 - np.array([0.1 * span_m, 0, 0])  # the views look ahead of it
    return replace(stage, middle=middle, span_m=span_m)


def _map_layer(site: MapFolder) -> tuple[Array, Array]:
    """The cloud, coloured by height, and the flat grid just beneath it."""
    cloud, free, occupied = (part[:: len(part) // MAX_MAP_POINTS + 1] for part in site)
    low, high = np.percentile(cloud[:, 2], (1, 99)) if len(cloud) else (0, 1)
    parts = [(cloud, pen.rainbow((cloud[:, 2] - low) / max(high - low, 0.1)))]
    for cells, colour in ((occupied, OCCUPIED_COLOUR), (free, FREE_COLOUR)):
        parts.append(_painted(np.c_[cells, np.full(len(cells), low - 0.2)], colour))
    places, colours = map(np.concatenate, zip(*parts, strict=True))
    return places, colours


def _painted(points: Array, colour: Colour) -> tuple[Array, Array]:
    return points, np.broadcast_to(np.array(colour, np.uint8), points.shape)

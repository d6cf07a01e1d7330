"""How well a run names, sizes and tracks the labelled road users."""

from __future__ import annotations

import math
import statistics
from collections import Counter

import cv2

from lidar_fusion_nodes.evaluation.figures import Figures, f1, percent, percent_of, share
from lidar_fusion_nodes.evaluation.records import Box, Truth

# Detectors and data sets draw the lines between classes differently, so groups are compared.
_MEMBERS = {
    'vehicle': 'car van truck bus tram train',
    'person': 'person pedestrian person_sitting cyclist bicycle motorcycle',
}
GROUP_OF = {name: group for group, names in _MEMBERS.items() for name in names.split()}
REACH_M = 0.75  # a box whose centre is this near an object's footprint has found it
LABELLED_DEPTH_M = (0.5, 45)
REGION_MARGIN_PX = 5
MOVING_MPS = 1.0  # a faster box is said to move
STANDING_MPS = 0.5  # labels jitter, so a slower one stands


def score_objects(scans: list[tuple[Truth, list[Box]]]) -> Figures:
    hits: list[tuple[Box, Box]] = []
    standing_speeds: list[float] = []
    false = 0
    for truth, boxes in scans:
        pairs, strays = _pair(truth, boxes)
        hits += [(box, label) for box, label in pairs if is_wanted(label)]
        standing_speeds += [box.speed_mps or 0 for box, label in pairs if _is_standing(label)]
        false += sum(is_in_labelled_area(truth, box) for box in strays)
    wanted = Counter(
        GROUP_OF[label.name] for truth, _ in scans for label in truth.boxes if is_wanted(label)
    )
    total = sum(wanted.values())
    vehicles = [(box, label) for box, label in hits if GROUP_OF[label.name] == 'vehicle']
    ious = [footprint_iou(*pair) for pair in vehicles]
    turns = [abs(math.degrees(math.remainder(a.yaw - b.yaw, math.pi))) for a, b in vehicles]
    precision, recall = share(len(hits), len(hits) + false), share(len(hits), total)
    figures: Figures = {
        'scans': len(scans),
        'objects': dict(wanted),
        'named_precision': percent(precision),
        'named_recall': percent_of(len(hits), total),
        'named_f1': percent(f1(precision, recall)) if total else None,
        'person_recall': percent_of(len(hits) - len(vehicles), wanted['person']),
        'vehicle_recall_iou_50': percent_of(sum(iou >= 0.5 for iou in ious), wanted['vehicle']),
        'vehicle_recall_iou_70': percent_of(sum(iou >= 0.7 for iou in ious), wanted['vehicle']),
        'heading_median_deg': round(statistics.median(turns), 2) if turns else None,
    }
    tracked = [(label.id, box.id) for box, label in hits if label.id is not None]
    if tracked:
        switches = _id_switches(tracked)
        errors = total - len(hits) + false + switches
        figures.update(id_switches=switches, mota=percent(1 - errors / total))
    if tracked and standing_speeds:
        moving = sum(speed_mps > MOVING_MPS for speed_mps in standing_speeds)
        figures['standing_vehicles_moving'] = percent_of(moving, len(standing_speeds))
    return figures


def scored_boxes(truth: Truth, boxes: list[Box]) -> list[Box]:
    """The named boxes that are right or wrong, without those that the labels cannot judge."""
    pairs, strays = _pair(truth, boxes)
    hits = [box for box, label in pairs if is_wanted(label)]
    return hits + [box for box in strays if is_in_labelled_area(truth, box)]


def footprint_iou(a: Box, b: Box) -> float:
    first, second = ((box.center[:2], box.size[:2], math.degrees(box.yaw)) for box in (a, b))
    corners = cv2.rotatedRectangleIntersection(first, second)[1]
    common = 0.0 if corners is None else cv2.contourArea(cv2.convexHull(corners))
    return share(common, math.prod(a.size[:2]) + math.prod(b.size[:2]) - common)


def is_wanted(label: Box) -> bool:
    return label.counted and label.name in GROUP_OF


def _is_standing(label: Box) -> bool:
    is_slow = label.speed_mps is not None and label.speed_mps < STANDING_MPS
    return is_slow and GROUP_OF.get(label.name) == 'vehicle'


def _pair(truth: Truth, boxes: list[Box]) -> tuple[list[tuple[Box, Box]], list[Box]]:
    """Named boxes, surest first, each take the nearest label they lie on. Also the other boxes."""
    labels, pairs, strays = list(truth.boxes), [], []
    for box in sorted(boxes, key=lambda box: box.score, reverse=True):
        if box.name not in GROUP_OF:
            continue
        options = [label for label in labels if finds(box, label)]
        if not options:
            strays.append(box)
            continue
        distances = [math.dist(label.center[:2], box.center[:2]) for label in options]
        nearest = options[distances.index(min(distances))]
        labels.remove(nearest)
        pairs.append((box, nearest))
    return pairs, strays


def finds(box: Box, label: Box) -> bool:
    """A label of no group, such as a trailer, excuses any name."""
    if label.name in GROUP_OF and GROUP_OF[label.name] != GROUP_OF[box.name]:
        return False
    along, across = label.offsets(*box.center[:2])
    return bool(along <= label.size[0] / 2 + REACH_M and across <= label.size[1] / 2 + REACH_M)


def is_in_labelled_area(truth: Truth, box: Box) -> bool:
    """Only where every object has a label is a box without one wrong."""
    column, row, depth = truth.pixel_from_lidar @ (*box.center, 1)
    if not LABELLED_DEPTH_M[0] < depth < LABELLED_DEPTH_M[1]:
        return False
    pixel, regions = (column / depth, row / depth), truth.unlabelled
    within = (regions[:, :2] - REGION_MARGIN_PX <= pixel) & (
        regions[:, 2:] + REGION_MARGIN_PX >= pixel
    )
    return bool(0 <= pixel[0] < truth.image_width and not within.all(axis=1).any())


def _id_switches(sightings: list[tuple[str, str | None]]) -> int:
    """From (true id, track id) in time order. A box with no track is a switch each time."""
    track_of: dict[str, str | None] = {}
    switches = 0
    for true_id, track in sightings:
        if track is None or track != track_of.setdefault(true_id, track):
            switches += 1
        track_of[true_id] = track
    return switches

"""Which clusters are road users, by their points' classes and their size, and their whole boxes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.sizes import Sizes, height_range, size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import CYCLIST, VEHICLES
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters, Group, is_own_body

MIN_SCORE = 0.5
HALF_TRUST_POINTS = 6  # a few points have little shape, and the network is too sure of them
MIN_VEHICLE_LENGTH_M = 1.0  # as far as it is in view
MIN_BICYCLE_LENGTH_M = 1.2
LARGEST_VEHICLE_M = (19.0, 3.5, 4.6)  # an articulated lorry with its mirrors
LARGEST_PERSON_OR_CYCLE_M = (2.8, 1.6, 2.1)  # a motorcycle with its rider, or two abreast
MAX_CAR_LENGTH_M = 6.2  # a van's; near a lorry, the top beam passes too low to show its height
MIN_CYCLE_SHARE = 0.25  # of the votes; the rider has most of the points
MIN_RIDDEN_HEIGHT_M = 1.45
# What is lower is far more often a guard rail or a bollard.
MIN_HEIGHTS_M = {'car': 1.1, 'truck': 1.8, 'person': 1.3, 'bicycle': 0.8, CYCLIST: 0.0}
MISSED_TOP_RAD = 0.005  # by which the highest beam that hits a thing passes under its top
HEADROOM_M = 0.7  # what has points this near above it is a trunk or a post
MOUNT_REACH_M = 0.6  # a vehicle this near the lidar is the one that carries it
_SENSOR = np.zeros((1, 3), np.float32)


class RoadUser(NamedTuple):
    row: int  # of its cluster
    name: str
    score: float
    box: Box  # levelled, as is the next
    seen: Box  # its cluster's own


def find_road_users(clusters: ClassifiedClusters, settings: FusionSettings) -> list[RoadUser]:
    """Those with the most points first, since their boxes are the best."""
    size, sizes = clusters.boxes.size, size_table(settings.class_sizes)
    fits = np.column_stack([fits_vehicle(size), _fits(size, LARGEST_PERSON_OR_CYCLE_M)])
    probabilities = clusters.probabilities[:, : Group.SCENERY] * fits
    scores = probabilities.max(axis=1) * clusters.counts / (clusters.counts + HALF_TRUST_POINTS)
    users = []
    for row, points in clusters.points_of(np.flatnonzero(scores >= MIN_SCORE)).items():
        box = seen = clusters.box(row)
        if probabilities[row].argmax() == Group.VEHICLE:
            name = vehicle_name(box, sizes)
        else:
            name = _person_or_cycle(clusters.class_votes[row], box)
        if not len(points) or is_own_body(points) or not _is_plausible(name, box, points, clusters):
            continue
        if settings.complete:
            box = clusters.completed(points, box.floor, name, sizes)
        if not (name in VEHICLES and _carries_the_sensor(box)):
            users.append(RoadUser(row, name, float(scores[row]), box, seen))
    return sorted(users, key=lambda user: -clusters.counts[user.row])


def _is_plausible(name: str, seen: Box, points: Array, clusters: ClassifiedClusters) -> bool:
    height_m = seen.height + MISSED_TOP_RAD * math.hypot(seen.x, seen.y)
    if height_m < MIN_HEIGHTS_M[name] and not clusters.reaches_top_beam(points):
        return False
    length_m = max(seen.length, seen.width)
    if name in VEHICLES:
        return length_m >= MIN_VEHICLE_LENGTH_M
    if name == 'bicycle':
        return length_m >= MIN_BICYCLE_LENGTH_M
    return not clusters.has_points_above(seen, HEADROOM_M)


def fits_vehicle(size: Array) -> Array:
    return _fits(size, LARGEST_VEHICLE_M)


def vehicle_name(seen: Box, sizes: Sizes) -> str:
    """In COCO's words, as a camera would call it."""
    is_short = max(seen.length, seen.width) <= MAX_CAR_LENGTH_M
    return 'car' if is_short and seen.height <= height_range('car', sizes)[1] else 'truck'


def _person_or_cycle(votes: Array, seen: Box) -> str:
    cycle, person = votes[PointClass.CYCLE], votes[PointClass.PERSON]
    if cycle < MIN_CYCLE_SHARE * (cycle + person):
        return 'person'
    return CYCLIST if seen.height >= MIN_RIDDEN_HEIGHT_M else 'bicycle'


def _carries_the_sensor(box: Box) -> bool:
    return bool(box._replace(z=0).contains(_SENSOR, MOUNT_REACH_M)[0])


def _fits(size: Array, largest_m: tuple[float, float, float]) -> Array:
    sides = size[:, :2]
    longer_first = np.column_stack([sides.max(axis=1), sides.min(axis=1), size[:, 2]])
    return np.asarray((longer_first <= largest_m).all(axis=1))

"""Which clusters are road users, by their points' classes and their size, and their whole boxes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.sizes import Sizes, height_range, size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import CYCLIST, VEHICLES
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters, Group, is_own_body

MIN_PROBABILITY = 0.5  # the mean over a cluster's points
MIN_POINTS = 10
MIN_HEIGHT_M = 0.7  # above the ground: a bonnet, a saddle or a small child
MIN_VEHICLE_LENGTH_M = 1.0  # as far as it is in view
LARGEST_VEHICLE_M = (19.0, 3.5, 4.6)  # an articulated lorry with its mirrors
LARGEST_PERSON_OR_CYCLE_M = (2.8, 1.6, 2.3)  # a motorcycle with its rider, or two abreast
MAX_CAR_LENGTH_M = 6.2  # a van's; near a lorry, the top beam passes too low to show its height
MIN_CYCLE_SHARE = 0.25  # of the votes; the rider has most of the points
MIN_RIDDEN_HEIGHT_M = 1.45
MOUNT_REACH_M = 0.6  # a vehicle this near the lidar is the one that carries it
_SENSOR = np.zeros((1, 3), np.float32)


class RoadUser(NamedTuple):
    row: int  # of its cluster
    name: str
    score: float
    box: Box  # levelled


def find_road_users(clusters: ClassifiedClusters, settings: FusionSettings) -> list[RoadUser]:
    """The surest first."""
    size, sizes = clusters.boxes.size, size_table(settings.class_sizes)
    may_be_vehicle = fits_vehicle(size) & (size[:, :2].max(axis=1) >= MIN_VEHICLE_LENGTH_M)
    fits = np.column_stack([may_be_vehicle, _fits(size, LARGEST_PERSON_OR_CYCLE_M)])
    fits &= ((size[:, 2] >= MIN_HEIGHT_M) & (clusters.counts >= MIN_POINTS))[:, None]
    probabilities = clusters.probabilities[:, : Group.SCENERY] * fits
    scores, users = probabilities.max(axis=1), []
    for row, points in clusters.points_of(np.flatnonzero(scores >= MIN_PROBABILITY)).items():
        if not len(points) or is_own_body(points):
            continue
        box = clusters.box(row)
        if probabilities[row].argmax() == Group.VEHICLE:
            name = vehicle_name(box, sizes)
        else:
            name = _person_or_cycle(clusters.class_votes[row], box)
        if settings.complete:
            box = clusters.completed(points, box.floor, name, sizes)
        if not (name in VEHICLES and _carries_the_sensor(box)):
            users.append(RoadUser(row, name, float(scores[row]), box))
    return sorted(users, key=lambda user: -user.score)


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
    return (longer_first <= largest_m).all(axis=1)

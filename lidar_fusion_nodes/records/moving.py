"""Which objects count as moving: those that the tracker has evidence for, or else a guess."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import FIXTURES, VEHICLES
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects

NEAR_M = 30.0  # further off a car has few points, and its box can hop along a parked row
MIN_SPEED_MPS = 0.7  # a slow walk; a small box has little room to slide
MIN_NEAR_VEHICLE_SPEED_MPS = 2.5  # a parked car's box slides nearly this fast as more is seen
MIN_FAR_VEHICLE_SPEED_MPS = 8.0
SMALLEST_CAR_M, LARGEST_CAR_M = (1.4, 0.9, 1.2), (5.5, 2.3, 2.0)  # of the part that is in view
# Over the ground, about one unknown box in ten seems to move. If this share does, the sensor does.
FLOWING_SHARE = 0.3
SCENERY_NEIGHBOURS = 9


def is_moving(objects: Objects) -> Array:
    """(K,) bool: the tracker's flags, or a guess for objects that come without them."""
    return seems_to_move(objects) if objects.moving is None else objects.moving


def seems_to_move(objects: Objects) -> Array:
    """From boxes alone, whose velocity does not tell: walls and bushes have one as shadows pass."""
    if objects.velocity is None:
        return np.zeros(len(objects), bool)
    unknown = np.array([name == UNKNOWN for name in objects.names], bool)
    vehicle = unknown | np.array([name in VEHICLES for name in objects.names], bool)
    centers, speeds = objects.boxes.center, np.linalg.norm(objects.velocity, axis=1)
    near = np.linalg.norm(centers, axis=1) < NEAR_M
    least = np.where(near, MIN_NEAR_VEHICLE_SPEED_MPS, MIN_FAR_VEHICLE_SPEED_MPS)
    least[~vehicle] = MIN_SPEED_MPS
    least[np.array([name in FIXTURES for name in objects.names], bool)] = np.inf
    moving = (speeds >= least) & (~unknown | near & _is_car_sized(objects.boxes.size))

    if not moving.any():
        return moving
    flowing = unknown & (speeds >= MIN_NEAR_VEHICLE_SPEED_MPS)
    if flowing.sum() >= max(SCENERY_NEIGHBOURS, FLOWING_SHARE * unknown.sum()):
        # With no pose, velocities are relative, and what is parked goes by with the scenery.
        distances = np.linalg.norm(centers[moving, None] - centers[flowing], axis=2)
        nearest = distances.argsort(axis=1)[:, :SCENERY_NEIGHBOURS]
        velocities = np.sort(objects.velocity[flowing][nearest], axis=1)
        flow = velocities[:, SCENERY_NEIGHBOURS // 2]  # the median, at a fraction of its cost
        moving[moving] = np.linalg.norm(objects.velocity[moving] - flow, axis=1) >= least[moving]
    return moving


def _is_car_sized(sizes: Array) -> Array:
    longer_first = np.c_[sizes[:, :2].max(axis=1), sizes[:, :2].min(axis=1), sizes[:, 2]]
    return np.all((longer_first > SMALLEST_CAR_M) & (longer_first < LARGEST_CAR_M), axis=1)

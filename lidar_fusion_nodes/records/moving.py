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
    centers, speeds = objects.boxes.center, _lengths(objects.velocity)
    near = _lengths(centers) < NEAR_M
    least = np.where(near, MIN_NEAR_VEHICLE_SPEED_MPS, MIN_FAR_VEHICLE_SPEED_MPS)
    for row in (~unknown).nonzero()[0].tolist():
        if objects.names[row] not in VEHICLES:
            least[row] = np.inf if objects.names[row] in FIXTURES else MIN_SPEED_MPS
    moving = (speeds >= least) & (~unknown | near & _is_car_sized(objects.boxes.size))

    if not moving.any():
        return moving
    flowing = unknown & (speeds >= MIN_NEAR_VEHICLE_SPEED_MPS)
    least_flowing = max(SCENERY_NEIGHBOURS, FLOWING_SHARE * np.count_nonzero(unknown))
    if np.count_nonzero(flowing) >= least_flowing:
        # With no pose, velocities are relative, and what is parked goes by with the scenery.
        others = centers[flowing]
        # The squared distances, less a term that is the same for all of a row.
        remoteness = _lengths(others) ** 2 - 2 * centers[moving] @ others.T
        nearest = remoteness.argpartition(SCENERY_NEIGHBOURS - 1)[:, :SCENERY_NEIGHBOURS]
        velocities = np.sort(objects.velocity[flowing][nearest], axis=1)
        flow = velocities[:, SCENERY_NEIGHBOURS // 2]  # the median, at a fraction of its cost
        moving[moving] = _lengths(objects.velocity[moving] - flow) >= least[moving]
    return moving


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum('ki,ki->k', vectors, vectors))


def _is_car_sized(sizes: Array) -> Array:
    length, width, height = sizes.T
    sides = np.array([np.maximum(length, width), np.minimum(length, width), height]).T
    return np.asarray(((sides > SMALLEST_CAR_M) & (sides < LARGEST_CAR_M)).all(axis=1))

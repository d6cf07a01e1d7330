"""Rejoin a vehicle that glass, dark paint or a pole in front has broken into several clusters.

The largest piece is completed to a whole box. It takes the scraps that lie in that box, whatever
their class, since the network knows least about small things. It also takes other pieces of
vehicle, as long as they all make one solid vehicle.
"""

from __future__ import annotations

import cmath

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.sizes import size_table, usual_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters, Group, is_own_body
from lidar_fusion_nodes.semantics.objects.road_users import (
    fits_vehicle,
    vehicle_name,
)

MIN_SEED_POINTS = 10
MAX_PERSON_PROBABILITY = 0.5  # who leans on a car is no part of it
MIN_PIECE_PROBABILITY = 0.3  # of being vehicle; less than for a name, as a wrong guess costs little
MAX_SCRAP_RATIO = 0.25  # of the vehicle's points so far
SCRAP_MARGIN_M = 0.3  # how far a scrap or a stray point may lie outside the completed box
REACH_M = 1.5  # from the completed box's bounding circle to the middle of another piece
MAX_SIZE_RATIO = 1.25  # of the usual length and width for its height
OPAQUE_HEIGHT_M = 0.75  # no bonnet or window is lower, so a beam stops at the body's near faces
FACE_DEPTH_M = 0.6  # of a face, with its wheel arches and rounded corners
MAX_DEEP_SHARE = 0.15  # of the low points; a few beams pass beneath
ROAD_HEIGHT_M = 0.08  # the ground filter leaves some road at a vehicle's foot, and this is its top
_SIZES = size_table(())


def join_fragments(clusters: ClassifiedClusters, above_ground: Array | None) -> Array:
    """For each point, the row of its cluster or of the vehicle that it belongs to, or NOISE."""
    vehicle, person, _ = clusters.probabilities.T
    is_free = fits_vehicle(clusters.boxes.size) & (person < MAX_PERSON_PROBABILITY)
    is_seed = (vehicle >= MIN_PIECE_PROBABILITY) & (clusters.counts >= MIN_SEED_POINTS)
    seeds = np.flatnonzero(is_free & is_seed)
    if not len(seeds):
        return clusters.rows
    pieces = clusters.points_of(np.flatnonzero(is_free))
    is_free[[row for row, own in pieces.items() if not len(own) or is_own_body(own)]] = False

    rows, noise = clusters.rows.copy(), np.flatnonzero(clusters.rows == NOISE)
    strays = clusters.levelled(clusters.points[noise])
    owner = np.append(np.arange(len(is_free)), NOISE).astype(rows.dtype)
    is_vehicle = np.zeros(len(owner), bool)
    for seed in seeds[np.argsort(-clusters.counts[seeds], kind='stable')].tolist():
        if is_free[seed]:
            members, box = _gathered(clusters, seed, pieces, is_free)
            owner[members], is_free[members], is_vehicle[seed] = seed, False, True
            rows[noise[box.contains(strays, SCRAP_MARGIN_M)]] = seed
    rows = owner[rows]
    if above_ground is not None:
        rows[is_vehicle[rows] & (above_ground < ROAD_HEIGHT_M)] = NOISE
    return rows


def _gathered(
    clusters: ClassifiedClusters, seed: int, pieces: dict[int, Array], is_free: Array
) -> tuple[list[int], Box]:
    """The rows of one vehicle's clusters, and its whole box."""
    members, points, first = [seed], pieces[seed], clusters.box(seed)
    box = _completed(clusters, points, first)
    for row in clusters.near(box, REACH_M).tolist():
        if row == seed or not is_free[row]:
            continue
        piece = pieces[row]
        is_small = len(piece) <= MAX_SCRAP_RATIO * len(points)
        is_scrap = is_small and box.contains(piece, SCRAP_MARGIN_M).all()
        if is_scrap or clusters.probabilities[row, Group.VEHICLE] >= MIN_PIECE_PROBABILITY:
            both = np.concatenate([points, piece])
            joined = _completed(clusters, both, first)
            if is_scrap or _is_one_vehicle(both, joined):
                members, points, box = [*members, row], both, joined
    return members, box


def _completed(clusters: ClassifiedClusters, points: Array, seed: Box) -> Box:
    name = vehicle_name(Box.around(points, seed.yaw, seed.floor), _SIZES)
    return clusters.completed(points, seed.floor, name, _SIZES)


def _is_one_vehicle(points: Array, completed: Box) -> bool:
    """The ends of two cars side by side have one car's size, but it would be hollow."""
    seen = Box.around(points, completed.yaw, completed.floor)
    length_m, width_m, _ = usual_size('truck', seen.height, _SIZES)
    if seen.length > MAX_SIZE_RATIO * length_m or seen.width > MAX_SIZE_RATIO * width_m:
        return False
    depths_m = _depths(points[points[:, 2] < seen.floor + OPAQUE_HEIGHT_M], seen)
    return int(np.count_nonzero(depths_m > FACE_DEPTH_M)) <= MAX_DEEP_SHARE * len(depths_m)


def _depths(points: Array, box: Box) -> Array:
    """How far each point lies behind the nearer of the two faces that are turned to the sensor."""
    turn, center = cmath.rect(1, -box.yaw), complex(box.x, box.y)  # vectors are complex numbers
    offsets, away = (points[:, 0] + 1j * points[:, 1] - center) * turn, center * turn
    along = box.length / 2 + offsets.real * np.sign(away.real)
    across = box.width / 2 + offsets.imag * np.sign(away.imag)
    return np.minimum(along, across)

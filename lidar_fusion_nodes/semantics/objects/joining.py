"""Rejoin a vehicle that glass, dark paint or a pole in front has broken into several clusters."""

from __future__ import annotations

import cmath

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.fusion.sizes import size_table, usual_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters, Group
from lidar_fusion_nodes.semantics.objects.road_users import fits_vehicle, vehicle_name

MIN_SEED_POINTS = 10
MIN_SEED_PROBABILITY = 0.5
MIN_PIECE_PROBABILITY = 0.3
MARGIN_M = 0.3  # how far a fragment of any class may reach out of the completed box
NOISE_MARGIN_M = 0.1
REACH_M = 1.5
MAX_SCRAP_RATIO = 0.25
OPAQUE_HEIGHT_M = 0.75
FACE_DEPTH_M = 0.6
MAX_DEEP_SHARE = 0.15
MAX_LENGTH_RATIO, MAX_WIDTH_RATIO = 1.25, 1.25
_SIZES = size_table(())


def join_fragments(clusters: ClassifiedClusters, points: Array, rows: Array) -> Array:
    """For each point, the row of its cluster, or that of the vehicle which it belongs to."""
    vehicle = clusters.probabilities[:, Group.VEHICLE]
    person = clusters.probabilities[:, Group.PERSON_OR_CYCLE]
    is_free = fits_vehicle(clusters.boxes.size) & (person < MIN_SEED_PROBABILITY)
    is_seed = is_free & (vehicle >= MIN_SEED_PROBABILITY) & (clusters.counts >= MIN_SEED_POINTS)
    seeds = np.flatnonzero(is_seed)
    if not len(seeds):
        return rows
    pieces = clusters.points_of(np.flatnonzero(is_free))
    noise = np.flatnonzero(rows == NOISE)
    strays, rows = clusters.levelled(points[noise]), rows.copy()
    owner = np.append(np.arange(len(is_free), dtype=rows.dtype), NOISE)
    for seed in seeds[np.argsort(-clusters.counts[seeds], kind='stable')].tolist():
        if not is_free[seed]:
            continue
        is_free[seed] = False
        own, floor = pieces[seed], clusters.box(seed).floor
        box = _completed(clusters, own, floor)
        for row in clusters.near(box, REACH_M).tolist():
            if not is_free[row]:
                continue
            is_small = len(pieces[row]) <= MAX_SCRAP_RATIO * len(own)
            inside = is_small and box.contains(pieces[row], MARGIN_M).all()
            if not inside and vehicle[row] < MIN_PIECE_PROBABILITY:
                continue
            both = np.concatenate([own, pieces[row]])
            joined = _completed(clusters, both, floor)
            if inside or _is_one_vehicle(joined, both):
                own, box, owner[row], is_free[row] = both, joined, seed, False
        rows[noise[box.contains(strays, NOISE_MARGIN_M)]] = seed
    return owner[rows]


def _completed(clusters: ClassifiedClusters, points: Array, floor: float) -> Box:
    name = vehicle_name(float(points[:, 2].max()) - floor, _SIZES)
    return clusters.completed(points, floor, name, _SIZES)


def _is_one_vehicle(box: Box, points: Array) -> bool:
    seen = Box.around(points, box.yaw, box.floor)
    length_m, width_m, _ = usual_size('truck', seen.height, _SIZES)
    if seen.length > MAX_LENGTH_RATIO * length_m or seen.width > MAX_WIDTH_RATIO * width_m:
        return False
    depths_m = _depths(seen, points[points[:, 2] < box.floor + OPAQUE_HEIGHT_M])
    return np.count_nonzero(depths_m > FACE_DEPTH_M) <= MAX_DEEP_SHARE * len(depths_m)


def _depths(box: Box, points: Array) -> Array:
    """How far each point lies behind the nearer of the two faces that are turned to the sensor."""
    turn, center = cmath.rect(1, -box.yaw), complex(box.x, box.y)
    offsets, away = (points[:, 0] + 1j * points[:, 1] - center) * turn, center * turn
    along = box.length / 2 + offsets.real * np.sign(away.real)
    across = box.width / 2 + offsets.imag * np.sign(away.imag)
    return np.minimum(along, across)

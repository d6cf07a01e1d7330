"""A vehicle that few beams hit falls into clusters, which fit its detection best together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.association._fit import fit_cluster
from lidar_fusion_nodes.fusion.association.clusters import Cluster
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.shape._extent import principal_axis
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.records.classes import VEHICLES

MIN_SEED_RATIO = 0.4  # of the fit that is needed: the best piece alone must reach it


class Pool(NamedTuple):
    clusters: list[Cluster]  # the one that fits best comes first
    fit: float


def pool_fragments(
    detection: Detection, fits: Mapping[Cluster, float], fit_needed: float
) -> Pool | None:
    """The clusters that fit a sure detection together. `fits` says how well each does alone."""
    prior = detection.prior
    if prior is None or detection.name not in VEHICLES or not detection.is_sure:
        return None
    pieces = [c for c, fit in fits.items() if fit > 0 and c.intact and not c.box_only]
    pieces.sort(key=lambda piece: (-fits[piece], piece.index))
    if len(pieces) < 2 or fits[pieces[0]] < MIN_SEED_RATIO * fit_needed:
        return None

    seed, reach_m = pieces[0], math.hypot(prior.length_m, prior.width_m)
    pool = Pool([seed], fits[seed])
    for piece in pieces[1:]:
        apart_m = math.hypot(piece.box.x - seed.box.x, piece.box.y - seed.box.y)
        if max(apart_m, piece.box.length) < reach_m:
            clusters = [*pool.clusters, piece]
            fit, window_m = fit_cluster(detection, _joined(clusters))
            if window_m is None and fit > pool.fit:
                pool = Pool(clusters, fit)
    return pool if pool.fit >= fit_needed else None


def _joined(clusters: list[Cluster]) -> Cluster:
    seed, points = clusters[0], np.concatenate([cluster.points for cluster in clusters])
    box = Box.around(points, principal_axis(points), min(cluster.box.floor for cluster in clusters))
    return Cluster(seed.index, box, points, False, seed.detections)

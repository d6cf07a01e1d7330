"""Where rays first meet a scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation import _trace
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.solids import Solids

GROUND, MISS = -1, -2


class Hits(NamedTuple):
    distance: Array  # (N,), m; infinite for a miss
    target: Array  # (N,): which solid, or GROUND or MISS
    normal: Array  # (N, 3), facing the ray


def trace(
    ground: Ground | None,
    solids: Solids,
    origins: Array,
    directions: Array,
    reach_m: float,
    bundle: int = 64,
) -> Hits:
    """Cast (N, 3) unit rays from one origin or N.

    Any order is right, but it is fast when each `bundle` of rays in a row shares a compass bearing.
    """
    count = len(directions)
    unit_from_world = solids.rotation.transpose(0, 2, 1) * (2 / solids.size[:, :, None])
    rows = np.c_[solids.center, solids.radius(), solids.shape, unit_from_world.reshape(-1, 9)]
    along, across = (np.zeros((0, 3)),) * 2 if ground is None else ground.pieces
    hits = Hits(np.empty(count), np.empty(count, np.int32), np.empty((count, 3), np.float32))
    _trace.trace(
        np.broadcast_to(np.asarray(origins, float), (count, 3)),
        np.ascontiguousarray(directions, float),
        max(bundle, 1),
        reach_m,
        along,
        across,
        np.ascontiguousarray(rows),
        np.empty(len(rows), np.int32),
        np.empty(len(rows), np.int32),
        *hits,
    )
    return hits

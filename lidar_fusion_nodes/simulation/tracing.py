"""Where rays first meet a scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation._trace import Tracer
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.solids import Solids

GROUND, MISS = -1, -2
_NO_PIECES = np.zeros((0, 3))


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
    origins, directions = np.asarray(origins, float), np.ascontiguousarray(directions, float)
    if directions.shape[1:] != (3,) or origins.shape not in ((3,), (1, 3), directions.shape):
        raise InputError(
            'directions must be (N, 3) and origins (3,) or (N, 3), '
            f'not {directions.shape} and {origins.shape}'
        )
    origins = np.broadcast_to(origins, directions.shape)
    return Hits(*_tracer(ground, solids).trace(origins, directions, reach_m, bundle))


def _tracer(ground: Ground | None, solids: Solids) -> Tracer:
    along, across = (_NO_PIECES, _NO_PIECES) if ground is None else ground.pieces
    unit_from_world = solids.rotation.transpose(0, 2, 1) * (2 / solids.size[:, :, None])
    _, _, opacity, free_path_m, _ = solids.material.T
    columns = solids.center, solids.radius(), unit_from_world, opacity, free_path_m
    shapes = solids.shape.astype(np.intc)
    return Tracer(along, across, shapes, *(np.asarray(column, float) for column in columns))

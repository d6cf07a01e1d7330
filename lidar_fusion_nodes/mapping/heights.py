"""Heights above the ground, from ground points in level axes around the lidar."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

TILES_M = (32.0, 16.0, 8.0, 4.0, 2.0, 1.0)
REACH_M = 256.0  # farther ground is ignored, which bounds the number of tiles
MIN_PLANE_POINTS = 6  # the nearer half of them must fix three unknowns


def level_sample(points: Array, rotation: Array, count: int) -> Array:
    """About `count` valid points, turned into level axes."""
    # An odd stride does not keep to one beam of a cloud in firing order.
    sample = points[:: len(points) // count | 1, :3]
    size = np.abs(sample).max(axis=1, initial=0)
    return sample[(size > 0) & (size < REACH_M)] @ rotation.T


def ground_plane(ground: Array) -> Array | None:
    """(a, b, c) of z = a x + b y + c through the nearer half of the points; None for too few."""
    if len(ground) < MIN_PLANE_POINTS:
        return None
    reach = np.hypot(ground[:, 0], ground[:, 1])
    near = ground[reach <= np.median(reach)].astype(float)
    design = np.c_[near[:, :2], np.ones(len(near))]
    # The small penalty on slope keeps the plane level where the points lie on a line.
    return np.linalg.solve(design.T @ design + np.diag([1.0, 1.0, 0.0]), design.T @ near[:, 2])


def heights_above(points: Array, ground: Array, plane: Array) -> Array:
    """Over the mean ground of the smallest tile round each point that holds any."""
    rise = ground[:, 2] - ground[:, :2] @ plane[:2]
    level = np.full((1, 1), plane[2])
    reach_m = TILES_M[0] * (np.abs(ground[:, :2]).max() // TILES_M[0] + 1)
    for tile_m in TILES_M:
        side = round(2 * reach_m / tile_m)
        level = level.repeat(side // len(level), axis=0).repeat(side // len(level), axis=1)
        tiles = _tiles(ground, reach_m, side)
        counts = np.bincount(tiles, minlength=side**2).reshape(side, side)
        sums = np.bincount(tiles, rise, side**2).reshape(side, side)
        np.divide(sums, counts, out=level, where=counts > 0)
    below = level.ravel()[_tiles(points, reach_m, len(level))] + points[:, :2] @ plane[:2]
    return (points[:, 2] - below).astype(np.float32)


def _tiles(points: Array, reach_m: float, side: int) -> Array:
    places = np.nan_to_num((points[:, :2] + reach_m) * (side / (2 * reach_m)))
    column, row = np.clip(places, 0, side - 1).astype(np.intp).T
    return row * side + column

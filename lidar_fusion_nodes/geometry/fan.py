"""A fan of triangles around the sensor, draped over the ground."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

MAX_WEDGES = 720  # more would only slow the viewer
# The ground's height is sampled on these rings, which spread as a lidar's own do.
_RINGS_M = np.array([0, 3, 6, 10, 15, 22, 32, 46, 66, 100, 160, 250], float)
_SECTORS = 24
_SIGHT_SECTORS = 120  # wide enough that a far ring has a point in each
_MAX_SAMPLES = 8000
# The corners of a ring's piece, anticlockwise from above: outer or inner, and left or right.
_OUTER, _LEFT = np.array([0, 1, 1, 0, 1, 0]), np.array([0, 0, 1, 0, 1, 1])


def draped_fan(first_rad: float, ranges: Array, max_range_m: float, ground: Array) -> Array:
    """(T, 3, 3) triangles that reach out to the ranges, which lie at even angles all round.

    `ground` is (N, 3) points in the same level frame. A NaN range leaves a gap, and an infinite one
    ends with the ground. Each beam has a wedge of its own, since a triangle between two beams would
    cut the corner of an obstacle.
    """
    ground = ground[np.isfinite(ground).all(axis=1)]
    if not len(ground) or not len(ranges):
        return np.zeros((0, 3, 3))
    angles = first_rad + np.arange(len(ranges)) * math.tau / len(ranges)
    ranges = np.where(np.isposinf(ranges), _seen_m(ground, angles).clip(max=max_range_m), ranges)
    starts = np.arange(0, len(ranges), math.ceil(len(ranges) / MAX_WEDGES))
    edges = first_rad + (np.append(starts, len(ranges)) - 0.5) * math.tau / len(ranges)
    reach = np.minimum.reduceat(np.nan_to_num(ranges), starts)
    wedge, ring = np.nonzero(reach[:, None] > _RINGS_M[:-1])
    edge, outer = wedge[:, None] + _LEFT, ring[:, None] + _OUTER
    radii = np.minimum(_RINGS_M[outer], reach[wedge, None])
    heights = _heights(ground[:: len(ground) // _MAX_SAMPLES + 1], edges)
    near, far = heights[ring[:, None], edge], heights[ring[:, None] + 1, edge]
    z = near + (far - near) * (radii - _RINGS_M[ring, None]) / np.diff(_RINGS_M)[ring, None]
    corners = np.stack([radii * np.cos(edges[edge]), radii * np.sin(edges[edge]), z], axis=-1)
    triangles = corners.reshape(-1, 2, 3, 3)
    return np.concatenate([triangles[:, 0], triangles[ring > 0, 1]])  # the hub has no inner edge


def _sector_of(angles: Array, count: int) -> Array:
    return np.rint(angles * count / math.tau).astype(int) % count


def _seen_m(ground: Array, angles: Array) -> Array:
    """The range of the farthest ground in each direction."""
    x, y, _ = ground.T
    farthest = np.zeros(_SIGHT_SECTORS)
    np.maximum.at(farthest, _sector_of(np.arctan2(y, x), _SIGHT_SECTORS), np.hypot(x, y))
    return farthest[_sector_of(angles, _SIGHT_SECTORS)]


def _heights(ground: Array, angles: Array) -> Array:
    """(rings, angles). Where no ground is seen, that of the nearest seen carries on."""
    x, y, z = ground.T
    radii, step = np.hypot(x, y), math.tau / _SECTORS
    sector = _sector_of(np.arctan2(y, x), _SECTORS)
    cell = sector * len(_RINGS_M) + np.searchsorted((_RINGS_M[1:] + _RINGS_M[:-1]) / 2, radii)
    counts, sum_radii, sum_z = (
        np.bincount(cell, weights, _SECTORS * len(_RINGS_M)).reshape(_SECTORS, -1)
        for weights in (None, radii, z)
    )
    seen = np.flatnonzero(counts.any(axis=1))
    mean_radii, mean_z = sum_radii / counts.clip(1), sum_z / counts.clip(1)
    profiles = np.array(
        [np.interp(_RINGS_M, mean_radii[k, counts[k] > 0], mean_z[k, counts[k] > 0]) for k in seen]
    )
    profiles[:, 0] = profiles[:, 0].mean()  # all wedges meet there
    return np.array([np.interp(angles, seen * step, ring, period=math.tau) for ring in profiles.T])

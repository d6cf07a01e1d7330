"""Paint: points that are brighter than the road around them, and that line up with others."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road import _cells
from lidar_fusion_nodes.semantics.road.arcs import Surroundings, along_arcs, surroundings
from lidar_fusion_nodes.semantics.road.cells import SquareGrid, least_by_cell
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points

MAX_RANGE_M = 60.0
_MIN_POINTS = 50

# Contrast counts in units of the local noise plus these shares of the ground's intensities.
_SHARE_OF_QUARTILE_RANGE, _SHARE_OF_MEDIAN = 0.4, 0.1
_NEIGHBOUR_WEIGHT = 0.13  # of each neighbour on the arc, in a point's smoothed intensity
_AREA_CELL_M, _AREA_CELLS = 0.5, 17  # two lanes wide
_AREA_WEIGHT = 0.7  # of the contrast with that area, against that along the arc
_MIN_CONTRAST, _MAX_CONTRAST = 0.8, 3.0

# Each pair is the value at which a surface is surely road, and that at which it surely is not.
_CLEARANCE_M = (0.6, -0.2)  # from the foot of an obstacle
_STEP_M = (0.05, 0.15)  # between the cells around, as at a kerb
_ARC_STEP_M = (0.04, 0.08)  # along the arc, which shows a kerb where the rings are far apart
_BRIGHTNESS = (1.5, 3.0)  # times the ground's median: grass and paving outshine asphalt
_SURFACE_CELL_M, _FOOT_M = 0.25, 1.0

_STRIP_CELL_M, _STRIP_DIRECTIONS = 0.08, 36
_STRIP_M = np.arange(0.25, 3.0, 0.16)  # to each side; nearer cells hold the point's own neighbours
_PRIOR_CELLS = 8
_FULL_EVIDENCE, _MIN_EVIDENCE = 1.3, -0.3  # the contrast that counts as 1, and the least count
_STRIP_WEIGHT = 6


def paint_scores(scene: LevelScene, intensity: Array) -> Array:
    """For each of the scene's ground points: its contrast, plus the support of a strip through it.

    `intensity` may have any scale.
    """
    scores = np.zeros(len(intensity), np.float32)
    usable = np.flatnonzero((scene.ground.range_m < MAX_RANGE_M) & np.isfinite(intensity))
    if len(usable) < _MIN_POINTS or not np.ptp(intensity[usable]):
        return scores
    order, arc = along_arcs(scene, scene.ground.take(usable))
    usable = usable[order]
    points, intensity = scene.ground.take(usable), _normalised(intensity[usable])
    around = surroundings(points, intensity, arc)
    along, contrast = _contrasts(points, intensity, around)
    road = _road_likeness(scene, points, around)

    evidence = np.clip(along / _FULL_EVIDENCE, _MIN_EVIDENCE, 1)
    evidence = np.where(evidence > 0, evidence * road, evidence)
    bright = np.flatnonzero((contrast > _MIN_CONTRAST) & (road > 0))
    own = np.minimum(contrast[bright], _MAX_CONTRAST) * road[bright]
    scores[usable[bright]] = own + _STRIP_WEIGHT * _strip_support(points, evidence, bright)
    return scores


def _normalised(intensity: Array) -> Array:
    """With a median of 1, or a mean of 1 if most of the ground reads as zero."""
    intensity = intensity - min(intensity.min(), 0)
    return (intensity / (np.median(intensity) or intensity.mean())).astype(np.float32)


def _contrasts(points: Points, intensity: Array, around: Surroundings) -> tuple[Array, Array]:
    """That along the arc, and that with the area around counted in."""
    low, high = np.percentile(intensity, (25, 75)).tolist()
    unit = around.noise + (_SHARE_OF_QUARTILE_RANGE * (high - low) + _SHARE_OF_MEDIAN)
    kernel = np.array([_NEIGHBOUR_WEIGHT, 1 - 2 * _NEIGHBOUR_WEIGHT, _NEIGHBOUR_WEIGHT], np.float32)
    smooth = np.convolve(intensity, kernel, 'same')

    grid = SquareGrid(points.x, points.y, _AREA_CELL_M)
    weight = points.range_m + _AREA_CELL_M  # far points are fewer
    total, count = (
        grid.at_points(cv2.blur(grid.sums(values), (_AREA_CELLS, _AREA_CELLS)))
        for values in (around.intensity * weight, weight)
    )
    along, area = (smooth - around.intensity) / unit, (smooth - total / count) / unit
    return along, along + _AREA_WEIGHT * (area - along)


def _road_likeness(scene: LevelScene, points: Points, around: Surroundings) -> Array:
    """From 0 to 1. Kerbs, verges and the feet of walls are bright too, and they form lines."""
    grid = SquareGrid(points.x, points.y, _SURFACE_CELL_M, margin_m=_CLEARANCE_M[0])
    is_foot = scene.above_ground < _FOOT_M
    is_clear = np.ones(grid.size, np.uint8)
    is_clear[grid.cell_of(scene.obstacles.x[is_foot], scene.obstacles.y[is_foot])] = 0
    clearance = cv2.distanceTransform(is_clear.reshape(grid.shape), cv2.DIST_L2, 3)

    heights = scene.above_floor(points)
    heights = grid.at_points(grid.sums(heights)) / grid.at_points(grid.sums())
    lowest, negated_highest = (
        grid.at_points(cv2.erode(least_by_cell(grid.cell, h, grid.size).reshape(grid.shape), None))
        for h in (heights, -heights)
    )
    return (
        _ramp(grid.at_points(clearance) * _SURFACE_CELL_M, *_CLEARANCE_M)
        * _ramp(-negated_highest - lowest, *_STEP_M)
        * _ramp(around.step_m, *_ARC_STEP_M)
        * _ramp(around.intensity, *_BRIGHTNESS)
    )


def _ramp(values: Array, one_at: float, zero_at: float) -> Array:
    return np.clip((values - zero_at) / (one_at - zero_at), 0, 1)


def _strip_support(points: Points, evidence: Array, asked: Array) -> Array:
    """The mean evidence along the best narrow strip through each of the points asked for."""
    grid = SquareGrid(points.x, points.y, _STRIP_CELL_M, margin_m=_STRIP_M[-1])
    width = grid.shape[1]
    block = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).astype(np.int32).ravel()
    image = np.zeros((grid.size, 2), np.float32)
    _cells.spread(grid.cell, evidence.astype(np.float32), block, image)

    angles = np.linspace(0, np.pi, _STRIP_DIRECTIONS, endpoint=False)[:, None]
    steps = np.r_[-_STRIP_M[::-1], _STRIP_M] / _STRIP_CELL_M
    strips = np.rint(np.cos(angles) * steps) * width + np.rint(np.sin(angles) * steps)
    cells, cell_of = np.unique(grid.cell[asked], return_inverse=True)
    support = np.empty(len(cells), np.float32)
    _cells.best_strips(cells, strips.astype(np.int32), image, _PRIOR_CELLS, support)
    return support[cell_of]

"""The arcs that the beams draw on the ground, and what is usual along each.

Every beam has its own gain, so intensities are compared along it. No `ring` field is needed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.semantics.road import _beams
from lidar_fusion_nodes.semantics.road.scene import LevelScene, Points

_MIN_ARC_POINTS = 20  # if most points are in shorter arcs, the sensor does not sweep any
_BAND_RAD = 0.02  # of elevation, which then stands in for a beam
_SAMPLE_M, _SIDE_SAMPLES = 0.15, 8  # the road is sampled this often, and this far to each side
_QUIET_SAMPLES = 12  # of both sides' 16; the others may be the edges of paint
_STEP_SAMPLES = 2  # to each side


class Surroundings(NamedTuple):
    """For each point, from the metre or so of its arc on each side."""

    intensity: Array  # the median
    noise: Array  # the usual difference in intensity between neighbours
    step_m: Array  # the change of height across the point that the arc's slope does not explain


def along_arcs(scene: LevelScene, points: Points) -> tuple[Array, Array]:
    """An order of the points that follows one arc after another, and the arcs in that order."""
    if scene.is_at_sensor:
        x, y, z = scene.level_from_scan.T.astype(np.float32) @ np.array(points[:3])
        azimuth, elevation = np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))
    else:
        azimuth = points.azimuth
        below_m = np.float32(scene.viewpoint_m - scene.floor.sensor_height_m) - points.z
        elevation = np.arctan2(-below_m, points.range_m)
    order = np.argsort(azimuth)
    arc = np.empty(len(order), np.int32)
    _beams.link(azimuth[order], elevation[order], arc)
    if np.mean(np.bincount(arc)[arc] < _MIN_ARC_POINTS) > 0.5:
        arc = ((elevation[order] - elevation.min()) / _BAND_RAD).astype(np.int32)
    # NumPy sorts 16-bit keys by radix, which is several times as fast.
    by_arc = np.argsort(arc.astype(np.min_scalar_type(arc.max())), kind='stable')
    return order[by_arc], arc[by_arc]


def surroundings(points: Points, intensity: Array, arc: Array) -> Surroundings:
    """The points must be in the order of `along_arcs`."""
    starts_arc = np.diff(arc, prepend=-1) != 0
    steps_m = np.abs(np.diff(points.azimuth, prepend=0)) * points.range_m
    is_sample = starts_arc | (np.diff(np.cumsum(steps_m, dtype=float) // _SAMPLE_M, prepend=0) > 0)
    samples, sample_of = np.flatnonzero(is_sample), np.cumsum(is_sample) - 1
    counts = np.bincount(arc[samples])
    last = (np.cumsum(counts) - 1)[arc[samples], None]
    first = last - counts[arc[samples], None] + 1
    own = np.arange(len(samples))[:, None]
    side = np.arange(1, _SIDE_SAMPLES + 1)
    around = own + np.r_[-side, side]
    # Where an arc ends, its other side counts twice.
    around = np.where((around < first) | (around > last), 2 * own - around, around).clip(
        first, last
    )
    levels = np.sort(intensity[samples][around])
    differences = np.sort(np.abs(np.diff(intensity, append=intensity[-1]))[samples][around])
    heights = points.z[samples]
    inner, outer = (
        heights[(own + reach).clip(first, last)] - heights[(own - reach).clip(first, last)]
        for reach in (_STEP_SAMPLES, _SIDE_SAMPLES)
    )
    step_m = np.abs(inner - outer * (_STEP_SAMPLES / _SIDE_SAMPLES))[:, 0]
    return Surroundings(
        levels[:, _SIDE_SAMPLES - 1 : _SIDE_SAMPLES + 1].mean(axis=1)[sample_of],
        differences[:, :_QUIET_SAMPLES].mean(axis=1)[sample_of],
        step_m[sample_of],
    )

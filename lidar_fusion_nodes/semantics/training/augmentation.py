"""A scan as another sensor might have seen a similar street."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.split import OBSTACLE, Split
from lidar_fusion_nodes.semantics.training.labels import LabelledScan

# How often each change is made, and how far it goes.
SCALE = 0.08
FEWER_BEAMS, BEAM_GAPS_DEG, BEAM_WIDTH_DEG = 0.3, (0.7, 2.2), 0.4
FEWER_COLUMNS, LEAST_KEPT = 0.3, 0.4
LOWER_TOP, TOPS_DEG = 0.25, (2.0, 12.0)
NOISIER, MAX_NOISE_M = 0.3, 0.02
NO_INTENSITY, MAX_GAMMA, MAX_FADING = 0.25, 1.6, 0.5
_NOT_ZERO_M = 1e-3


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The M obstacle points of a labelled scan, with z up."""

    points: Array
    above_ground: Array
    intensity: Array | None
    classes: Array

    @classmethod
    def of(cls, scan: LabelledScan, split: Split) -> Obstacles:
        kept = split.kind == OBSTACLE
        points = split.obstacles @ levelling(split.up).T.astype(np.float32)
        intensity = None if scan.intensity is None else scan.intensity[kept].astype(np.float32)
        return cls(points, split.above_ground, intensity, scan.classes[kept])


def augmented(scan: Obstacles, random: np.random.Generator) -> Obstacles:
    kept = np.flatnonzero(_seen(scan.points, random))
    scale = np.float32(1 + random.uniform(-SCALE, SCALE))
    points = scan.points.take(kept, axis=0) @ (scale * _turn(random))
    ranges = np.sqrt(np.einsum('ij,ij->i', points, points)) + np.float32(_NOT_ZERO_M)
    if random.random() < NOISIER:
        noise_m = random.uniform(0, MAX_NOISE_M) * random.standard_normal(len(kept), np.float32)
        points *= (1 + noise_m / ranges)[:, None]
    intensity = None
    if scan.intensity is not None and random.random() >= NO_INTENSITY:
        intensity = _other_response(scan.intensity[kept], ranges, random)
    return Obstacles(points, scan.above_ground[kept] * scale, intensity, scan.classes[kept])


def _turn(random: np.random.Generator) -> Array:
    """About the vertical, mirrored half of the time. It moves the points against the voxels."""
    angle, mirror = random.uniform(0, 2 * np.pi), random.choice((-1, 1))
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, sin, 0], [-sin * mirror, cos * mirror, 0], [0, 0, 1]], np.float32)


def _seen(points: Array, random: np.random.Generator) -> Array:
    """A mask of what a sensor with fewer beams, fewer columns or a lower top beam would see."""
    x, y, z = points.T
    elevation_deg = np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))
    seen = np.ones(len(points), bool)
    if random.random() < FEWER_BEAMS:
        gap_deg = random.uniform(*BEAM_GAPS_DEG)
        phase = elevation_deg / gap_deg + random.random()
        seen &= phase - np.floor(phase) < BEAM_WIDTH_DEG / gap_deg
    if random.random() < FEWER_COLUMNS:
        seen &= random.random(len(points), np.float32) < random.uniform(LEAST_KEPT, 1)
    if random.random() < LOWER_TOP:
        seen &= elevation_deg < random.uniform(*TOPS_DEG)
    return seen


def _other_response(intensity: Array, ranges: Array, random: np.random.Generator) -> Array:
    """The features ignore a plain factor, so this bends the scale and lets it fade with range."""
    gamma, fading = MAX_GAMMA ** random.uniform(-1, 1), random.uniform(0, MAX_FADING)
    finite = np.nan_to_num(intensity, posinf=0, neginf=0).astype(float)
    return (finite - finite.min(initial=0)) ** gamma / ranges ** (fading * random.integers(2))

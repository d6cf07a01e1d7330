"""Clusters of road-user size, each reduced to the few points that bound it in any image."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.split import LidarResult

MIN_POINTS = 5
MAX_RANGE_M = 85.0
MAX_LENGTH_M = 14.0
MIN_HEIGHT_M, MAX_HEIGHT_M = 0.7, 4.5
MAX_CLEARANCE_M = 1.2  # what starts higher above the ground is a sign or a tree's crown
AROUND = 16  # outline points around the cluster; as many lie under them, on the ground


def _directions(count: int, elevation_deg: float) -> Array:
    azimuths, elevation = np.arange(count) * 2 * np.pi / count, np.radians(elevation_deg)
    flat = np.cos(elevation) * np.c_[np.cos(azimuths), np.sin(azimuths)]
    return np.c_[flat, np.full(count, np.sin(elevation))]


_SIDEWAYS = _directions(AROUND, 0)
_UPWARD = np.r_[_directions(4, 70), _directions(8, 86)]


@dataclass(frozen=True, eq=False)
class Outlines:
    """K clusters of one scan, in the scan's frame."""

    points: Array  # (K, V, 3)
    heights_m: Array  # (K,), above the ground
    labels: Array  # (K,), the clusters' numbers
    up: tuple[float, float, float]
    beam_gap_rad: float  # between the lidar's beams, where they meet these clusters

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def centres(self) -> Array:
        return (self.points.min(axis=1) + self.points.max(axis=1)) / 2

    def moved(self, shifts: Array) -> Outlines:
        """Each cluster by its own row of (K, 3)."""
        return replace(self, points=self.points + shifts[:, None])


def outlines_of(lidar: LidarResult) -> Outlines:
    """Each outline spans the whole object, as a 2D box does, and not just the points on it.

    It goes down to the ground, whose removal took the wheels and feet. It goes up by half the gap
    between beams, since the top lies somewhere between the last beam that hit and the next.
    """
    split, boxes = lidar.split, lidar.boxes
    level_from_scan = levelling(split.up)
    order = np.argsort(lidar.labels, kind='stable')
    bounds = np.searchsorted(lidar.labels[order], np.arange(len(boxes) + 1))
    candidates = (
        (np.diff(bounds) >= MIN_POINTS)
        & (np.linalg.norm(boxes.center, axis=1) <= MAX_RANGE_M)
        & (boxes.size[:, :2].max(axis=1) <= MAX_LENGTH_M)
    )
    outlines, heights_m, labels, gaps_rad = [], [], [], []
    for label in np.flatnonzero(candidates):
        rows = order[bounds[label] : bounds[label + 1]]
        above_m = split.above_ground[rows]
        if MIN_HEIGHT_M <= above_m.max() <= MAX_HEIGHT_M and above_m.min() <= MAX_CLEARANCE_M:
            points = split.obstacles[rows] @ level_from_scan.T
            outlines.append(_outline(points, above_m))
            heights_m.append(above_m.max())
            labels.append(label)
            elevations = np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1]))
            gaps_rad.append(np.diff(np.sort(elevations)).max())

    stacked = np.reshape(outlines, (-1, 2 * AROUND + len(_UPWARD), 3))
    gap_rad = float(np.median(gaps_rad)) if gaps_rad else 0.0
    tops = stacked[:, 2 * AROUND :]
    tops[..., 2] += np.linalg.norm(tops, axis=2) * gap_rad / 2
    in_scan = (stacked @ level_from_scan).astype(np.float32)
    return Outlines(in_scan, np.array(heights_m), np.array(labels, int), split.up, gap_rad)


def _outline(points: Array, above_m: Array) -> Array:
    around = (points @ _SIDEWAYS.T).argmax(axis=0)
    feet = points[around]
    feet[:, 2] -= above_m[around]
    return np.r_[points[around], feet, points[(points @ _UPWARD.T).argmax(axis=0)]]

"""What the lidar stages make of one scan."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.point_classes import PointClasses

DROPPED, GROUND, OBSTACLE = 0, 1, 2
NOISE = -1  # the label of a point that is in no cluster
UP_STEPS = 127  # `up` is rounded to what three signed bytes carry between nodes


@dataclass(frozen=True, eq=False)
class Split:
    """N points split into ground, M obstacle points, and those the filters dropped."""

    kind: Array  # (N,) uint8: DROPPED, GROUND or OBSTACLE
    obstacles: Array  # (M, 3) float32, in input order and the scan's frame
    above_ground: Array  # (M,) float32, m
    up: tuple[float, float, float]  # exactly +z unless the sensor is clearly tilted
    ceiling: Array | None = None  # (N,) bool: the DROPPED points that lie on a ceiling, if any

    def surfaces(self) -> Array:
        """A mask of what belongs in a 3D map: the ground, the obstacles and the ceiling."""
        kept = self.kind != DROPPED
        return kept if self.ceiling is None else kept | self.ceiling


@dataclass(frozen=True, eq=False)
class LidarResult:
    split: Split
    labels: Array  # (M,) int32: the cluster of each obstacle point, -1 for noise
    boxes: Boxes  # box k belongs to cluster k
    classes: PointClasses | None = None  # of the obstacle points, with a classifier

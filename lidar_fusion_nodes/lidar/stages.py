"""The lidar stages in order: filter and split off the ground, cluster, fit boxes."""

from __future__ import annotations

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.lidar.box_fitting import fit_boxes
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.lidar.ground.removal import split_scan
from lidar_fusion_nodes.lidar.settings import (
    BoxSettings,
    ClusterSettings,
    FilterSettings,
    GroundSettings,
)
from lidar_fusion_nodes.records.split import LidarResult, Split
from lidar_fusion_nodes.tally import Tally


@dataclass
class LidarStages:
    filter: FilterSettings = field(default_factory=FilterSettings)
    ground: GroundSettings = field(default_factory=GroundSettings)
    cluster: ClusterSettings = field(default_factory=ClusterSettings)
    box: BoxSettings = field(default_factory=BoxSettings)
    tally: Tally = field(default_factory=Tally)

    def run(self, points: ArrayLike, base_from_lidar: Array | None = None) -> LidarResult:
        split = self.split(points, base_from_lidar)
        labels = self.label(split)
        return LidarResult(split, labels, self.fit(split, labels))

    def split(self, points: ArrayLike, base_from_lidar: Array | None = None) -> Split:
        return split_scan(points, self.filter, self.ground, base_from_lidar, self.tally)

    def label(self, split: Split) -> Array:
        return cluster_points(
            split.obstacles, self.cluster, split.up, split.above_ground, self.tally
        )

    def fit(self, split: Split, labels: Array) -> Boxes:
        return fit_boxes(split.obstacles, labels, self.box, split.above_ground, split.up)

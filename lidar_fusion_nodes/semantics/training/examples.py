"""The voxels that the network learns from: a weighted sample of many scans, of bounded size."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT, describe
from lidar_fusion_nodes.semantics.classifier.voxels import Voxels
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles, augmented
from lidar_fusion_nodes.semantics.training.labels import UNLABELLED, LabelledScan

CAPACITY = 1_000_000  # voxels, which take 350 MB
VOXELS_PER_COPY = 2000  # neighbours are much alike, so more copies teach more than more voxels
LARGE_CLUSTER = 1000  # voxels


class Examples:
    """Once it is full, new voxels replace old ones at random, so all scans keep an equal share.

    The voxels of small clusters weigh up to `small_gain` times more. That suits naming, in which
    a trunk counts as much as a house.
    """

    def __init__(
        self,
        seed: int = 0,
        lidar: LidarStages | None = None,
        capacity: int = CAPACITY,
        small_gain: float = 1.0,
    ) -> None:
        self._random, self._lidar = np.random.default_rng(seed), lidar or LidarStages()
        self._features = np.empty((capacity, FEATURE_COUNT), np.float16)
        self._classes, self._weights = np.empty(capacity, np.uint8), np.empty(capacity, np.float32)
        self._offered, self._small_gain = 0, small_gain

    def __len__(self) -> int:
        return min(self._offered, len(self._classes))

    @property
    def features(self) -> Array:
        return self._features[: len(self)]

    @property
    def classes(self) -> Array:
        """The set of classes of each voxel."""
        return self._classes[: len(self)]

    @property
    def weights(self) -> Array:
        """How much of its scan each voxel stands for."""
        return self._weights[: len(self)]

    def add(self, scan: LabelledScan, copies: int = 1) -> None:
        """Add voxels of that many augmented copies of the scan."""
        self.add_obstacles(
            Obstacles.of(scan, self._lidar.split(scan.points, scan.base_from_lidar)), copies
        )

    def add_obstacles(self, obstacles: Obstacles, copies: int = 1) -> None:
        for _ in range(copies):
            copy = augmented(obstacles, self._random)
            if copy.classes.any():
                self._add_voxels(copy)

    def _add_voxels(self, scan: Obstacles) -> None:
        clusters = cluster_points(scan.points, self._lidar.cluster, Z_UP, scan.above_ground)
        voxels = Voxels(scan.points, scan.above_ground, Z_UP, clusters, scan.intensity)
        classes = np.full(voxels.count, UNLABELLED, np.uint8)
        classes[voxels.of_point] = scan.classes  # any of its points speaks for a voxel
        # Between counting points, as IoU does, and counting surface, which is fair to far objects.
        weights = np.sqrt(voxels.points) * (classes != UNLABELLED)
        sizes = np.bincount(voxels.clusters.of)[voxels.clusters.of]
        weights *= np.sqrt(LARGE_CLUSTER / sizes).clip(1, self._small_gain)
        # Each set of classes gets an equal part of the sample, so that no rare voxel is lost.
        totals = np.bincount(classes, weights)
        if not totals.any():
            return
        part = VOXELS_PER_COPY / np.count_nonzero(totals)
        chance = np.minimum(part * weights / np.maximum(totals[classes], 1), 1)
        chosen = np.flatnonzero(self._random.random(voxels.count) < chance)
        features = describe(voxels, chosen)[0].T
        self._keep(features, classes[chosen], weights[chosen] / chance[chosen])

    def _keep(self, features: Array, classes: Array, weights: Array) -> None:
        """Reservoir sampling."""
        capacity, numbers = len(self._classes), self._offered + np.arange(len(classes))
        places = np.where(numbers < capacity, numbers, self._random.integers(numbers + 1))
        kept = places < capacity
        places = places[kept]
        self._features[places] = features[kept]
        self._classes[places], self._weights[places] = classes[kept], weights[kept]
        self._offered += len(classes)

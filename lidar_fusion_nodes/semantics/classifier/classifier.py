"""From a scan's obstacle points to the probability of each class."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.classifier.features import Regions, describe
from lidar_fusion_nodes.semantics.classifier.network import Model, softmax
from lidar_fusion_nodes.semantics.classifier.voxels import Voxels


class PointClassifier:
    def __init__(self, model: Model) -> None:
        self.model = model

    def probabilities(
        self,
        points: ArrayLike,
        above_ground: ArrayLike,
        up: ArrayLike,
        labels: ArrayLike,
        intensity: ArrayLike | None = None,
    ) -> Array:
        """(M, 7) float32 by `PointClass`, for the M obstacle points of a `Split`.

        `labels` are their clusters. `intensity` is (M,) in any scale. Invalid points are OTHER.
        """
        voxels = Voxels(points, above_ground, up, labels, intensity)
        if not voxels.count:
            return np.zeros((0, len(PointClass)), np.float32)
        chosen = voxels.representatives()
        features, regions = describe(voxels, chosen)
        votes = np.zeros((voxels.count, len(PointClass)), np.float32)
        votes[chosen] = softmax(self.model.logits(features)).T
        of_point = _smoothed(votes, voxels, regions).take(voxels.of_point, axis=0)
        of_point[voxels.invalid] = np.arange(len(PointClass)) == PointClass.OTHER
        return of_point


def _smoothed(votes: Array, voxels: Voxels, regions: Regions) -> Array:
    """Each voxel's mean of three opinions: of its neighbours, its surface and its body."""
    near = _normalised(voxels.grid.around(votes))
    surface, body = (
        _normalised(groups.sums(near)).take(groups.of, axis=0)
        for groups in (regions.surfaces, regions.bodies)
    )
    return (near + surface + body) / 3


def _normalised(sums: Array) -> Array:
    return sums / np.einsum('ij->i', sums)[:, None]

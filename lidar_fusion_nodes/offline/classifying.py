"""The point classifier as a stage, which the `classifier` node and the pipeline both run."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.obstacles import Selection
from lidar_fusion_nodes.formats.model_file import read_model
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import PointClasses
from lidar_fusion_nodes.records.split import OBSTACLE, Split
from lidar_fusion_nodes.semantics.classifier.classifier import PointClassifier
from lidar_fusion_nodes.semantics.classifier.settings import ClassifierSettings


class ClassifierStage:
    def __init__(self, settings: ClassifierSettings) -> None:
        try:
            self._classifier = PointClassifier(read_model(settings.model))
        except InputError as error:
            raise InputError(f'classifier.model: {error}') from None

    def classify_split(self, cloud: Array, split: Split, labels: Array) -> PointClasses:
        intensity = Selection(cloud, split.kind).intensity(OBSTACLE)
        return self.classify(split.obstacles, split.above_ground, split.up, labels, intensity)

    def classify(
        self,
        points: Array,
        above_ground: Array,
        up: tuple[float, float, float],
        labels: Array,
        intensity: Array | None,
    ) -> PointClasses:
        """Of the probabilities, only what travels between the nodes is kept."""
        found = self._classifier.probabilities(points, above_ground, up, labels, intensity)
        best = found.argmax(axis=1)
        percent = np.rint(100 * found[np.arange(len(best)), best])
        return PointClasses(best.astype(np.uint8), percent.astype(np.uint8))

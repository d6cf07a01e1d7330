"""A class for every obstacle point, from a small network that sees features of voxels."""

from lidar_fusion_nodes.semantics.classifier.classifier import PointClassifier
from lidar_fusion_nodes.semantics.classifier.network import Model

__all__ = ['Model', 'PointClassifier']

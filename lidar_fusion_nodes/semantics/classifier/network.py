"""The network: dense layers with ReLU between them, run with NumPy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT

MAX_WEIGHT = 1e3  # far above what training gives, and too small for float32 to overflow
# OpenBLAS wakes its threads for a product of more multiplications, and they then spin for a while.
_ONE_THREAD_PRODUCT = 2**18
_BLOCKS_AT_ONCE = 32  # so that the layers' outputs stay in the cache


@dataclass(frozen=True, eq=False)
class Model:
    weights: tuple[Array, ...]  # of each layer: (inputs, outputs) float32
    biases: tuple[Array, ...]  # (outputs,) float32

    def __post_init__(self) -> None:
        if not self.weights or len(self.weights) != len(self.biases):
            raise InputError('a model needs weights and biases for each of its layers')
        inputs = FEATURE_COUNT
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if biases.ndim != 1 or not len(biases) or weights.shape != (inputs, len(biases)):
                raise InputError(
                    f'layer {layer} has {inputs} inputs, but weights of the shape {weights.shape} '
                    f'and biases of the shape {biases.shape}'
                )
            for values in (weights, biases):
                if values.dtype != np.float32 or not (np.abs(values) <= MAX_WEIGHT).all():
                    raise InputError(f'layer {layer} must hold float32 within ±{MAX_WEIGHT:g}')
            inputs = len(biases)
        if inputs != len(PointClass):
            raise InputError(f'the last layer has {inputs} outputs for {len(PointClass)} classes')

    def logits(self, features: Array) -> Array:
        """(V, FEATURE_COUNT) to (V, classes), on one core."""
        block = max(1, _ONE_THREAD_PRODUCT // max(weights.size for weights in self.weights))
        logits = np.empty((len(features), len(PointClass)), np.float32)
        whole, step = len(features) // block * block, block * _BLOCKS_AT_ONCE
        for start in range(0, whole, step):
            rows = slice(start, min(start + step, whole))
            blocks = features[rows].reshape(-1, block, FEATURE_COUNT)
            logits[rows] = self._forward(blocks).reshape(-1, len(PointClass))
        logits[whole:] = self._forward(features[whole:])
        return logits

    def _forward(self, values: Array) -> Array:
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if layer:
                np.maximum(values, 0, out=values)
            values = values @ weights
            values += biases
        return values


def softmax(logits: Array) -> Array:
    """Of each row. It works on the transpose, since NumPy reduces short rows slowly."""
    odds = np.array(logits.T, order='C')
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    odds /= odds.sum(axis=0)
    return np.ascontiguousarray(odds.T)

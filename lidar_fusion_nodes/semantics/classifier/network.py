"""The network: dense layers with ReLU between them, run with NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT

MAX_OUTPUT = 1e30  # of a layer, for features up to 1: far above any use, but no float32 overflows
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
        inputs, greatest = FEATURE_COUNT, np.ones(FEATURE_COUNT)
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if biases.ndim != 1 or not len(biases) or weights.shape != (inputs, len(biases)):
                raise InputError(
                    f'layer {layer} has {inputs} inputs, but weights of the shape {weights.shape} '
                    f'and biases of the shape {biases.shape}'
                )
            with np.errstate(invalid='ignore'):
                greatest = (greatest[:, None] * np.abs(weights)).sum(axis=0) + np.abs(biases)
            if not (weights.dtype == biases.dtype == np.float32 and greatest.max() <= MAX_OUTPUT):
                raise InputError(f'layer {layer} must hold finite float32 that cannot overflow')
            inputs = len(biases)
        if inputs != len(PointClass):
            raise InputError(f'the last layer has {inputs} outputs for {len(PointClass)} classes')

    def sharpened(self, factor: float) -> Model:
        """The model whose logits are that many times larger."""
        weights, biases = ((*part[:-1], part[-1] * factor) for part in (self.weights, self.biases))
        return Model(weights, biases)

    def logits(self, features: Array) -> Array:
        """(FEATURE_COUNT, V) to (classes, V), in products so small that they stay on one core."""
        fitting = _ONE_THREAD_PRODUCT // max(weights.size for weights in self.weights)
        block = 1 << max(fitting.bit_length() - 1, 0)  # a power of two suits the vector units
        count = features.shape[1]
        logits = np.empty((len(PointClass), count), np.float32)
        whole, step = count // block * block, block * _BLOCKS_AT_ONCE
        for start in range(0, whole, step):
            part = slice(start, min(start + step, whole))
            blocks = features[:, part].reshape(FEATURE_COUNT, -1, block).swapaxes(0, 1)
            logits[:, part] = self._forward(blocks).swapaxes(0, 1).reshape(len(PointClass), -1)
        logits[:, whole:] = self._forward(features[:, whole:])
        return logits

    def _forward(self, values: Array) -> Array:
        for layer, (weights, biases) in enumerate(self._layers):
            if layer:
                np.maximum(values, 0, out=values)
            values = weights @ values
            values += biases
        return values

    @cached_property
    def _layers(self) -> list[tuple[Array, Array]]:
        pairs = zip(self.weights, self.biases, strict=True)
        return [(np.ascontiguousarray(weights.T), biases[:, None]) for weights, biases in pairs]


def softmax(logits: Array) -> Array:
    """Of each column."""
    odds = np.exp(logits - logits.max(axis=0))
    return odds / odds.sum(axis=0)

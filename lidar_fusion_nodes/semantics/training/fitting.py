"""Fitting the network's weights to examples, with PyTorch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT
from lidar_fusion_nodes.semantics.classifier.network import Model, softmax
from lidar_fusion_nodes.semantics.training.examples import Examples
from lidar_fusion_nodes.semantics.training.labels import MEMBERS, LabelledScan

HIDDEN = (80, 48)
STEPS, BATCH = 6000, 512
LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.05
WARM_UP = 0.1  # of the steps
BALANCE = 0.5  # 0 draws the classes as often as they occur, and 1 draws all equally often
NOISE = 0.5  # added to each feature, in its standard deviations
_MIN_STD = 0.05  # of a feature
_SCALING_BATCHES = 20  # from which the features' means and standard deviations are taken
_NOISE_BATCHES = 20  # of noise are drawn once, and each step takes a random slice
_BATCHES_AHEAD = 200  # are drawn at once, since each weighted draw passes over all the examples

Watch = Callable[[range], Iterable[int]]


def import_torch() -> Any:
    try:
        import torch
    except (ImportError, OSError) as error:
        raise InputError(
            f'training needs PyTorch, which is the train extra ({error}): run '
            'pip install ".[train]" in the project\'s folder'
        ) from None
    return torch


def train(
    scans: Iterable[LabelledScan], seed: int = 0, copies: int = 2, steps: int = STEPS
) -> Model:
    """A model from scratch, from `copies` augmented copies of each scan. Memory is bounded."""
    import_torch()
    examples = Examples(seed)
    for scan in scans:
        examples.add(scan, copies)
    return fit([(examples, 1.0)], seed=seed, steps=steps)


def fit(
    sources: Sequence[tuple[Examples, float]],
    start: Model | None = None,
    seed: int = 0,
    steps: int = STEPS,
    watch: Watch = iter,
    balance: float = BALANCE,
    noise_std: float = NOISE,
) -> Model:
    """Each source fills its share of every batch. `watch` wraps the steps, to show progress."""
    torch, random = import_torch(), np.random.default_rng(seed)
    sources = [(examples, share) for examples, share in sources if len(examples) and share]
    if not sources:
        raise InputError('no obstacle point has a label, so there is nothing to learn from')
    batches = _batches(sources, random, balance)
    sample = np.concatenate([next(batches)[0] for _ in range(_SCALING_BATCHES)])
    mean, std = sample.mean(axis=0), np.maximum(sample.std(axis=0), _MIN_STD)
    first = _rescaled(start, std, mean) if start else _random_model(random)
    weights, biases = (
        [torch.tensor(values, requires_grad=True) for values in part]
        for part in (first.weights, first.biases)
    )
    optimiser = torch.optim.AdamW(
        [{'params': weights}, {'params': biases, 'weight_decay': 0}],
        weight_decay=WEIGHT_DECAY,
        fused=True,
    )
    noise = noise_std * random.standard_normal((_NOISE_BATCHES * BATCH, FEATURE_COUNT), np.float32)
    with _one_thread(torch):
        for step in watch(range(steps)):
            features, classes = next(batches)
            at = random.integers(len(noise) - len(features))
            values = torch.from_numpy((features - mean) / std + noise[at : at + len(features)])
            for layer, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
                values = torch.addmm(bias, values.relu() if layer else values, weight)
            # Among the classes that a partial label allows, the start model's opinion stands.
            # Without one the network's own does, which maximises the label's likelihood.
            opinion = start.logits(features.T) if start else values.detach().numpy().T
            target = softmax(np.where(MEMBERS[classes].T, opinion, -np.inf)).T
            loss = torch.nn.functional.cross_entropy(values, torch.from_numpy(target))
            for group in optimiser.param_groups:
                group['lr'] = _learning_rate((step + 1) / steps)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    learned = Model(*(tuple(t.detach().numpy() for t in part) for part in (weights, biases)))
    return _rescaled(learned, 1 / std, -mean / std)


def _learning_rate(done: float) -> float:
    return LEARNING_RATE * min(done / WARM_UP, (1 - done) / (1 - WARM_UP))


def _batches(
    sources: Sequence[tuple[Examples, float]], random: np.random.Generator, balance: float
) -> Iterator[tuple[Array, Array]]:
    """Features and sets of classes, drawn by weight with the rare classes favoured."""
    whole = sum(share for _, share in sources)
    chances = []
    for examples, _ in sources:
        totals = np.bincount(examples.classes, examples.weights)
        chance = examples.weights / totals[examples.classes] ** balance
        chances.append(chance / chance.sum())
    while True:
        drawn = [
            random.choice(len(chance), (_BATCHES_AHEAD, round(BATCH * share / whole)), p=chance)
            for chance, (_, share) in zip(chances, sources, strict=True)
        ]
        for rows in zip(*drawn, strict=True):
            parts = [(examples, r) for (examples, _), r in zip(sources, rows, strict=True)]
            yield (
                np.concatenate([e.features.take(r, axis=0) for e, r in parts]).astype(np.float32),
                np.concatenate([e.classes[r] for e, r in parts]),
            )


def _random_model(random: np.random.Generator) -> Model:
    shapes = list(pairwise((FEATURE_COUNT, *HIDDEN, len(PointClass))))
    return Model(
        tuple(random.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for shape in shapes),
        tuple(np.zeros(outputs, np.float32) for _, outputs in shapes),
    )


def _rescaled(model: Model, scale: Array, shift: Array) -> Model:
    """The model that answers `x` as this one answers `x * scale + shift`."""
    weights, biases = model.weights[0], model.biases[0]
    return Model(
        (weights * scale[:, None], *model.weights[1:]),
        (biases + shift @ weights, *model.biases[1:]),
    )


@contextmanager
def _one_thread(torch: Any) -> Iterator[None]:
    """Layers this small gain nothing from more, and the result then depends on the seed alone."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

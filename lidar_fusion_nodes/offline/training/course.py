"""A training from start to end: read the inputs, fit without a part of them, score, fit again."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.training.sources import Reader, Share, Source, Watch
from lidar_fusion_nodes.semantics.classifier import Model
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles
from lidar_fusion_nodes.semantics.training.examples import Examples
from lidar_fusion_nodes.semantics.training.fitting import fit, import_torch
from lidar_fusion_nodes.semantics.training.scores import intersections_over_unions
from lidar_fusion_nodes.simulation.varied.sweeps import training_scans

KEPT_SCANS = 240  # of all inputs together, which bounds the memory
READ_SCANS_PER_MINUTE = 500  # so few that the count ends the reading, and the seed fixes the result
COPIES, MAX_COPIES_OF_SCAN = 480, 16  # augmented, of all scans together and of one
HELD_BACK = 0.2  # the end of each input
REHEARSAL_SHARE = 0.3  # of each batch is simulated, so that what the inputs lack is not forgotten
SMALL_GAIN = 3.0  # see Examples
# A network that learned from noisy features is too unsure of clean ones, and smoothing its votes
# adds to that, so that road users would stay unnamed. Its logits are multiplied by this, unless
# only cameras taught it: they show too few look-alikes of road users to make it too unsure.
SHARPNESS = 2.0


@dataclass(frozen=True)
class Plan:
    start: Model | None  # None starts from random weights
    seed: int = 0
    steps: int = 3000
    minutes: float = 5.0  # for reading
    simulated_scenes: int = 80


@dataclass(frozen=True)
class Outcome:
    model: Model
    scans: dict[Path, int]  # used of each input
    held_back: int
    # On the scans held back, by row: its points and the IoU. `before` is the start model's.
    before: dict[str, tuple[int, float]] = field(default_factory=dict)
    after: dict[str, tuple[int, float]] = field(default_factory=dict)


def train_on(sources: Sequence[Source], reader: Reader, plan: Plan) -> Outcome:
    import_torch()  # before minutes are spent on reading
    minutes = plan.minutes / len(sources)
    share = Share(
        math.ceil(KEPT_SCANS / len(sources)),
        math.ceil(minutes * READ_SCANS_PER_MINUTE),
        minutes * 60,
    )
    scans = {source.path: reader.read(source, share) for source in sources}
    kept: list[Obstacles] = []
    held: list[Obstacles] = []
    for of_input in scans.values():
        end = len(of_input) - round(HELD_BACK * len(of_input))
        kept, held = kept + of_input[:end], held + of_input[end:]
    copies = min(math.ceil(COPIES / (len(kept) + len(held))), MAX_COPIES_OF_SCAN)

    cluster, watch = reader.settings.cluster, reader.watch
    own = Examples(plan.seed, LidarStages(cluster=cluster), small_gain=SMALL_GAIN)
    simulated = rehearsal(plan, watch)

    sharpness = SHARPNESS if any(source.labelled for source in sources) else 1.0

    def fitted(more: list[Obstacles], label: str) -> Model:
        for scan in watch(more, 'Describing scans', len(more)):
            own.add_obstacles(scan, copies)
        mixture = [(own, 1 - REHEARSAL_SHARE), (simulated, REHEARSAL_SHARE)]
        steps = partial(_steps, watch, label)
        return fit(mixture, plan.start, plan.seed, plan.steps, steps).sharpened(sharpness)

    used = {path: len(of_input) for path, of_input in scans.items()}
    if not held:
        return Outcome(fitted(kept, 'Training'), used, 0)
    before = intersections_over_unions(plan.start, held, cluster) if plan.start else {}
    after = intersections_over_unions(fitted(kept, 'Training for the scores'), held, cluster)
    return Outcome(fitted(held, 'Training on all scans'), used, len(held), before, after)


def rehearsal(plan: Plan, watch: Watch) -> Examples:
    """Voxels of simulated scenes of the kind that the built-in model knows."""
    examples = Examples(plan.seed, small_gain=SMALL_GAIN)
    seeds = np.random.default_rng(plan.seed).integers(2**31, size=plan.simulated_scenes).tolist()
    for scan in training_scans(watch(seeds, 'Simulating scenes', len(seeds)) if seeds else ()):
        examples.add(scan)
    return examples


def _steps(watch: Watch, label: str, steps: range) -> Iterable[int]:
    return watch(steps, label, len(steps))

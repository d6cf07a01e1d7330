"""Train the built-in point classifier, on the simulator alone. `make model` runs this.

The same seed gives the same file on the same kind of CPU with the same libraries. Elsewhere,
rounding gives other weights that score much the same.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.formats.model_file import BUILTIN_FILE, write_model
from lidar_fusion_nodes.semantics.classifier import Model
from lidar_fusion_nodes.semantics.training.examples import Examples
from lidar_fusion_nodes.semantics.training.fitting import fit, import_torch
from lidar_fusion_nodes.simulation.varied.sweeps import training_scans

SCENES, STEPS = 320, 15_000  # much longer training did no better on real scans
SMALL_GAIN = 5.0
BALANCE = 0.25  # the scenes already hold more people and cycles than most streets do
NOISE = 0.35  # on the features; with this many scenes, less is needed than with a few real ones


def build(seed: int, scenes: int, steps: int) -> Model:
    import_torch()  # before the long wait, in case it is missing
    examples = Examples(seed, small_gain=SMALL_GAIN)
    for scan in training_scans(progress(range(seed * scenes, (seed + 1) * scenes), 'Simulating')):
        examples.add(scan)
    watch = partial(progress, label='Training')
    return fit([(examples, 1.0)], None, seed, steps, watch, BALANCE, NOISE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--out', type=Path, default=BUILTIN_FILE)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--scenes', type=int, default=SCENES)
    parser.add_argument('--steps', type=int, default=STEPS)
    arguments = parser.parse_args()
    write_model(arguments.out, build(arguments.seed, arguments.scenes, arguments.steps))
    print(f'Wrote {arguments.out}')


if __name__ == '__main__':
    main()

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
from lidar_fusion_nodes.semantics.training.examples import Examples
from lidar_fusion_nodes.semantics.training.fitting import fit, import_torch
from lidar_fusion_nodes.simulation.varied.sweeps import training_scans

SCENES, STEPS = 150, 12_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--out', type=Path, default=BUILTIN_FILE)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--scenes', type=int, default=SCENES)
    parser.add_argument('--steps', type=int, default=STEPS)
    arguments = parser.parse_args()

    import_torch()  # before the long wait, in case it is missing
    examples, first = Examples(arguments.seed), arguments.seed * arguments.scenes
    for scan in training_scans(progress(range(first, first + arguments.scenes), 'Simulating')):
        examples.add(scan)
    watch = partial(progress, label='Training')
    model = fit([(examples, 1.0)], seed=arguments.seed, steps=arguments.steps, watch=watch)
    write_model(arguments.out, model)
    print(f'Wrote {arguments.out}, learned from {len(examples):,} voxels')


if __name__ == '__main__':
    main()

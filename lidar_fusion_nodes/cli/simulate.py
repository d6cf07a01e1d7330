"""`lidar-fusion simulate`: write a simulated drive and its truth."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.cli.options import flag_of
from lidar_fusion_nodes.simulation.recording import LABELS, TRUTH, write_drive
from lidar_fusion_nodes.simulation.settings import SimulateSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--out', type=Path, required=True, metavar='BAG', help='folder to write')
    for name, spec in SimulateSettings.specs().items():
        if spec.kind is bool:
            action = argparse.BooleanOptionalAction
            parser.add_argument(flag_of(name), action=action, help=spec.help)
        else:
            parser.add_argument(
                flag_of(name),
                type=spec.kind,
                metavar='NAME' if spec.choices else 'N',
                help=f'{spec.help} ({spec.accepts()}; default {spec.default})',
            )


def run(arguments: argparse.Namespace) -> None:
    settings = SimulateSettings.suited(**{
        name: spec.check(flag_of(name), getattr(arguments, name))
        for name, spec in SimulateSettings.specs().items()
        if getattr(arguments, name) is not None
    })  # fmt: skip
    out, watch = arguments.out, partial(progress, label='Simulating')
    write_drive(out, settings.drive(), settings.scans, settings.images, watch)
    print(f'Wrote {settings.scans} scans to {out}, with their truth in {TRUTH} and {LABELS}/')

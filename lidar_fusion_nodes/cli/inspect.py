"""`lidar-fusion inspect`: what an input holds, what is wrong with it, and how to run it."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.cli.options import add_settings_options, settings_from
from lidar_fusion_nodes.offline.inspection import inspect_input


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'input', type=Path, help='a bag, a cloud file, a folder of them, or a calibration file'
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    shown = progress if sys.stderr.isatty() else lambda items, label, total: items
    print(inspect_input(arguments.input, settings_from(arguments), arguments.cloud_topic, shown))

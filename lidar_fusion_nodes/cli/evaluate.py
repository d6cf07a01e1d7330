"""`lidar-fusion evaluate`: score a run against labels, as one JSON object."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from lidar_fusion_nodes.evaluation.run import evaluate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'data',
        type=Path,
        metavar='DATA',
        help="a folder with SemanticKITTI's labels or sequences, KITTI's label_2 and calib, or "
        'truth.jsonl',
    )
    parser.add_argument('run', type=Path, metavar='RUN', help='the --out of detect or replay')
    parser.add_argument(
        '--hota', action='store_true', help='also score the tracks with TrackEval: HOTA and MOTA'
    )


def run(arguments: argparse.Namespace) -> None:
    print(json.dumps(evaluate(arguments.data, arguments.run, arguments.hota)))

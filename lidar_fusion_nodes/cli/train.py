"""`lidar-fusion train`: teach the point classifier, from labels or from a recording's cameras."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress, warn
from lidar_fusion_nodes.cli.options import (
    add_detector_option,
    add_settings_options,
    flag_of,
    settings_from,
)
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import refuse_overwriting
from lidar_fusion_nodes.formats.model_file import model_path, read_model, write_model
from lidar_fusion_nodes.offline.training.course import Outcome, Plan, train_on
from lidar_fusion_nodes.offline.training.sources import Reader, Source, find_source
from lidar_fusion_nodes.semantics.classifier.settings import BUILTIN
from lidar_fusion_nodes.setting import Spec
from lidar_fusion_nodes.tally import Tally

NO_START = 'none'
_NUMBERS = {  # by field of Plan
    'seed': Spec(Plan.seed, 'the same seed and inputs give the same model', int, '', 0, 2**32),
    'steps': Spec(Plan.steps, 'of the optimiser', int, '', 10, 1e7),
    'minutes': Spec(Plan.minutes, 'the longest that reading takes', float, '', 0.01, 1e4),
    'simulated_scenes': Spec(
        Plan.simulated_scenes, 'rehearsed, so that classes which the inputs lack are not forgotten',
        int, '', 0, 1e4,
    ),
}  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'inputs',
        type=Path,
        nargs='+',
        metavar='INPUT',
        help="a folder with SemanticKITTI's labels/, a folder of those, or a bag or KITTI folder "
        'whose cameras teach',
    )
    parser.add_argument('--out', type=Path, required=True, metavar='MODEL.npz')
    parser.add_argument(
        '--start',
        default=BUILTIN,
        metavar='MODEL',
        help=f'the model to start from: {BUILTIN} (default), a file, or {NO_START}',
    )
    parser.add_argument(
        '--ignore-labels', action='store_true', help='let the cameras teach where there are labels'
    )
    for name, spec in _NUMBERS.items():
        text = f'{spec.help} (default: {spec.default:g})'
        parser.add_argument(flag_of(name), default=spec.default, metavar='N', help=text)
    add_detector_option(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, tally = settings_from(arguments), Tally()
    numbers = {n: spec.check(flag_of(n), getattr(arguments, n)) for n, spec in _NUMBERS.items()}
    start = None if arguments.start == NO_START else read_model(arguments.start)
    sources = [
        find_source(path, arguments.ignore_labels) for path in dict.fromkeys(arguments.inputs)
    ]
    _check_out(arguments.out, [*arguments.inputs, model_path(arguments.start)])
    try:
        reader = Reader(settings, tally, progress, arguments.cloud_topic)
        outcome = train_on(sources, reader, Plan(start, **numbers))
    finally:  # they often say why the cameras named nothing
        for warning in tally.warnings.values():
            warn(warning)
    write_model(arguments.out, outcome.model)
    print(_summary(sources, outcome))
    print(f'Wrote {arguments.out}. To use it, set classifier.model to that path.')


def _check_out(out: Path, inputs: list[Path]) -> None:
    """Before the work is done, not after."""
    refuse_overwriting([out], inputs)
    if out.suffix != '.npz' or out.is_dir():
        raise InputError(f'--out {out} must name a .npz file')
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f'--out {out}: {folder} is no folder that can be written to')


def _summary(sources: list[Source], outcome: Outcome) -> str:
    lines = [
        f'{path}: {outcome.scans[path]} scans, '
        + ('with labels' if labelled else 'model-labelled by its cameras')
        for path, labelled in sources
    ]
    if not outcome.held_back:
        return '\n'.join([*lines, 'There are no scores: that takes an input of 3 scans or more.'])
    lines += [
        f'IoU in % on the obstacle points of {outcome.held_back} scans held back, the last of each '
        'input:',
        f'  {"class":<14}{"points":>10}{"start":>8}{"trained":>9}',
    ]
    for name, (points, iou) in outcome.after.items():
        before = f'{100 * outcome.before[name][1]:.1f}' if outcome.before else '-'
        lines.append(f'  {name:<14}{points:>10,}{before:>8}{100 * iou:>9.1f}')
    return '\n'.join([*lines, 'The model was then trained again, with those scans too.'])

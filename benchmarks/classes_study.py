"""Point classes and names all round the vehicle, on sequences that the model has never seen.

python benchmarks/classes_study.py [--keep DIR] [--cases CASE ...] [OPTIONS OF train]

`labels` trains once for each sequence, on all other labelled 64-beam scenes. `cameras` trains
once, on two recordings whose cameras teach. They and `builtin` print what `evaluate` finds.
`speed` times the classes against Patchwork++'s ground, in turn on the same scans.
"""

import argparse
import io
import json
import os
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.cli.main import main as lidar_fusion
from lidar_fusion_nodes.evaluation.run import evaluate
from lidar_fusion_nodes.formats.model_file import read_model
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import OBSTACLE
from lidar_fusion_nodes.semantics.classifier import PointClassifier

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get('LIDAR_FUSION_DATA', ROOT.parent / 'shared' / 'data'))
SEQUENCES, SINGLE_SCANS = DATA / 'sequences', DATA / 'ground' / 'hdl64'
RECORDINGS = (DATA / 'drive' / 'bag', DATA / 'sensors' / 'lyft' / 'bag')
CASES = ('labels', 'cameras', 'builtin', 'speed')
SHOWN = ('mean_iou', 'iou', 'named_recall', 'named_precision')


def quietly(*words):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        status = lidar_fusion([str(word) for word in words])
    if status:
        raise SystemExit(errors.getvalue())


def link_other_scenes(folder, sequences):
    """The single scans, named SCENE_NUMBER, without those that are also scans of a sequence."""
    for part in ('velodyne', 'labels'):
        (folder / part).mkdir(parents=True, exist_ok=True)
        for path in (SINGLE_SCANS / part).iterdir():
            link = folder / part / path.name
            if path.name.partition('_')[0] not in sequences and not link.exists():
                link.symlink_to(path.resolve())
    return folder


def models(case, sequences, folder, options):
    """The model for each sequence."""
    if case == 'builtin':
        return dict.fromkeys(sequences, 'builtin')
    if case == 'cameras':
        quietly('train', *RECORDINGS, '--out', folder / 'cameras.npz', *options)
        return dict.fromkeys(sequences, folder / 'cameras.npz')
    other_scenes = link_other_scenes(folder / 'other_scenes', sequences)
    paths = {name: folder / f'without_{name}.npz' for name in sequences}
    for left_out, path in paths.items():
        inputs = [SEQUENCES / name for name in sequences if name != left_out]
        quietly('train', *inputs, other_scenes, '--out', path, *options)
    return paths


def study(case, folder, options):
    sequences = sorted(path.name for path in SEQUENCES.iterdir() if path.is_dir())
    for name, model in models(case, sequences, folder, options).items():
        out, setting = folder / case / name, f'classifier.model={model}'
        quietly('detect', SEQUENCES / name, '--out', out, '--classes', '--set', setting)
    figures = evaluate(SEQUENCES, folder / case)
    print(case, json.dumps({key: figures[key] for key in SHOWN}), flush=True)


def speed(repeats=7):
    from peers import Patchwork  # only this case needs benchmarks/requirements.txt

    classifier, patchwork, medians_ms = PointClassifier(read_model('builtin')), Patchwork(), []
    for path in sorted((SINGLE_SCANS / 'velodyne').iterdir()):
        scan = np.fromfile(path, '<f4').reshape(-1, 4)
        found, seconds = LidarStages().run(scan), []
        split, intensity = found.split, scan[found.split.kind == OBSTACLE, 3]
        for _ in range(repeats):
            start = time.process_time()
            classifier.probabilities(
                split.obstacles, split.above_ground, split.up, found.labels, intensity
            )
            middle = time.process_time()
            patchwork(scan)
            seconds.append((middle - start, time.process_time() - middle))
        medians_ms.append(1e3 * np.median(seconds, axis=0))
    ours, theirs = np.transpose(medians_ms)
    print(
        f'speed: classes {ours.mean():.1f} ms, Patchwork++ {theirs.mean():.1f} ms, '
        f'worst ratio {(ours / theirs).max():.2f}'
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument('--keep', type=Path, metavar='DIR', help='for the models and the runs')
    parser.add_argument('--cases', nargs='+', choices=CASES, default=CASES)
    arguments, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as temporary:
        for case in arguments.cases:
            if case == 'speed':
                speed()
            else:
                study(case, arguments.keep or Path(temporary), options)


if __name__ == '__main__':
    main()

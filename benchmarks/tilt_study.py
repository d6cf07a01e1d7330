"""The F1 of the ground when the labelled scans are tilted, with no base frame to tell of it.

python benchmarks/tilt_study.py [DEGREES ...]

Each scan is turned forward, backward, left and right, and each such case is scored by itself.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.formats.results import LABELS_FOLDER, run_writer
from lidar_fusion_nodes.lidar.stages import LidarStages

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get('LIDAR_FUSION_DATA', ROOT.parent / 'shared' / 'data'))
AXES = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
FAILED_F1 = 90


def cases(degrees):
    """Each one's F1, and whether it got a warning."""
    for truth in sorted(DATA.glob('ground/*/labels/*.label')):
        points = np.fromfile(truth.parents[1] / 'velodyne' / f'{truth.stem}.bin', 'f4')
        for axis in AXES:
            turn, stages = Rotation.from_rotvec(np.radians(degrees) * axis), LidarStages()
            result = stages.run(turn.apply(points.reshape(-1, 4)[:, :3]))
            with tempfile.TemporaryDirectory() as folder:
                with run_writer(Path(folder)) as run:
                    run.add_labels(truth.stem, result.split.kind, result.labels)
                figures = score_points([truth], Path(folder) / LABELS_FOLDER)
            yield figures['ground_f1'], bool(stages.tally.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('degrees', nargs='*', type=float, default=[0, 20, 28, 30, 35])
    print(f'| Degrees | Mean F1 | Worst F1 | Under {FAILED_F1} | Of those, with no warning |')
    print('|---' * 5 + '|')
    for degrees in parser.parse_args().degrees:
        f1, warned = map(np.array, zip(*cases(degrees), strict=True))
        failed = f1 < FAILED_F1
        print(
            f'| {degrees:g} | {f1.mean():.1f} | {f1.min():.1f} | {failed.sum()} of {len(f1)} '
            f'| {np.sum(failed & ~warned)} |',
            flush=True,
        )


if __name__ == '__main__':
    main()

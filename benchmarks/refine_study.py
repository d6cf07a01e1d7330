"""Accuracy of `refine`, and how often its uncertainty covers the truth. Errors: median / worst.

python benchmarks/refine_study.py [--trials N] [--position-error M] [CASE ...]

Each trial turns the guess by 10 degrees and shifts it by M, both in random directions, and moves
the camera's stamps by up to 0.1 s. Each simulated trial is a new street.
"""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.calibration.targetless.solver import Refusal, refine_camera
from lidar_fusion_nodes.simulation.recording import write_drive
from lidar_fusion_nodes.simulation.settings import SimulateSettings

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / 'test'))
from refine_truth import collect, knock, knocked, left_over

DATA = Path(os.environ.get('LIDAR_FUSION_DATA', ROOT.parent / 'shared' / 'data'))
REAL = {  # the input, its cloud topic, and how long after the scans' moment its images are stamped
    'drive': ('drive/bag', None, 0.01),
    'lyft': ('sensors/lyft/bag', None, 0.0),
    'objects': ('objects', None, 0.0),
    'astyx': ('sensors/astyx-vlp16/bag', '/lidar/points', 0.0),
}
SIMULATED = {'64-beams': 64, '32-beams': 32}
ERROR_DEG, MAX_LATE_S = 10.0, 0.1


def recordings(case, trials):
    if case in REAL:
        path, topic, late_s = REAL[case]
        yield from [(collect(DATA / path, topic), late_s)] * trials
        return
    for seed in range(trials):
        with tempfile.TemporaryDirectory() as folder:
            drive = SimulateSettings(seed=seed, beams=SIMULATED[case]).drive()
            write_drive(Path(folder) / 'bag', drive, 30, images=False)
            yield collect(Path(folder) / 'bag'), 0.0


def study(case, trials, position_error_m):
    rng, outcomes = np.random.default_rng(0), defaultdict(list)
    for collector, stamped_late_s in recordings(case, trials):
        for name, log in collector.cameras.items():
            turn, shift = (v / np.linalg.norm(v) for v in rng.normal(size=(2, 3)))
            error = knock(ERROR_DEG * turn, position_error_m * shift)
            late_s = rng.uniform(-MAX_LATE_S, MAX_LATE_S) * (case in ('drive', 'lyft', *SIMULATED))
            shots = knocked(log.shots, error, late_s)
            done = outcomes[case if len(collector.cameras) == 1 else f'{case} {name}']
            try:
                result = refine_camera(
                    collector.sweeps, shots, collector.sizes, log.timed, position_error_m
                )
            except Refusal as refusal:
                print(f'{case} {name}: {refusal}', file=sys.stderr)
            else:
                done.append((result, left_over(result, error, late_s + stamped_late_s)))
    for label, done in outcomes.items():
        print(f'| {label} | {len(done)} of {trials} | {" | ".join(cells(done))} |', flush=True)


def cells(done):
    if not done:
        return [''] * 6
    errors = np.abs([error for _, error in done])
    estimated = np.array([[True] * 6 + [result.has_offset] for result, _ in done])

    def spread(values, digits):
        return f'{np.median(values):.{digits}f} / {values.max():.{digits}f}' if len(values) else ''

    return [
        f'{np.median([result.objects for result, _ in done]):.0f}',
        spread(np.degrees(np.linalg.norm(errors[:, :3], axis=1)), 2),
        spread(100 * np.linalg.norm(errors[:, 3:6], axis=1), 0),
        spread(1000 * errors[estimated[:, 6], 6], 0),
        f'{np.mean((errors <= [result.deviation for result, _ in done])[estimated]):.0%}',
        f'{np.mean((errors <= [result.interval_95 for result, _ in done])[estimated]):.0%}',
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('cases', nargs='*', metavar='CASE', default=[*SIMULATED, *REAL])
    parser.add_argument('--trials', type=int, default=3)
    parser.add_argument('--position-error', type=float, default=0.5, metavar='M')
    arguments = parser.parse_args()
    print(
        '| Case | Solved | Objects | Degrees | Centimetres | Milliseconds | In 1 sigma | In 95% |'
    )
    print('|---' * 8 + '|')
    for case in arguments.cases:
        study(case, arguments.trials, arguments.position_error)


if __name__ == '__main__':
    main()

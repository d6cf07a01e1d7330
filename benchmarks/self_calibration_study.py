"""What self-calibration recovers of a known error in every camera, and what it costs.

python benchmarks/self_calibration_study.py [--degrees D] [CASE ...]

Each error is tried both ways about each axis, and the worst result is printed. `named_f1` is of the
whole pipeline after the first 2 s, or of all scans where the recording is shorter or has no times.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from lidar_fusion_nodes.fusion.self_calibration.calibrator import SelfCalibrator
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.simulation.recording import write_drive
from lidar_fusion_nodes.simulation.settings import SimulateSettings

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / 'test'))
from knocked_cameras import Recording, about_each_axis

DATA = Path(os.environ.get('LIDAR_FUSION_DATA', ROOT.parent / 'shared' / 'data'))
REAL = {  # the folder, the input in it, and its cloud topic
    'drive': ('drive', 'bag', None),
    'lyft': ('sensors/lyft', 'bag', '/lidar/points'),
    'objects': ('objects', '', None),
}
SIMULATED = {'64-beams': 64, '32-beams': 32, '16-beams': 16}
SIMULATED_SCANS, SETTLING_S, KNOCK_DEG, REPORT_S = 60, 2.0, 1.0, 3.0


def recording_of(case):
    if case in REAL:
        folder, name, topic = REAL[case]
        return Recording(DATA / folder / name, DATA / folder / 'truth.jsonl', topic)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / 'bag'
        drive = SimulateSettings(scans=SIMULATED_SCANS, seed=4, beams=SIMULATED[case]).drive()
        write_drive(path, drive, SIMULATED_SCANS, images=False)
        return Recording(path, path / 'truth.jsonl')


def cost_share(recording):
    """The CPU time of estimating, over that of the ground stage in the same run."""
    spent_s = {}

    def timed(owner, name):
        function = getattr(owner, name)

        def wrapper(*arguments):
            start_s = time.thread_time()
            result = function(*arguments)
            spent_s[name] = spent_s.get(name, 0) + time.thread_time() - start_s
            return result

        return mock.patch.object(owner, name, wrapper)

    with (
        timed(LidarStages, 'split'),
        timed(SelfCalibrator, 'advance'),
        timed(SelfCalibrator, 'learn'),
    ):
        recording.run(tracked=True)
    return (spent_s['advance'] + spent_s['learn']) / spent_s['split']


def study(case, degrees):
    recording = recording_of(case)
    length_s = recording.times_s[-1]
    scored = {'scored_from_s': SETTLING_S if length_s > SETTLING_S else 0.0, 'tracked': True}

    def worst_f1(errors, **settings):
        return min(recording.run(e, **scored, **settings).figures['named_f1'] for e in errors)

    errors, true = about_each_axis(degrees), [(0, 0, 0)]
    cells = [worst_f1(true, self_calibrate=False), worst_f1(true)]
    cells += [worst_f1(errors, self_calibrate=False), worst_f1(errors)]
    as_given = recording.run()
    knock_s, cameras = max(length_s - REPORT_S, 0.0), len(as_given.errors)
    knocks = [recording.run(error, knock_s) for error in about_each_axis(KNOCK_DEG)]
    delays_s = [delay_s for knock in knocks for delay_s in knock.warned_s.values()]
    slowest = f', by {max(delays_s):.1f} s' if delays_s and length_s else ''
    cells += [len(as_given.warned_s), f'{len(delays_s)} of {len(knocks) * cameras}{slowest}']
    cells.append(f'{np.median([cost_share(recording) for _ in range(3)]):.0%}')
    print(f'| {case} | {" | ".join(map(str, cells))} |', flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('cases', nargs='*', metavar='CASE', default=[*REAL, *SIMULATED])
    parser.add_argument('--degrees', type=float, default=3.0, metavar='D')
    arguments = parser.parse_args()
    print('| Case | True, off | True | Turned, off | Turned | False warnings | Knocks | Cost |')
    print('|---' * 8 + '|')
    for case in arguments.cases:
        study(case, arguments.degrees)


if __name__ == '__main__':
    main()

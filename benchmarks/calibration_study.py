"""Accuracy of `calibrate`, and how often its uncertainty covers the truth. Errors: median / worst.

python benchmarks/calibration_study.py [--trials N] [--planes-only] [CASE ...]

Each trial is a new mounting, room and set of 15 poses, in rendered images and traced scans. The
case `real` takes random halves of the real set instead, each in a random frame and point order.
"""

import argparse
import os
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration import solver
from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.corners import find_corners
from lidar_fusion_nodes.calibration.extrinsics import calibrate
from lidar_fusion_nodes.calibration.folder import list_pairs, read_poses
from lidar_fusion_nodes.calibration.intrinsics import estimate_intrinsics
from lidar_fusion_nodes.calibration.result import Pose
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.perturbation import change_between
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.simulation.checkerboard import Studio

DATA = Path(
    os.environ.get('LIDAR_FUSION_DATA', Path(__file__).resolve().parents[2] / 'shared' / 'data')
)
FISHEYE = Camera(
    960, 600, np.array([[450.0, 0, 478], [0, 451, 303], [0, 0, 1]]),
    np.array([-0.03, 0.01, 0, 0]), 'equidistant',
)  # fmt: skip
CASES = {
    'stand': {},
    'person-16-beams': {'support': 'person', 'beams': 16},
    'wall': {'wall_m': 0.3, 'beams': 64},
    'outdoors': {'indoors': False, 'roll_deg': 3},
    'solid-state': {'beams': 0, 'camera': FISHEYE, 'distance_m': (1.3, 2.8)},
    'small-board': {'corners': (8, 6), 'square_m': 0.04, 'beams': 128, 'distance_m': (1, 2)},
    'off-centre': {'margin_m': 0.15, 'pattern_shift_m': 0.1},
    'biased-beams': {'beam_bias_m': 0.012, 'bleed_deg': 0.3, 'beams': 16},
    'own-intrinsics': {},
}


def simulated_trials(case, count):
    for seed in range(count):
        studio = Studio(seed, **CASES[case])
        board, camera = Board(*studio.corners, studio.square_m), studio.camera
        poses = [
            Pose(str(i), find_corners(studio.image(pose), board), studio.scan(pose))
            for i, pose in enumerate(map(studio.pose, range(15)))
        ]
        if case == 'own-intrinsics':
            views = [pose.corners for pose in poses if pose.corners is not None]
            camera = estimate_intrinsics(views, board, (camera.width, camera.height))
        yield poses, board, camera, studio.camera_from_lidar


def real_trials(_, count):
    folder, board, rng = DATA / 'checkerboard', Board(7, 5, 0.095), np.random.default_rng(0)
    poses, _ = read_poses(list_pairs(folder), board)
    camera, truth = read_camera(folder / 'camera.yaml'), read_extrinsics(folder / 'reference.json')
    for _ in range(count):
        turn = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
        half = [poses[i] for i in rng.permutation(len(poses))[:7]]
        turned = [Pose(p.name, p.corners, rng.permutation(p.scan) @ turn) for p in half]
        yield turned, board, camera, truth @ rigid(turn)


def study(case, count):
    errors, results = [], []
    for poses, board, camera, truth in (real_trials if case == 'real' else simulated_trials)(
        case, count
    ):
        try:
            results.append(calibrate(poses, board, camera))
        except InputError:
            continue
        errors.append(change_between(truth, results[-1].camera_from_lidar))
    if not results:
        return f'| {case} | 0 of {count} |'
    errors = np.abs(errors)
    turn, shift = (
        np.degrees(np.linalg.norm(errors[:, :3], axis=1)),
        np.linalg.norm(errors[:, 3:], axis=1),
    )
    return (
        f'| {case} | {len(results)} of {count} | {np.mean([len(r.used) for r in results]):.1f} '
        f'| {np.median(turn):.2f} / {turn.max():.2f} '
        f'| {100 * np.median(shift):.2f} / {100 * shift.max():.2f} '
        f'| {np.mean(errors < [r.deviation for r in results]):.0%} '
        f'| {np.mean(errors < [r.interval_95 for r in results]):.0%} |'
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('cases', nargs='*', default=[*CASES, 'real'], metavar='CASE')
    parser.add_argument('--trials', type=int, default=10)
    parser.add_argument('--planes-only', action='store_true', help='give the edges no weight')
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    print('| Case | Solved | Poses used | Degrees | Centimetres | In 1 sigma | In 95% |')
    print('|---|---|---|---|---|---|---|')
    factor = 1e6 if arguments.planes_only else solver.EDGE_NOISE_FACTOR
    with mock.patch.object(solver, 'EDGE_NOISE_FACTOR', factor):
        for case in arguments.cases:
            print(study(case, arguments.trials), flush=True)


if __name__ == '__main__':
    main()

from dataclasses import replace

import numpy as np
import pytest
from calibration_truth import board_of, error_of, poses_of
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.coverage import check_poses, pose_to_add
from lidar_fusion_nodes.calibration.extrinsics import calibrate
from lidar_fusion_nodes.calibration.folder import list_pairs, read_poses
from lidar_fusion_nodes.calibration.measurement import measure_board
from lidar_fusion_nodes.calibration.sighting import sight_board
from lidar_fusion_nodes.calibration.solver import Problem, closed_form
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.geometry.perturbation import change_between
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.simulation.checkerboard import Studio
from lidar_fusion_nodes.tally import Tally

ROOMS = [
    Studio(1, support='person', beams=16),
    Studio(2, wall_m=0.3),
    Studio(3, indoors=False, roll_deg=3),
    Studio(4, beams=0, corners=(9, 6), square_m=0.06, distance_m=(1.3, 2.5)),
    Studio(5, margin_m=0.15, pattern_shift_m=0.1, beams=16),
]
STUDIO = Studio(beams=16)
BOARD = board_of(STUDIO)


@pytest.fixture(scope='module')
def poses():
    return poses_of(STUDIO, 9)


@pytest.fixture(scope='module')
def real(data):
    folder, board = data / 'checkerboard', Board(7, 5, 0.095)
    poses, _ = read_poses(list_pairs(folder), board)
    return poses, board, read_camera(folder), read_extrinsics(folder / 'reference.json')


def test_accuracy_and_coverage_in_varied_rooms():
    errors, in_deviations = [], []
    for studio in ROOMS:
        result = calibrate(poses_of(studio, 10), board_of(studio), studio.camera)
        assert len(result.used) >= 9, studio
        errors.append(error_of(result.camera_from_lidar, studio.camera_from_lidar))
        change = change_between(studio.camera_from_lidar, result.camera_from_lidar)
        in_deviations.append(change / result.deviation)
    assert (np.median(errors, axis=0) < (0.2, 1)).all()
    assert (np.max(errors, axis=0) < (0.5, 2)).all()
    assert 0.5 < np.sqrt(np.mean(np.square(in_deviations))) < 1.5


def test_biased_beams_widen_the_uncertainty(poses):
    studio = replace(STUDIO, beam_bias_m=0.012, bleed_deg=0.3)
    clean, biased = (calibrate(p, BOARD, studio.camera) for p in (poses, poses_of(studio, 9)))
    assert (biased.deviation > 2 * clean.deviation).all()
    change = change_between(studio.camera_from_lidar, biased.camera_from_lidar)
    assert (np.abs(change) < 3 * biased.deviation).all()
    assert biased.held_out_m > biased.residual_m > clean.residual_m


def test_the_closed_form_alone_is_near(poses):
    truth = STUDIO.camera_from_lidar
    seen = [sight_board(pose.corners, BOARD, STUDIO.camera) for pose in poses]
    measured = [
        measure_board(pose.scan, invert(truth) @ sighting.camera_from_board, BOARD)
        for pose, sighting in zip(poses, seen, strict=True)
    ]
    degrees, centimetres = error_of(
        closed_form(Problem(seen, measured, BOARD), np.ones(9, bool)), truth
    )
    assert degrees < 1 and centimetres < 5


def test_bad_poses_are_rejected_and_named(poses):
    nudged = STUDIO.scan(STUDIO.pose(1) @ rigid(translation=(0, 0, 0.05)))
    bad = [
        replace(poses[0], scan=STUDIO.scan(STUDIO.pose(40))),
        replace(poses[1], scan=nudged),
        replace(poses[2], corners=None),
    ]
    result = calibrate(bad + poses[3:], BOARD, STUDIO.camera)
    reasons = {pose.name: pose.rejected for pose in result.poses if pose.rejected}
    assert list(reasons) == ['pose0', 'pose1', 'pose2']
    assert 'did the board move' in reasons['pose1'] and 'no 7x5' in reasons['pose2']
    assert error_of(result.camera_from_lidar, STUDIO.camera_from_lidar)[1] < 1.5


def test_a_wrong_square_is_noticed(poses):
    tally = Tally()
    calibrate(poses, replace(BOARD, square_m=0.095), STUDIO.camera, tally)
    assert (
        'are the squares 0.099' in tally.warnings['scale']
        or 'squares 0.100' in tally.warnings['scale']
    )


def test_a_poor_fit_is_not_passed_in_silence(real):
    poses, board, camera, _ = real
    tally = Tally()
    calibrate(poses, board, replace(camera, matrix=camera.matrix * [[0.9], [0.9], [1]]), tally)
    assert 'held-out poses miss by' in tally.warnings['poor_fit']


def test_refusals(poses):
    with pytest.raises(InputError, match=r'at least 3 .* add a pose'):
        calibrate(poses[:2], BOARD, STUDIO.camera)
    with pytest.raises(InputError, match=r'nearly parallel .* add a pose'):
        calibrate(poses_of(replace(STUDIO, tilt_deg=(2, 2)), 5), BOARD, STUDIO.camera)
    with pytest.raises(InputError, match='tilted to face about 30 degrees'):
        calibrate(poses_of(replace(STUDIO, tilt_deg=(35, 0)), 5), BOARD, STUDIO.camera)
    with pytest.raises(InputError, match='must be in metres'):
        calibrate([replace(pose, scan=1000 * pose.scan) for pose in poses], BOARD, STUDIO.camera)
    mispaired = [replace(a, scan=b.scan) for a, b in zip(poses[:4], poses[4:8], strict=True)]
    with pytest.raises(InputError, match='agree with the images in only'):
        calibrate(mispaired, BOARD, STUDIO.camera)


def test_the_advised_pose_cures_the_refusal():
    # Normals point away from the camera, whose y is down: these boards face slightly up.
    normals = Rotation.from_euler('XY', [(-10, -30), (-10, 0), (-10, 30)], degrees=True).apply(
        (0, 0, 1)
    )
    assert normals[:, 1].min() > 0
    with pytest.raises(InputError, match='30 degrees down'):
        check_poses(normals)
    check_poses(np.r_[normals, [(0, -0.5, 0.866)]])
    assert 'turned to face about 30 degrees right' in pose_to_add(normals[:, [1, 0, 2]])


@pytest.mark.parametrize('seed', [0, 1])
def test_real_poses_in_any_frame_order_and_number(real, seed):
    poses, board, camera, reference = real
    rng = np.random.default_rng(seed)
    turn = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    some = [poses[i] for i in rng.permutation(14)[:8]]
    holes = np.array([[np.nan] * 3, [0, 0, 0], [np.inf] * 3])
    some = [replace(pose, scan=rng.permutation(np.r_[pose.scan @ turn, holes])) for pose in some]
    result = calibrate(some, board, camera)
    degrees, centimetres = error_of(result.camera_from_lidar, reference @ rigid(turn))
    assert len(result.used) == 8 and degrees < 1 and centimetres < 5


def test_real_poses_in_a_narrow_field_of_view(real):
    poses, board, camera, reference = real
    narrow = [replace(p, scan=p.scan[np.abs(p.scan[:, 1]) < 0.5 * p.scan[:, 0]]) for p in poses]
    result = calibrate(narrow, replace(board, size_m=(0.61, 0.85)), camera)
    degrees, centimetres = error_of(result.camera_from_lidar, reference)
    assert len(result.used) >= 12 and degrees < 1 and centimetres < 5

from dataclasses import replace

import numpy as np
import pytest
from calibration_truth import error_of, pair_of

from lidar_fusion_nodes.calibration.capture import MISSES_BEFORE_ADVICE, Capture
from lidar_fusion_nodes.calibration.settings import CaptureSettings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.simulation.checkerboard import Studio

STUDIO = Studio(beams=16)


@pytest.fixture
def capture(tmp_path):
    return Capture(CaptureSettings(folder=str(tmp_path), square_m=0.1))


def show(capture, time_s, number):
    image, scan = pair_of(number)
    return capture.observe(int(time_s * 1e9), image, make_cloud(scan))


def test_only_a_still_board_in_a_new_pose_is_saved(capture):
    script = [(0, 0), (0.6, 1), (1.2, 1), (1.7, 1), (3, 1), (4, 0), (5, 0), (6, 1), (8, 1)]
    saved = {time_s: name for time_s, pose in script if (name := show(capture, time_s, pose))}
    assert saved == {1.7: 'pose001', 5: 'pose002'}
    assert 'move the board' in capture.state
    assert capture.coverage().startswith('2 saved') and 'add a pose' in capture.coverage()


def test_the_wait_starts_again_when_time_goes_back(capture):
    assert [show(capture, time_s, 0) for time_s in (50, 1, 2)] == [None, None, 'pose001']
    assert capture.is_due(10**9) and capture.is_due(3 * 10**9) and not capture.is_due(2_100_000_000)


def test_saving_on_request_and_continuing_a_folder(capture):
    capture.settings = replace(capture.settings, automatic=False, still_s=0)
    with pytest.raises(InputError, match='nothing to save: waiting'):
        capture.save()
    assert show(capture, 0, 0) is None and capture.save() == 'pose001'
    with pytest.raises(InputError, match='nothing to save'):
        capture.save()
    again = Capture(replace(capture.settings, automatic=True))
    assert (show(again, 0, 0), show(again, 1, 1)) == (None, 'pose002')
    with pytest.raises(InputError, match=r'another capture\.folder'):
        again.observe(0, np.zeros((50, 50, 3), np.uint8), make_cloud(np.zeros((1, 3))))


def test_a_wrong_count_is_pointed_out(capture):
    wrong = Capture(replace(capture.settings, board='8x6'))
    for i in range(MISSES_BEFORE_ADVICE):
        wrong.observe(i, pair_of(0)[0][::2, ::2].copy(), make_cloud(np.zeros((1, 3))))
    assert 'but a 7x5 one' in wrong.state


def test_the_board_points_and_the_result(capture):
    def on_board(number):
        to_board = invert(STUDIO.pose(number)) @ STUDIO.camera_from_lidar
        local = apply(to_board, capture.board_points())
        return len(local) > 30 and (np.abs(local) < (0.5, 0.4, 0.1)).all(1).mean() > 0.9

    capture.settings, capture.camera = replace(capture.settings, still_s=0), STUDIO.camera
    assert all(show(capture, number, number) for number in range(5))
    assert on_board(4)
    capture.calibration, _ = capture.solve('lidar', 'camera')
    degrees, centimetres = error_of(
        read_extrinsics(capture.folder / 'result'), STUDIO.camera_from_lidar
    )
    assert degrees < 0.5 and centimetres < 2
    show(capture, 9, 0)
    assert on_board(0) and read_camera(capture.folder).width == 960

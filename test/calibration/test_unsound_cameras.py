"""Camera models and frames that cannot be right, as the rig and the commands meet them."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import header, one_car

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.calibration import read_camera, write_extrinsics
from lidar_fusion_nodes.formats.messages import CAMERA_INFO
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.camera_checks import check_camera
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, apply
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

SOUND = Camera(640, 480, np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]]))
DEFAULT_P = replace(
    SOUND, projection=np.array([[277.0, 0, 160, 0], [0, 277, 120, 0], [0, 0, 1, 0]])
)
PLACEHOLDER = Camera(640, 480, np.eye(3))
AHEAD = np.array([[3.0, 1, -0.5], [4, -1, 0.5], [2, 0, -0.8]])  # x forward


def seen(*infos, frame='depth_optical', points=None, image_size=None, **settings):
    """The views of a camera that shares the cloud's frame, and the warnings."""
    tally = Tally()
    rig = Rig(TransformHistory(), tally)
    rig.configure({'front': CameraSettings(**settings)})
    rig.add_image_size('front', image_size)
    for info in infos:
        rig.add_info('front', header(frame=frame), info)
        if points is not None:
            rig.add_points(frame, points)
            rig.add_points(frame, np.zeros((0, 3)))  # an empty scan changes nothing
        views = rig.views(header(frame=frame), {'front': one_car()[0].detections(0)})
    return views, tally.warnings


def test_a_changed_model_is_checked_again():
    (view,), warnings = seen(SOUND, DEFAULT_P)
    assert view.camera.projection[:, :3] == pytest.approx(SOUND.matrix)
    assert "'front' (640 x 480 px)" in warnings['camera_model_unsound']
    assert seen(DEFAULT_P, SOUND)[0][0].camera is SOUND


def test_the_check_can_be_switched_off():
    (view,), warnings = seen(DEFAULT_P, check_model=False)
    assert view.camera is DEFAULT_P and not warnings


def test_a_placeholder_names_nothing_unless_a_file_has_a_model(tmp_path):
    views, warnings = seen(PLACEHOLDER)
    assert not views and 'no lens has' in warnings['calibration_missing']
    write_extrinsics(tmp_path / 'e.yaml', OPTICAL_FROM_BODY, SOUND, {})
    (view,), warnings = seen(PLACEHOLDER, calibration_file=str(tmp_path / 'e.yaml'))
    assert view.camera.matrix == pytest.approx(SOUND.matrix)
    assert list(warnings) == ['camera_model_unsound']


def test_images_of_another_size_are_reported():
    assert (
        'detector_size to [320, 240]' in seen(SOUND, image_size=(320, 240))[1]['camera_image_size']
    )
    assert not seen(SOUND, image_size=(320, 240), detector_size=(320, 240))[1]
    assert not seen(SOUND, image_size=(640, 480))[1]


@pytest.mark.parametrize('frame', ['depth_link', 'depth_optical'])
def test_a_depth_cameras_points_tell_its_axes_whatever_the_frame_is_called(frame):
    (view,), warnings = seen(SOUND, frame=frame, points=AHEAD)
    assert np.allclose(view.camera_from_lidar, OPTICAL_FROM_BODY)
    assert list(warnings) == ['camera_in_lidar_frame']
    (view,), warnings = seen(SOUND, frame=frame, points=apply(OPTICAL_FROM_BODY, AHEAD))
    assert np.allclose(view.camera_from_lidar, np.eye(4)) and not warnings


def test_every_real_camera_is_sound(data):
    files = [*(data / 'camera-files').rglob('*.*'), data / 'checkerboard/camera.yaml']
    cameras = [read_camera(file) for file in files]
    for path in (*data.glob('sensors/*/bag'), data / 'drive/bag'):
        with Bag(path, Tally()) as bag:
            for topic in bag.topics_of(CAMERA_INFO):
                cameras.append(CAMERA_INFO.decode(next(bag.messages([topic])).data)[1])
    assert len(cameras) > 40
    for camera in cameras:
        assert check_camera(camera)[:2] == (camera, [])

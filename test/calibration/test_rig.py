from dataclasses import replace

import numpy as np
import pytest
from scenes import header, one_car

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.history import Link, TransformHistory
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, invert, rigid
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

BACKWARD = rigid([[0, 1, 0], [0, 0, -1], [-1, 0, 0]], (0.1, 0.2, 0.3))


def views(link=None, frame='optical', **settings):
    drive, history, tally = one_car()[0], TransformHistory(), Tally()
    rig = Rig(history, tally)
    rig.configure({'front': CameraSettings(**settings)})
    if frame is not None:
        rig.add_info('front', header(frame=frame), drive.camera.model)
    if link:
        history.add(link, static=True)
    return rig.views(header(), {'front': drive.detections(0)}), ' '.join(tally.warnings.values())


@pytest.mark.parametrize('camera_from_lidar', [OPTICAL_FROM_BODY, BACKWARD])
def test_extrinsics_come_from_tf_as_they_are(camera_from_lidar):
    (view,), warnings = views(Link('/lidar', '/camera', 0, invert(camera_from_lidar)), 'camera')
    assert np.allclose(view.camera_from_lidar, camera_from_lidar)
    assert not warnings


def test_a_repeated_camera_info_keeps_its_model_and_a_changed_one_replaces_it():
    first, rig = one_car()[0].camera.model, Rig(TransformHistory(), Tally())
    rig.configure({'front': CameraSettings()})
    for info in (first, replace(first)):
        rig.add_info('front', header(frame='optical'), info)
    assert rig.camera('front') is first
    zoomed = replace(first, matrix=first.matrix * [1.1, 1.1, 1])
    rig.add_info('front', header(frame='optical'), zoomed)
    assert rig.camera('front') is zoomed


def test_extrinsics_come_from_a_file(tmp_path):
    (tmp_path / 'e.yaml').write_text(f'camera_from_lidar: {BACKWARD.tolist()}')
    (view,), _ = views(calibration_file=str(tmp_path / 'e.yaml'))
    assert np.allclose(view.camera_from_lidar, BACKWARD)


def test_an_x_forward_frame_is_turned_and_reported():
    (view,), warnings = views(Link('lidar', 'camera_link', 0, np.eye(4)), 'camera_link')
    assert np.allclose(view.camera_from_lidar, OPTICAL_FROM_BODY)
    assert 'x forward' in warnings


@pytest.mark.parametrize(
    ('frame', 'missing'),
    [(None, 'no usable CameraInfo'), ('', 'names no frame'), ('optical', 'tf does not link')],
)
def test_a_warning_says_what_is_missing(frame, missing):
    found, warnings = views(frame=frame)
    assert not found
    assert missing in warnings


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r'nowhere\.yaml'):
        views(calibration_file='nowhere.yaml')


def test_only_a_newly_named_file_can_refuse_a_change(tmp_path):
    drive, tally, path = one_car()[0], Tally(), tmp_path / 'e.yaml'
    rig = Rig(TransformHistory(), tally)
    rig.add_info('front', header(), drive.camera.model)
    with pytest.raises(InputError, match=r'e\.yaml'):
        rig.configure({'front': CameraSettings(calibration_file=str(path))})
    changed = {'front': CameraSettings(calibration_file=str(path), rectified=False)}
    rig.configure(changed)
    assert 'e.yaml' in tally.warnings['bad_configuration']

    def extrinsics():
        return rig.view('front', header(), drive.detections(0)).camera_from_lidar

    path.write_text(f'camera_from_lidar: {BACKWARD.tolist()}')
    assert np.allclose(extrinsics(), BACKWARD)  # a file that turns up is used
    path.write_text(f'camera_from_lidar: {OPTICAL_FROM_BODY.tolist()}')
    rig.configure(changed)
    path.unlink()
    rig.configure(changed)
    assert np.allclose(extrinsics(), OPTICAL_FROM_BODY)  # the last that could be read

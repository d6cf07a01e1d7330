from importlib.util import find_spec

import numpy as np
import pytest
from calibration_truth import error_of, pair_of
from std_msgs.msg import String
from std_srvs.srv import Trigger

from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, COMPRESSED_IMAGE, TF
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.nodes.calibration_capture import CalibrationCapture
from lidar_fusion_nodes.nodes.runtime.topics import qos_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.simulation.checkerboard import Studio

PARTS = ('message_filters', 'sensor_msgs_py', 'tf_transformations')
ABSENT = [name for name in PARTS if not find_spec(name)]
needs_full_ros = pytest.mark.skipif(bool(ABSENT), reason=f'no wheel, and not installed: {ABSENT}')
STUDIO = Studio(beams=16)


def start(ros, **settings):
    settings |= {'folder': str(ros.folder / 'pairs'), 'square_m': 0.1, 'compressed': True}
    parameters = {f'capture.{name}': value for name, value in settings.items()}
    host = ros.host('calibration_capture', CalibrationCapture, parameters=parameters)
    return host, ros.publisher('image/compressed', COMPRESSED_IMAGE), ros.publisher('points', CLOUD)


@needs_full_ros
def test_it_saves_shows_and_broadcasts(ros):
    _, images, clouds = start(ros, broadcast=True)
    ros.publisher('camera_info', CAMERA_INFO).send(Header(1, 'optical'), STUDIO.camera)
    boards, links = (
        ros.listen('/calibration_capture/board_points', CLOUD),
        ros.listen('/tf_static', TF, latched=True),
    )
    said = []
    ros.node.create_subscription(
        String, '/calibration_capture/coverage', said.append, qos_of(TF, latched=True)
    )
    save = ros.node.create_client(Trigger, '/calibration_capture/save')
    ros.wait(save.service_is_ready, 'the service')

    def show(time_s, number):
        (image, scan), before = pair_of(number), len(boards)
        images.send(Header(time_s * 10**9 + 20_000_000, 'optical'), image)
        clouds.send(Header(time_s * 10**9, '/velodyne'), make_cloud(scan))
        ros.wait(lambda: len(boards) > before, "the board's points")

    def call():
        answer = save.call_async(Trigger.Request())
        ros.wait(answer.done, 'an answer')
        return answer.result().success, answer.result().message

    assert call()[0] is False
    for number in range(4):
        show(100 + 2 * number, number)
        show(101 + 2 * number, number)
    show(1, 4)  # the bag looped
    assert call() == (True, 'pose005')
    assert len(list((ros.folder / 'pairs/clouds').iterdir())) == 5
    ros.wait(lambda: said and '5 saved' in said[-1].data, 'the coverage')

    truth = STUDIO.camera_from_lidar
    ros.wait(lambda: links, 'the result on tf')
    (link,) = links[-1][1]
    assert (link.parent, link.child) == ('velodyne', 'optical')
    degrees, centimetres = error_of(invert(link.parent_from_child), truth)
    assert degrees < 1 and centimetres < 5
    show(2, 0)
    local = apply(invert(STUDIO.pose(0)) @ truth, xyz_of(boards[-1][1]))
    assert len(local) > 50 and (np.abs(local) < (0.5, 0.4, 0.1)).all()


@needs_full_ros
def test_it_reports_the_offset_between_clocks(ros):
    host, images, clouds = start(ros)
    for i in range(1, 22):
        images.send(Header((500 + i) * 10**9, 'optical'), np.zeros((8, 8, 3), np.uint8))
        clouds.send(Header(i * 10**9, 'lidar'), make_cloud(np.ones((1, 3))))
        ros.wait(lambda i=i: min(source.count for source in host.inputs[:2]) == i, 'both messages')
    assert '+50' in host.tally.warnings['unpaired'] or '+499' in host.tally.warnings['unpaired']


def test_a_camera_info_that_needs_a_guess_is_not_used(ros, monkeypatch):
    # Only the pairing of images with clouds needs the packages of a full install.
    monkeypatch.setattr('lidar_fusion_nodes.nodes.calibration_capture.MISSING', '')
    monkeypatch.setattr(CalibrationCapture, 'reset', lambda self: None)
    host, _, _ = start(ros)
    (part,), infos = host.parts, ros.publisher('camera_info', CAMERA_INFO)
    infos.send(Header(1, 'optical'), STUDIO.camera)
    ros.wait(lambda: part._capture.camera, 'the sound camera')
    assert 'camera_model_unsound' not in host.tally.warnings
    infos.send(Header(2, 'optical'), Camera(640, 480, np.eye(3)))
    ros.wait(lambda: 'camera_model_unsound' in host.tally.warnings, 'the warning')
    assert 'estimated from the images' in host.tally.warnings['camera_model_unsound']
    assert part._capture.camera is None


def test_a_missing_package_is_named(ros, monkeypatch):
    (ros.folder / 'message_filters.py').write_text("raise ImportError(name='message_filters')")
    monkeypatch.setenv('PYTHONPATH', str(ros.folder), prepend=':')
    process = ros.start('calibration_capture')
    assert process.wait(60) == 2
    assert 'message_filters is missing' in process.log.read_text()

"""A camera whose calibration is 2 degrees off, through the commands and the real nodes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from knocked_cameras import turned
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message, serialize_message
from scenes import camera_link, header
from test_overlay_node import PICTURE, RESULT, START, VIEW, Upstream, needs_filters
from test_replay_command import run

from lidar_fusion_nodes.drawing.overlay import draw_overlay
from lidar_fusion_nodes.formats.calibration import write_extrinsics
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, IMAGE, TF
from lidar_fusion_nodes.formats.messages.motion import POSE
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.nodes.overlay import Overlay
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.simulation.recording import write_drive
from lidar_fusion_nodes.simulation.settings import SimulateSettings

DRIVE = SimulateSettings(beams=32, seed=1).drive()
WRONG = turned(View('', DRIVE.camera.model, DRIVE.camera_from_lidar, NO_ANSWER), (0, 2.5, 0))
SCANS = 8


def test_detect_and_five_processes_agree_on_it(tmp_path):
    bag = tmp_path / 'bag'
    write_drive(bag, DRIVE, SCANS, images=False)
    write_extrinsics(tmp_path / 'wrong.yaml', WRONG.camera_from_lidar)
    options = '--set', f'camera.calibration_file={tmp_path / "wrong.yaml"}'
    offline = run('detect', bag, tmp_path / 'a', *options)
    live = run('replay', bag, tmp_path / 'b', *options, '--rate', '0.4')
    for ours, theirs in zip(offline, live, strict=True):
        assert [o['class'] for o in ours['objects']] == [o['class'] for o in theirs['objects']]
    first, second = (json.loads((tmp_path / out / 'summary.json').read_text()) for out in 'ab')
    figures = first['self_calibration']['camera']
    assert figures['yaw_correction_deg'] == pytest.approx(-2.5, abs=0.3)
    assert 0.15 <= figures['yaw_std_deg'] < 0.3
    assert second['self_calibration']['camera'] == pytest.approx(figures, abs=0.02)
    for summary in (first, second):
        assert [text for text in summary['warnings'] if 'lidar-fusion refine' in text]


def test_the_picture_shows_what_was_matched(tmp_path):
    write_drive(tmp_path / 'bag', DRIVE, 1, images=False)
    write_extrinsics(tmp_path / 'wrong.yaml', WRONG.camera_from_lidar)
    wrong = '--set', f'camera.calibration_file={tmp_path / "wrong.yaml"}'

    def dots(*options):
        run('detect', tmp_path / 'bag', tmp_path / 'out', '--picture', *options)
        tile = read_image(tmp_path / 'out' / 'picture.png')[:300].astype(float)
        return np.convolve(np.ptp(tile, axis=2).sum(axis=0), np.ones(9), 'valid')

    true = dots()
    corrected, plain = dots(*wrong), dots(*wrong, '--set', 'fusion.max_correction_deg=0')
    assert np.abs(corrected - true).sum() < 0.5 * np.abs(plain - true).sum()


def test_diagnostics_and_the_matched_pose(ros, tmp_path):
    write_extrinsics(tmp_path / 'wrong.yaml', WRONG.camera_from_lidar)
    parameters = {'hold_s': 5.0, 'camera.calibration_file': str(tmp_path / 'wrong.yaml')}
    host = ros.host('pipeline', *PARTS, parameters=parameters)
    poses = ros.listen('camera/matched_pose', POSE)
    lidar = ros.publisher('points', CLOUD)
    camera = ros.publisher('camera/detections', DETECTIONS_2D)
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(DRIVE)])
    info = ros.publisher('camera/camera_info', CAMERA_INFO, heard_by=2)
    info.send(header(frame='camera_optical'), DRIVE.camera.model)

    def shown(key):
        return ros.diagnostics('pipeline').get(key)

    def play(index):
        lidar.send(header(index), DRIVE.sweep(index).cloud)
        camera.send(header(index, 'camera_optical'), DRIVE.detections(index))
        ros.wait(lambda: len(poses) > index)

    ros.wait(lambda: shown('input/camera/camera_info/messages') == '1')
    for index in range(SCANS):
        play(index)
    assert invert(poses[-1][1]) == pytest.approx(DRIVE.camera_from_lidar, abs=0.01)
    ros.wait(lambda: shown('warning/camera_misaligned'))
    key = 'self_calibration/camera/yaw_error_deg'
    assert float(shown(key)) == pytest.approx(-2.5, abs=0.3)

    host.set_parameters([Parameter('fusion.self_calibrate', value=False)])
    play(SCANS)
    assert invert(poses[-1][1]) == pytest.approx(WRONG.camera_from_lidar, abs=1e-6)
    ros.wait(lambda: shown(key) is None)


@needs_filters
def test_the_overlay_draws_with_the_matched_pose(ros):
    ros.host('overlay', Overlay)
    got = ros.listen('camera/overlay', IMAGE)
    upstream, view = Upstream(ros), turned(VIEW, (0, 3, 0))
    pose = ros.publisher('camera/matched_pose', POSE), invert(view.camera_from_lidar)
    upstream.parts.insert(0, pose)
    upstream.scan(START)
    upstream.image(START)
    ros.wait(lambda: got, 'an overlay')
    objects = replace(RESULT.objects, velocity=None)
    matched, plain = (
        draw_overlay(PICTURE, v, RESULT.lidar.split.obstacles, objects) for v in (view, VIEW)
    )
    assert np.mean(got[0][1] != matched) < 0.001 < np.mean(got[0][1] != plain)


def test_a_pose_passes_through_rclpy():
    stamp, pose = Header(START, 'lidar'), invert(WRONG.camera_from_lidar)
    message = deserialize_message(POSE.encode(stamp, pose), PoseStamped)
    assert message.pose.position.z == pose[2, 3]
    again, back = POSE.decode(serialize_message(message))
    assert again == stamp and back == pytest.approx(pose, abs=1e-12)

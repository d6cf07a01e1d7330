"""Images 114 ms after scans that are stamped at their start, through the real nodes."""

import json

import pytest
from drives.timed import street, write_timed
from scenes import MS, camera_link, header
from test_replay_command import run

from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, TF
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.records.detections import Detections2D


@pytest.mark.parametrize('deskew', ['false', 'true'])
def test_five_processes_give_what_detect_gives(tmp_path, deskew):
    bag = write_timed(tmp_path / 'bag', street(), 5, 114)
    options = '--set', f'deskew.enabled={deskew}'
    offline = run('detect', bag, tmp_path / 'a', *options)
    live = run('replay', bag, tmp_path / 'b', *options, '--rate', '0.4')
    for ours, theirs in zip(offline, live, strict=True):
        cars = [
            [
                value
                for found in line['objects']
                if found['class'] == 'car'
                for value in (*found['center'], *found['size'])
            ]
            for line in (ours, theirs)
        ]
        assert cars[0] and cars[1] == pytest.approx(cars[0], abs=1e-3)
    summary = json.loads((tmp_path / 'b/summary.json').read_text())
    assert summary['camera_timing']['camera']['learned_offset_s'] == 0.114


def test_diagnostics_and_image_time_show_the_offset(ros):
    drive = street()
    host = ros.host('pipeline', *PARTS, parameters={'hold_s': 5.0})
    times = ros.published(host, 'synced/camera/image_time')
    lidar = ros.publisher('points', CLOUD)
    camera = ros.publisher('camera/detections', DETECTIONS_2D)
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    info = ros.publisher('camera/camera_info', CAMERA_INFO, heard_by=2)
    info.send(header(frame='camera_optical'), drive.camera.model)
    ros.wait(lambda: host.history.frames())
    ros.wait(lambda: ros.diagnostics('pipeline').get('input/camera/camera_info/messages') == '1')
    camera.send(header(0, 'camera_optical', 14), Detections2D.empty())
    for index in range(3):
        lidar.send(header(index), drive.sweep(index).cloud)
        camera.send(header(index, 'camera_optical', 114), Detections2D.empty())
        ros.wait(lambda: len(times) > index)  # noqa: B023
    assert [packet.value - packet.header.stamp_ns for packet in times] == [114 * MS] * 3
    ros.wait(lambda: ros.diagnostics('pipeline').get('timing/camera/learned_offset_s') == '0.114')

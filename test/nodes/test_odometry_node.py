"""Poses from an Odometry topic and from the scans, through the real nodes."""

import sys

import numpy as np
import pytest
from drives.unposed import needs_kiss_icp, sweep_at, write_unposed
from scenes import MS, START_NS, header
from test_replay_command import run

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, ODOMETRY, TF
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.nodes.odometry import LidarOdometry
from lidar_fusion_nodes.nodes.time_synchronizer import TimeSynchronizer
from lidar_fusion_nodes.nodes.tracker import Tracker
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.motion import Odometry

STILL = np.zeros(3), np.zeros(3)


@needs_kiss_icp
def test_replay_finds_the_motion_as_detect_does(tmp_path):
    bag = write_unposed(tmp_path / 'bag')
    offline, live = run('detect', bag, tmp_path / 'a'), run('replay', bag, tmp_path / 'b')
    assert {line['pose_source'] for line in offline + live} == {'kiss-icp'}
    for ours, theirs in zip(offline, live, strict=True):
        for key in ('id', 'center', 'velocity'):
            values = ([found[key] for found in line['objects']] for line in (ours, theirs))
            assert np.allclose(*values, atol=1e-3)


@needs_kiss_icp
def test_the_node_publishes_odometry_and_hangs_its_frame_below_the_lidar(ros):
    ros.host('odometry', LidarOdometry)
    poses, tf = ros.listen('scan_odometry', ODOMETRY), ros.listen('/tf', TF)
    lidar = ros.publisher('points', CLOUD)
    ros.connected('odometry')
    for count, index in enumerate((10, 11, 12, 0), 1):
        lidar.send(header(index), sweep_at(index % 10).cloud)
        ros.wait(lambda: len(poses) == len(tf) == count)  # noqa: B023
    (stamp, odometry), (link,) = poses[2], tf[2][1]
    assert (stamp, odometry.child_frame) == (header(12, 'lidar_odom'), 'lidar')
    assert odometry.parent_from_child[:3, 3] == pytest.approx((1.6, 0, 0), abs=0.3)
    assert odometry.linear == pytest.approx((8, 0, 0), abs=2)
    assert link[:2] == ('lidar', 'lidar_odom')
    assert link.parent_from_child @ odometry.parent_from_child == pytest.approx(np.eye(4))
    assert poses[3][1].parent_from_child == pytest.approx(np.eye(4))  # time has started again


def test_the_node_says_what_to_install(ros, monkeypatch):
    monkeypatch.setitem(sys.modules, 'kiss_icp', None)
    with pytest.raises(InputError, match='pip install'):
        ros.host('odometry', LidarOdometry)


def test_boxes_wait_for_their_pose_but_no_longer_than_the_hold(ros):
    parameters = {'use_sim_time': True, 'clock_stall_s': 600.0, 'cameras': ['']}
    host = ros.host('sync', TimeSynchronizer, parameters=parameters)
    released = ros.published(host, 'synced/boxes')
    boxes, poses = ros.publisher('boxes', OBJECTS), ros.publisher('scan_odometry', ODOMETRY)
    ros.set_clock(START_NS)
    for index in range(2):
        boxes.send(header(index), Objects.unnamed(Boxes.empty()))
    ros.wait(lambda: host.inputs[-1].count == 2)
    assert not released
    poses.send(header(0, 'lidar_odom'), Odometry('lidar', np.eye(4), *STILL))
    ros.wait(lambda: released)
    assert len(released) == 1
    ros.set_clock(START_NS + 150 * MS)
    ros.wait(lambda: len(released) == 2)


@pytest.mark.parametrize(('source', 'speed_m_s'), [('odometry', 0), ('none', 5)])
def test_the_tracker_takes_an_odometry_topic_or_says_once_that_it_has_none(
    ros, capfd, source, speed_m_s
):
    host = ros.host('tracker', Tracker)
    states, objects = ros.published(host, 'track_states'), ros.publisher('objects', OBJECTS)
    ros.listen('track_states', CLOUD)
    odometry = ros.publisher('odom', ODOMETRY)
    ros.publisher('/tf_static', TF, latched=True).send(
        header(), [Link('base_link', 'lidar', 0, np.eye(4))]
    )
    ros.wait(host.history.frames)
    (heard,) = (each for each in host.inputs if each.topic == 'odom')
    for index in range(12):
        if source == 'odometry':
            pose = rigid(translation=(0.5 * index, 0, 0))
            odometry.send(header(index, 'odom'), Odometry('base_link', pose, *STILL))
            ros.wait(lambda: heard.count > index)  # noqa: B023
        post = Boxes(np.array([[20 - 0.5 * index, 3, 0]]), np.ones((1, 3)), np.zeros(1))
        objects.send(header(index), Objects.unnamed(post))
        ros.wait(lambda: len(states) > index)  # noqa: B023
    assert states[-1].value['vx'] == pytest.approx([-speed_m_s], abs=0.3)
    ros.wait(lambda: ros.diagnostics('tracker').get('pose_source') == source)
    assert capfd.readouterr().err.count('speeds are relative') == (source == 'none')

"""The nodes among what other people's robots, players and shells bring."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from scenes import header, one_car
from std_srvs.srv import Empty

from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, TF
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.nodes.ground_removal import GroundRemoval
from lidar_fusion_nodes.nodes.replay.starter import Starter
from lidar_fusion_nodes.nodes.runtime import environment as env
from lidar_fusion_nodes.nodes.runtime.advice import explain_missing_tf
from lidar_fusion_nodes.nodes.tracker import Tracker
from lidar_fusion_nodes.records.detections import Objects

SECOND = 10**9
SIMULATED = {'use_sim_time': True}


@pytest.mark.parametrize('latched', [True, False])
def test_static_transforms_are_heard_however_they_are_offered(ros, latched):
    host = ros.host('tracker', Tracker)
    sender = ros.publisher('/tf_static', TF, latched=latched)
    sender.send(header(), [Link('base_link', 'lidar', 0, np.eye(4))])
    ros.wait(lambda: host.history.frames() == ['base_link', 'lidar'])


def test_tf_in_another_namespace_is_pointed_out(ros):
    ros.host('tracker', Tracker)
    ros.publisher('/a200/tf_static', TF, latched=True, heard_by=0)
    ros.publisher('objects', OBJECTS).send(header(), Objects.unnamed(Boxes.empty()))
    ros.wait(lambda: 'tf_namespace:=/a200' in ros.diagnostics('tracker').get('message', ''))
    own, elsewhere = ['/tf', '/tf_static'], {'/a200/tf': ['robot']}
    assert explain_missing_tf(own, elsewhere | {'/tf_static': ['markers']})
    assert not explain_missing_tf(own, elsewhere | {'/tf_static': ['robot']})


def test_two_clocks_are_pointed_out(ros):
    ros.host('ground', GroundRemoval, parameters=SIMULATED)
    for _ in range(2):
        ros.node.create_publisher(Clock, '/clock', 10)
    ros.wait(lambda: '/clock has 2 publishers' in ros.diagnostics('ground').get('message', ''))


def test_a_replay_starts_and_ends_quietly_but_a_lost_lidar_is_reported(ros, capfd):
    host = ros.host('ground', GroundRemoval, parameters=SIMULATED)
    (source,), start_ns = host.inputs, header().stamp_ns

    def logged_after_a_long_silence():
        source.heard_s = time.monotonic() - 60
        host.guarded('', host.diagnostics.report)
        return capfd.readouterr().err

    ros.set_clock(start_ns + 3 * SECOND)  # as the player's clock runs during --delay
    assert 'waiting for' not in logged_after_a_long_silence()
    ros.set_clock(start_ns)
    ros.wait(lambda: host.tally.counts['time_jumps'])
    lidar = ros.publisher('points', CLOUD)
    lidar.send(header(), one_car()[1].cloud)
    ros.wait(lambda: source.count)
    ros.node.destroy_publisher(lidar.publisher)
    ros.wait(lambda: not source.has_publisher)
    log = logged_after_a_long_silence()
    assert 'waiting for' not in log and 'went back' not in log
    ros.set_clock(start_ns + 5 * SECOND)
    assert 'its publisher has gone' in logged_after_a_long_silence()


def test_a_node_outlives_a_negative_clock_and_ends_cleanly_on_sighup(ros):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    process = ros.start('clustering', parameters=SIMULATED)
    signal.signal(signal.SIGHUP, before)
    clock, message = ros.node.create_publisher(Clock, '/clock', 10), Clock()
    message.clock.sec = -1

    def has_complained():
        clock.publish(message)
        return 'is the bag empty' in process.log.read_text()

    ros.wait(has_complained, 'a word about the clock')
    mapped = {
        line.split()[-1] for line in Path(f'/proc/{process.pid}/maps').read_text().splitlines()
    }
    segments = [Path(name) for name in mapped if name.startswith('/dev/shm/fast')]
    large = [path for path in segments if path.exists() and path.stat().st_size > 2**24]
    process.send_signal(signal.SIGHUP)
    assert process.wait(30) == 0
    assert any(not path.exists() for path in large)  # the other is this test's own


def test_the_bag_is_let_go_only_when_every_node_is_there(ros):
    resumed, late = [], []
    ros.node.create_service(
        Empty, '/resume', lambda _, answer: resumed.append(bool(late)) or answer
    )
    ros.host('early', GroundRemoval)
    starter = Starter(ros.node, Empty, '/resume', ['/early', '/late'])
    reports = iter(range(10**6))

    def spin():
        ros.spin(0.06)
        ros.diagnostics('early'), ros.diagnostics('late')
        if not late and starter.absent() == ['/late'] and next(reports) > 4:
            late.append(ros.host('late', Tracker))

    starter.run(spin)
    assert resumed == [True]


OLD, NEW = {'ROS_LOCALHOST_ONLY': '1'}, {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST'}


@pytest.mark.parametrize(
    ('distribution', 'honoured'),
    [('humble', [OLD]), ('iron', [OLD, NEW]), ('jazzy', [OLD, NEW]), ('kilted', [NEW])],
)
def test_each_localhost_variable_counts_only_where_ros_reads_it(distribution, honoured):
    for variable in (OLD, NEW, {}):
        (profile,) = env.large_cloud_profile({'ROS_DISTRO': distribution} | variable).values()
        assert profile.endswith('_localhost.xml') == (variable in honoured)
    private = {'ROS_DISTRO': distribution, 'ROS_LOCALHOST_ONLY': '0'}
    env.stay_on_this_machine(7, private)
    assert env.is_localhost_only(private)


@pytest.mark.parametrize(
    'own', [{'FASTDDS_BUILTIN_TRANSPORTS': 'LARGE_DATA'}, {'RMW_IMPLEMENTATION': 'rmw_zenoh_cpp'}]
)
def test_the_users_middleware_is_left_alone_except_in_a_replay(own):
    assert env.large_cloud_profile(own) == {}
    private = dict(own)
    env.stay_on_this_machine(7, private)
    assert private[env.PROFILE_VARIABLES[0]].endswith('_localhost.xml')
    assert not own.items() & private.items()


def test_a_profile_in_the_working_directory_is_the_users_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'DEFAULT_FASTRTPS_PROFILES.xml').touch()
    assert env.large_cloud_profile({}) == {}


def test_replay_works_from_a_shell_that_is_set_up_for_cyclone_dds(tmp_path):
    with BagWriter(tmp_path / 'bag') as bag:
        bag.write('/points', CLOUD, header().stamp_ns, CLOUD.encode(header(), one_car()[1].cloud))
    shell = os.environ | {'RMW_IMPLEMENTATION': 'rmw_cyclonedds_cpp'}
    command = [sys.executable, '-m', 'lidar_fusion_nodes', 'replay', tmp_path / 'bag']
    command += ['--out', tmp_path / 'out', '--single-process']
    done = subprocess.run(command, env=shell, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert '"center"' in (tmp_path / 'out/objects.jsonl').read_text()

"""Radars at the tracker node, and through `replay`."""

import json
import subprocess
import sys

import numpy as np
import other_types as other
import pytest
from fusion_scenes import standing
from scenes import header
from test_other_publishers import driver  # noqa: F401

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, TF
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.nodes.tracker import Tracker
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.simulation.recording import write_drive

CAR, SPEED_MPS = (4.2, 1.8, 1.5), 5.0


@pytest.mark.parametrize('type_name', [CLOUD.type_name, other.RADAR_SCAN])
def test_one_radar_gives_a_speed_at_once_and_a_dead_one_delays_nothing(ros, driver, type_name):  # noqa: F811
    parameters = {'radars': ['front', 'dead'], 'front.doppler_sign': 'receding'}
    host = ros.host('tracker', Tracker, parameters=parameters)
    states, tracks = ros.listen('track_states', CLOUD), ros.listen('tracks', OBJECTS, decode=False)
    objects = ros.publisher('objects', OBJECTS)
    mounting = Link('base', 'lidar', 0, rigid()), Link('base', 'front', 0, rigid(None, (2, 0, -1)))
    ros.publisher('/tf_static', TF, latched=True).send(header(), list(mounting))
    returns = make_cloud(
        np.array([(11.0, y, 0) for y in (-0.5, 0, 0.5)]), doppler=np.full(3, SPEED_MPS, 'f4')
    )
    at = header(0, 'front', -10)
    if type_name == CLOUD.type_name:
        ros.publisher('front/points', CLOUD).send(at, returns)
    else:
        driver('front/points', type_name)(other.radar_scan(returns), at)
    ros.connected('tracker')
    ros.wait(lambda: any(i.count for i in host.inputs if i.topic == 'front/points'))
    ros.wait(lambda: 'front' in host.history.frames())

    for index in range(3):
        objects.send(header(index), Objects.unnamed(standing((15 + index / 2, 0, CAR))))
        ros.wait(lambda: len(states) > index < len(tracks))  # noqa: B023
    first, last = states[0][1][0], states[2][1][0]
    # The first scan's velocity is withheld, but its covariance shows what the radar measured.
    assert first['cov_vx_vx'] == pytest.approx(SPEED_MPS**2, rel=0.05) and first['cov_vy_vy'] > 50
    assert last['vx'] == pytest.approx(SPEED_MPS, abs=0.1) and last['age_s'] == pytest.approx(0.2)
    covariance = np.reshape(tracks[2].detections[0].results[0].pose.covariance, (6, 6))
    assert (np.linalg.eigvalsh(covariance) > 0).all() and not host.tally.warnings
    assert [i.required for i in host.inputs if i.topic == 'dead/points'] == [True]


def test_the_default_radar_is_not_missed_on_a_vehicle_that_has_none(ros):
    host = ros.host('tracker', Tracker)
    assert [i.required for i in host.inputs if i.topic == 'radar/points'] == [False]


def test_replay_gives_what_detect_gives(tmp_path):
    lead = sim.car(sim.Motion(15, 0, 0, 12, acceleration_mps2=-6, accelerates_at_s=0.3))
    radars = [sim.Radar('front', doppler_sign=-1), sim.Radar('slow', period_s=0.1, delay_s=0.12)]
    lidar = sim.Lidar.preset(16, columns=900)
    drive = sim.Drive(sim.Scene(actors=[lead]), sim.Motion(speed_mps=10), lidar, radars=radars)
    write_drive(tmp_path / 'bag', drive, 10, images=False)

    def last_car(command, *options):
        arguments = [command, tmp_path / 'bag', '--out', tmp_path / command, *options]
        subprocess.run([sys.executable, '-m', 'lidar_fusion_nodes', *arguments], check=True)
        lines = (tmp_path / command / 'objects.jsonl').read_text().splitlines()
        return next(o for o in json.loads(lines[-1])['objects'] if o['class'] == 'car')

    offline, live = last_car('detect'), last_car('replay', '--single-process')
    assert offline['velocity'][0] == pytest.approx(12 - 6 * 0.6, abs=0.5)
    assert list(live) == list(offline)
    for key in ('velocity', 'velocity_std', 'center_std', 'yaw_std', 'yaw_rate', 'age_s', 'moving'):
        assert live[key] == pytest.approx(offline[key], abs=1e-3)

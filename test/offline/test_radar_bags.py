"""Radars in bags: how they are found, and what `detect`, `inspect` and the launch file do."""

import json
from dataclasses import replace

import numpy as np
import other_types as other
import pytest
from scenes import header

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.parameters import read_parameters
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.launching.plan import make_plan
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.simulation.recording import write_drive
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.radar.returns import Returns
from lidar_fusion_nodes.tracking.radar.update import RadarUpdate
from lidar_fusion_nodes.tracking.tracks import Tracks

POINTS, SPEEDS = np.ones((3, 3)), np.ones(3, np.float32)
LIDAR, RADAR = make_cloud(POINTS, intensity=SPEEDS), make_cloud(POINTS, doppler=SPEEDS)


def write(path, messages):
    """Each is a topic, a type, a log time and bytes."""
    from rosbags.rosbag2 import Writer

    with Writer(path, version=8) as writer:
        connections = {}
        for topic, type_name, log_ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=other.HUMBLE)
            writer.write(connections[topic], log_ns, bytes(data))
    return path


def cloud(topic, values, frame=None):
    at = header(frame=frame or topic)
    return topic, CLOUD.type_name, at.stamp_ns, CLOUD.encode(at, values)


def radar_scan(topic, values=RADAR, at=None):
    at = at or header(frame=topic)
    data = other.serialized(other.RADAR_SCAN, at, other.radar_scan(values))
    return topic, other.RADAR_SCAN, at.stamp_ns, data


@pytest.mark.parametrize(
    ('messages', 'values', 'radars'),
    [
        ([cloud('/a/targets', RADAR)], {}, {'radar': '/a/targets'}),
        ([cloud('/a', make_cloud(POINTS[:0])), cloud('/a', RADAR)], {}, {'radar': '/a'}),
        ([cloud('/a/x', RADAR), radar_scan('/b/x')], {}, {'a': '/a/x', 'b': '/b/x'}),
        ([cloud('/map/x', RADAR), radar_scan('/b')], {}, {'map/x': '/map/x', 'b': '/b'}),
        ([cloud('/a/x', RADAR, 'f'), cloud('/a/x_moving', RADAR, 'f')], {}, {'radar': '/a/x'}),
        ([cloud('/a/x', RADAR), radar_scan('/b/x')], {'radars': ['b']}, {'b': '/b/x'}),
        ([cloud('/a/x', RADAR)], {'radars': []}, {}),
        ([cloud('/a/x', RADAR)], {'radars': ['a', 'b']}, {'a': '/a/x', 'b': ''}),
        (
            [cloud('/radar/points', make_cloud(POINTS, closing=SPEEDS))],
            {'radar.doppler_field': 'closing'},
            {'radar': '/radar/points'},
        ),
    ],
)
def test_radars_are_found_and_never_taken_for_the_lidar(tmp_path, messages, values, radars):
    with Bag(write(tmp_path / 'bag', [cloud('/points', LIDAR), *messages])) as bag:
        settings = Settings().updated(values)
        topics = find_topics(bag, settings)
    assert (topics.cloud, topics.radars) == ('/points', radars)
    assert topics.applied_to(settings).radars == tuple(topics.radars)


@pytest.mark.parametrize(('size', 'others'), [(3, []), (30_000, [cloud('/r', RADAR)])])
def test_a_lidar_that_measures_speed_is_still_the_lidar(tmp_path, size, others):
    with Bag(write(tmp_path / 'bag', [cloud('/fmcw', np.resize(RADAR, size)), *others])) as bag:
        topics = find_topics(bag, Settings())
    assert topics.cloud == '/fmcw' and '/fmcw' not in topics.radars.values()


def test_a_radar_has_parameters_as_a_camera_has():
    settings = Settings().updated(
        {
            'radars': ['front'],
            'cameras': ['front'],
            'front.max_speed_mps': 5,
            'front.rectified': False,
        }
    )
    assert settings.radar('front').max_speed_mps == 5 and not settings.camera('front').rectified
    with pytest.raises(InputError, match=r"'rear' is not in radars \['front'\]"):
        settings.updated({'rear.max_speed_mps': 5})
    with pytest.raises(InputError, match="radars: the name 'ground' is already in use"):
        settings.updated({'radars': ['ground']})


def test_the_launch_file_hands_the_radars_to_the_tracker(tmp_path):
    def tracker(**arguments):
        (node,) = (n for n in make_plan(arguments, tmp_path).nodes if n.name == 'tracker')
        values = read_parameters(node.parameter_file, ())
        settings = Settings().updated({n: v for n, v in values.items() if n != 'use_sim_time'})
        return [settings.radar_topic(name) for name in settings.radar_names]

    bag = write(tmp_path / 'bag', [cloud('/points', LIDAR), cloud('/a/x', RADAR), radar_scan('/b')])
    assert tracker(radars='[front, left]') == ['/front/points', '/left/points']
    assert tracker(bag=str(bag)) == ['/a/x', '/b']
    assert tracker(bag=str(bag), radars='[]') == []


@pytest.fixture(scope='module')
def braking_bag(tmp_path_factory):
    lead = sim.Motion(15, 0, 0, 12, acceleration_mps2=-6, accelerates_at_s=0.7)
    scene, lidar = sim.Scene(actors=[sim.car(lead)]), sim.Lidar.preset(32, columns=900)
    drive = sim.Drive(scene, sim.Motion(speed_mps=10), lidar, radars=[sim.Radar()])
    path = tmp_path_factory.mktemp('braking') / 'bag'
    write_drive(path, drive, 18, images=False)
    return path


def speeds(bag, out, *options):
    assert main(['detect', str(bag), '--out', str(out), *options]) == 0
    lines = [json.loads(line) for line in (out / 'objects.jsonl').read_text().splitlines()]
    cars = [next(o for o in line['objects'] if o['class'] == 'car') for line in lines[8:]]
    return np.array([car['velocity'][0] for car in cars])


def test_detect_uses_either_type_with_no_settings(braking_bag, tmp_path):
    def recoded(message):
        if message.topic != '/radar/points':
            return message
        at, values = CLOUD.decode(message.data)
        topic, type_name, _, data = radar_scan('/ars/scan', values, at)
        return topic, type_name, message.log_ns, data

    with Bag(braking_bag) as bag:
        scans = write(tmp_path / 'scans', map(recoded, bag.messages()))
    truth = 12 - 6 * (np.arange(8, 18) / 10 - 0.7)
    with_cloud, with_scans = speeds(braking_bag, tmp_path / 'a'), speeds(scans, tmp_path / 'b')
    without = speeds(braking_bag, tmp_path / 'c', '--set', 'radars=[]')
    assert np.allclose(with_cloud, with_scans, atol=1e-3)
    assert np.linalg.norm(with_cloud - truth) < np.linalg.norm(without - truth) / 2


def test_a_radar_that_was_dead_is_named_and_stops_nothing(braking_bag, tmp_path):
    assert len(speeds(braking_bag, tmp_path, '--set', 'radars=[radar, left]')) == 10
    summary = json.loads((tmp_path / 'summary.json').read_text())
    assert summary['dropped']['radars_missing'] == 1


def test_inspect_describes_a_real_radar(data, capsys):
    main(['inspect', str(data / 'sensors/astyx-vlp16/bag')])
    out = capsys.readouterr().out
    assert 'Doppler field: doppler' in out and 'speeds seem to wrap at 5.20 m/s' in out
    assert 'several cloud topics' not in out and 'radars:=[radar]' in out


def test_real_returns_stand_still_once_their_sign_and_their_wrapping_are_learned(data):
    """The frames have no poses, so the vehicle's speed is the one that suits the returns best."""

    def standing_share(scan, ego):
        return np.mean(np.abs(Returns.of(scan, ego).range_rates) < 0.45)

    def best_motion(scan):
        steps = (rigid(translation=(-0.1 * speed, 0, 0)) for speed in np.arange(0, 16, 0.5))
        egos = (EgoMotion(scan.stamp_ns, 0.1, now_from_before=s, over_ground=True) for s in steps)
        return max(egos, key=lambda ego: standing_share(scan, ego))

    with open_scans(data / 'sensors/astyx-vlp16/bag', Settings(), Tally()) as opened:
        scans = [radar for scan in opened.scans for radar in scan.radar]
    update, shares = RadarUpdate(), []
    for scan in scans:
        turned = replace(scan, range_rates=-scan.range_rates)
        ego = best_motion(turned)
        update(Tracks.start(Boxes.empty(), 0), [scan], ego, Settings().tracking)
        shares.append([standing_share(s, ego) for s in (turned, replace(turned, max_speed_mps=0))])
    unwrapped, plain = np.mean(shares, axis=0)
    print(f'{unwrapped:.0%} stand still, and {plain:.0%} with no unwrapping')
    assert len(scans) == 33 and update.agreements['radar'].votes < -20
    assert unwrapped > 0.8 and plain < 0.6

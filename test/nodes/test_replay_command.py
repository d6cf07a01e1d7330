import json
import subprocess
import sys

import numpy as np
import pytest
from scenes import header, one_car

from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CLOUD, IMAGE
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.offline.bag_topics import TWISTS
from lidar_fusion_nodes.records.motion import Twist


def run(command, bag, out, *options):
    arguments = [sys.executable, '-m', 'lidar_fusion_nodes', command, bag, '--out', out, *options]
    done = subprocess.run([*arguments, '--labels'], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in (out / 'objects.jsonl').read_text().splitlines()]


def assert_same(bag, folder, options, replay_options=()):
    offline = run('detect', bag, folder / 'a', *options)
    live = run('replay', bag, folder / 'b', *options, *replay_options)
    assert [line['stamp_ns'] for line in live] == [line['stamp_ns'] for line in offline]
    for ours, theirs in zip(offline, live, strict=True):
        for key in ('class', 'id'):
            assert [o[key] for o in ours['objects']] == [o[key] for o in theirs['objects']]
        for key in ('center', 'size', 'yaw', 'velocity'):
            values = ([o.get(key, 0) for o in line['objects']] for line in (ours, theirs))
            assert np.allclose(*values, atol=1e-3)
    for path in (folder / 'a/labels').iterdir():
        assert path.read_bytes() == (folder / 'b/labels' / path.name).read_bytes()
    a, b = (json.loads((folder / side / 'summary.json').read_text()) for side in 'ab')
    assert a['dropped']['scans_timed_out'] == b['dropped']['scans_timed_out'] > 0
    within_classes = {'clusters'} if 'classes' in b['time_ms'] else set()  # the node clusters too
    assert set(a['time_ms']) - within_classes == set(b['time_ms'])


@pytest.mark.parametrize(
    ('options', 'replay_options'),
    [
        ([], ['--rate', '0.4']),
        (['--set', 'tracking.enabled=false', '--set', 'filter.voxel_m=0.1'], ['--single-process']),
    ],
)
def test_replay_gives_what_detect_gives(simulated_bag, tmp_path, options, replay_options):
    assert_same(simulated_bag, tmp_path, options, replay_options)


def test_also_with_a_classifier(simulated_bag, tmp_path):
    assert_same(simulated_bag, tmp_path, ['--set', 'classifier.model=builtin', '--classes'])
    sensors = []
    for side in 'ab':
        lines = (tmp_path / side / 'objects.jsonl').read_text().splitlines()
        sensors.append([o.get('named_by') for line in lines for o in json.loads(line)['objects']])
    assert sensors[0] == sensors[1] and set(sensors[0]) == {None, 'camera', 'lidar'}
    for path in (tmp_path / 'a/classes').iterdir():
        assert path.read_bytes() == (tmp_path / 'b/classes' / path.name).read_bytes()
        assert {10, 40, 50} <= set(np.fromfile(path, '<u4') & 0xFFFF)


def test_also_on_the_real_drive(data, tmp_path):
    assert_same(data / 'drive/bag', tmp_path, [])


@pytest.mark.parametrize('codec', TWISTS, ids=lambda codec: codec.type_name)
def test_every_kind_of_twist_reaches_the_deskew_node(codec, tmp_path):
    cloud, twist = one_car('velodyne')[1].cloud, Twist(np.array([10.0, 0, 0]), np.zeros(3))
    with BagWriter(tmp_path / 'bag') as bag:
        for index in range(2):
            bag.write(
                '/velocity', codec, header(index).stamp_ns, codec.encode(header(index), twist)
            )
        bag.write('/points', CLOUD, header(2).stamp_ns, CLOUD.encode(header(1), cloud))
    options = '--set', 'deskew.enabled=true', '--set', 'deskew.twist_frame=lidar'
    skewed = run('detect', tmp_path / 'bag', tmp_path / 'a')
    offline = run('detect', tmp_path / 'bag', tmp_path / 'b', *options)
    assert run('replay', tmp_path / 'bag', tmp_path / 'c', *options) == offline != skewed


def test_replay_warns_of_a_damaged_image_and_a_missing_radar(tmp_path):
    with BagWriter(tmp_path / 'bag') as bag:
        at = header(1)
        bag.write('/points', CLOUD, at.stamp_ns, CLOUD.encode(at, make_cloud(np.ones((1, 3)))))
        image = IMAGE.encode(at, np.zeros((8, 8, 3), np.uint8))
        bag.write('/camera/image', IMAGE, at.stamp_ns, bytes(image)[:-9])
    options = '--picture', '--single-process', '--set', 'radars=[front]'
    run('replay', tmp_path / 'bag', tmp_path / 'out', *options)
    dropped = json.loads((tmp_path / 'out/summary.json').read_text())['dropped']
    assert dropped['bad_images'] == dropped['radars_missing'] == 1

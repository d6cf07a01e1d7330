import json

import numpy as np
import pytest

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import apply

QUICK = ('--beams', '16', '--no-images')


def simulate(out, *options):
    return main(['simulate', '--out', str(out), *options])


def read(bag, topic, codec):
    with Bag(bag) as opened:
        return [(m.log_ns, *codec.decode(m.data)) for m in opened.messages([topic])]


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp('simulated') / 'bag'
    assert simulate(folder, '--scans', '3') == 0
    return folder


def test_an_independent_reader_finds_every_topic_in_order(bag):
    from rosbags.highlevel import AnyReader

    with AnyReader([bag]) as reader:
        counts = {connection.topic: connection.msgcount for connection in reader.connections}
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
    per_scan = ('/points', '/camera/camera_info', '/camera/image/compressed', '/camera/detections')
    assert counts == dict.fromkeys(per_scan, 3) | {'/tf_static': 1, '/tf': 21, '/odom': 21}


def test_truth_agrees_with_the_bags_clouds_tf_and_camera(bag):
    history = TransformHistory()
    for topic in ('/tf_static', '/tf'):
        for _, _, links in read(bag, topic, messages.TF):
            for link in links:
                history.add(link, static=topic == '/tf_static')
    _, optical, camera = read(bag, '/camera/camera_info', messages.CAMERA_INFO)[0]
    parked = []
    clouds, truths = read(bag, '/points', messages.CLOUD), lines(bag / 'truth.jsonl')
    for (_, header, cloud), truth in zip(clouds, truths, strict=True):
        camera_from_lidar = history.lookup(optical.frame, header.frame, header.stamp_ns)
        expected = camera.rectified_from_optical @ camera_from_lidar
        np.testing.assert_allclose(truth['pixel_from_lidar'], expected, atol=1e-6)
        labels = np.fromfile(bag / 'labels' / f'{truth["frame"]}.label', '<u4')
        for thing in filter(lambda thing: thing['counted'], truth['objects']):
            points = xyz_of(cloud)[labels >> 16 == int(thing['id'])]
            reach = np.linalg.norm(points - thing['center'], axis=1).max()
            assert (
                len(points) == thing['points'] and reach < np.linalg.norm(thing['size']) / 2 + 0.1
            )
        still = next(t for t in truth['objects'] if t['counted'] and not any(t['velocity']))
        odom_from_lidar = history.lookup('odom', header.frame, header.stamp_ns, extrapolate=False)
        parked.append(apply(odom_from_lidar, np.array(still['center'])))
    assert np.ptp(parked, axis=0).max() < 1e-3


def test_detect_names_the_simulated_cars(bag, tmp_path):
    assert main(['detect', str(bag), '--out', str(tmp_path)]) == 0
    for truth, result in zip(
        lines(bag / 'truth.jsonl'), lines(tmp_path / 'objects.jsonl'), strict=True
    ):
        wanted = [t['center'] for t in truth['objects'] if t['counted'] and t['class'] == 'car']
        found = np.array([o['center'] for o in result['objects'] if o['class'] == 'car'])
        assert len(wanted) >= 3
        assert all(np.linalg.norm(found - center, axis=1).min() < 2.5 for center in wanted)


def test_detections_can_be_late_or_lost(tmp_path):
    flaws = ('--detection-delay', '0.4', '--detection-jitter', '0', '--drop-rate', '0.5')
    assert simulate(tmp_path, '--scans', '10', *QUICK, *flaws) == 0
    found = read(tmp_path, '/camera/detections', messages.DETECTIONS_2D)
    assert 1 < len(found) < 9
    assert {log_ns - header.stamp_ns for log_ns, header, _ in found} == {400_000_000}


def test_a_second_run_repeats_the_first_and_leaves_nothing_stale(tmp_path):
    def contents(folder):
        return {p.relative_to(folder): p.read_bytes() for p in folder.rglob('*') if p.is_file()}

    for name, scans in (('a', '3'), ('a', '2'), ('b', '2')):
        assert simulate(tmp_path / name, '--scans', scans, '--distortion', *QUICK) == 0
    assert contents(tmp_path / 'a') == contents(tmp_path / 'b')
    assert sorted(path.name for path in tmp_path.iterdir()) == ['a', 'b']


@pytest.mark.parametrize(
    'options',
    [('--scans', '0'), ('--noise', 'nan'), ('--layout', 'sick'), ('--min-range', '200')],
)
def test_a_bad_option_is_named(tmp_path, capsys, options):
    assert simulate(tmp_path / 'bag', *options) == 2
    assert options[0] in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_someone_elses_folder_is_left_alone(tmp_path, capsys):
    (tmp_path / 'truth.jsonl').write_text('mine')
    assert simulate(tmp_path, '--scans', '1') == 2
    assert str(tmp_path) in capsys.readouterr().err
    assert (tmp_path / 'truth.jsonl').read_text() == 'mine'

import json
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from evaluated_runs import figures, reference, thing, write_lines

from lidar_fusion_nodes.cli.main import main

FORWARD = [[600, -700, 0, 0], [180, 0, -700, 0], [1, 0, 0, 0]]
CAMERA = {'pixel_from_lidar': FORWARD, 'image_size': [1200, 360], 'unlabelled_regions': []}


def write_labels(folder, labels):
    (folder / 'labels').mkdir(parents=True, exist_ok=True)
    np.array(labels, '<u4').tofile(folder / 'labels' / 'a.label')


@pytest.fixture
def folders(tmp_path):
    truth = [
        thing('car', 10, 0, 'a'),
        thing('pedestrian', 20, 5, 'b'),
        thing('car', 30, 9, counted=False),
    ]
    write_lines(tmp_path / 'data' / 'truth.jsonl', [truth, truth], **CAMERA)
    first = [thing('truck', 10, 0, 1), thing('person', 20, 5, 2), thing('car', 30, 9, 3)]
    second = [thing('car', 11, 0, 4), thing('car', 20, -5, 5), thing('car', -9, 0, 6)]
    write_lines(tmp_path / 'run' / 'objects.jsonl', [first, second])
    return tmp_path / 'data', tmp_path / 'run'


def test_objects_counted_by_hand(folders, capsys):
    assert figures(capsys, *folders) == {
        'scans': 2,
        'objects': {'vehicle': 2, 'person': 2},
        'named_precision': 75,
        'named_recall': 75,
        'named_f1': 75,
        'person_recall': 50,
        'vehicle_recall_iou_50': 100,
        'vehicle_recall_iou_70': 50,
        'heading_median_deg': 0,
        'id_switches': 1,
        'mota': 25,
        'car_ap_bev': 0,
        'car_ap_3d': 0,
        'pedestrian_ap_bev': 50,
        'pedestrian_ap_3d': 50,
    }


@pytest.mark.parametrize(('false_score', 'ap'), [(0.5, 100), (0.9, 66.67), (1, 66.67)])
def test_a_false_box_costs_precision_unless_it_scores_lower(folders, capsys, false_score, ap):
    raised = thing('car', 10, 0, center=[10, 0, -0.5], score=0.8)
    scans = [[thing('car', 10, 0), thing('car', 20, -5, score=false_score)], [raised]]
    write_lines(folders[1] / 'objects.jsonl', scans)
    found = figures(capsys, *folders)
    assert found['car_ap_bev'] == ap
    assert found['car_ap_3d'] == (50 if false_score < 0.9 else 25)


def test_standing_vehicles_that_are_said_to_move_are_counted(folders, capsys):
    data, run = folders
    truth = [thing('car', 10, 3 * k, k, speed=speed) for k, speed in enumerate((0, 0.1, 9))]
    boxes = [thing('car', 10, 3 * k, k, velocity=[0, v, 0]) for k, v in enumerate((0.9, 2, 9))]
    write_lines(data / 'truth.jsonl', [truth], **CAMERA)
    write_lines(run / 'objects.jsonl', [boxes])
    assert figures(capsys, data, run)['standing_vehicles_moving'] == 50


@pytest.fixture
def trackeval():
    if not find_spec('trackeval'):  # importing it here would print
        pytest.skip('TrackEval is not installed')


@pytest.mark.parametrize(('ids', 'hota', 'mota'), [((1, 1), 100, 100), ((1, 2), 86.6, 75)])
def test_trackeval_counts_a_switch_as_we_do(trackeval, folders, capsys, ids, hota, mota):
    scans = [[thing('car', 10, 0, id), thing('person', 20, 5, 7)] for id in ids]
    write_lines(folders[1] / 'objects.jsonl', scans)
    found = figures(capsys, *folders, '--hota')
    assert (found['hota'], found['trackeval_mota'], found['mota']) == (hota, mota, mota)


def test_trackeval_confirms_our_mota_on_the_drive(trackeval, data, tmp_path, capsys):
    assert main(['detect', str(data / 'drive' / 'bag'), '--out', str(tmp_path)]) == 0
    capsys.readouterr()
    found = figures(capsys, data / 'drive', tmp_path, '--hota')
    assert found['trackeval_mota'] == pytest.approx(found['mota'], abs=1)
    assert found['hota'] > 70


def test_hota_says_what_it_lacks(folders, capsys, monkeypatch):
    command = ['evaluate', *map(str, folders), '--hota']
    monkeypatch.setitem(sys.modules, 'trackeval', None)
    assert main(command) == 2
    assert 'needs TrackEval' in capsys.readouterr().err
    write_lines(folders[0] / 'truth.jsonl', [[thing('car', 10, 0)]] * 2, **CAMERA)
    assert main(command) == 2
    assert 'have ids' in capsys.readouterr().err


def test_points_are_scored_too_once_the_run_has_labels(folders, capsys):
    data, run = folders
    write_labels(data, [40] * 10 + [70] * 5 + [10 | 1 << 16] * 40)
    assert 'ground_f1' not in figures(capsys, data, run)
    write_labels(run, [99] * 2 + [40] * 15 + [99 | 7 << 16] * 38)
    result = figures(capsys, data, run)
    assert (result['ground_f1'], result['road_user_points_lost']) == (80, 5)
    assert (result['instance_mean_iou'], result['mota']) == (95, 25)


def other_points(data, run):
    write_labels(data, [40, 40])
    write_labels(run, [40])


@pytest.mark.parametrize(
    ('damage', 'message'),
    [
        (lambda data, run: (data / 'truth.jsonl').unlink(), 'holds no truth'),
        (lambda data, run: (run / 'objects.jsonl').unlink(), 'objects.jsonl is missing'),
        (lambda data, run: run.rename(run.with_name('gone')), 'run is missing'),
        (lambda data, run: write_lines(run / 'objects.jsonl', [[]]), 'has 1 scans'),
        (lambda data, run: (run / 'objects.jsonl').write_text('{"obj'), 'line 1: cut off'),
        (lambda data, run: (run / 'objects.jsonl').write_text('[1]'), 'line 1: not the objects'),
        (lambda data, run: write_lines(data / 'truth.jsonl', [[], []]), 'pixel_from_lidar'),
        (
            lambda data, run: write_lines(
                data / 'truth.jsonl', [[], []], **CAMERA | {'pixel_from_lidar': [float('nan')] * 12}
            ),
            '12 finite numbers',
        ),
        (
            lambda data, run: write_lines(run / 'objects.jsonl', [[thing('car', np.nan, 0)]]),
            'finite',
        ),
        (other_points, 'labels 1 points'),
    ],
)
def test_bad_input_is_refused_with_its_cause(folders, capsys, damage, message):
    damage(*folders)
    assert main(['evaluate', *map(str, folders)]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out


def spoilt_objects(folder, run):
    """The truth with misses, doubles, shifts, wrong names and id switches."""
    rng, lines = np.random.default_rng(0), []
    for frame in map(json.loads, (folder / 'truth.jsonl').read_text().splitlines()):
        boxes = [
            {
                'id': [None, 1, number, number][rng.integers(4)],
                'class': true['class'] if rng.random() < 0.8 else 'person',
                'score': rng.random(),
                'center': (true['center'] + rng.normal(0, 0.5, 3)).tolist(),
                'size': true['size'],
                'yaw': true['yaw'] + rng.normal(0, 0.2) + np.pi * rng.integers(2),
            }
            for number, true in enumerate(frame['objects'])
            for _ in range(rng.integers(3))
        ]
        lines.append(json.dumps({'frame': frame['frame'], 'objects': boxes}))
    (run / 'objects.jsonl').write_text('\n'.join(lines))


def spoilt_points(folder, run):
    (run / 'labels').mkdir()
    for path in (folder / 'labels').glob('*.label'):
        np.roll(np.fromfile(path, '<u4'), 9).tofile(run / 'labels' / path.name)


@pytest.mark.parametrize('name', ['objects', 'drive', 'ground/hdl64', 'ground/hdl32'])
def test_agrees_with_the_reference_scorer(data, tmp_path, capsys, name):
    kind, spoil = ('points', spoilt_points) if 'ground' in name else ('objects', spoilt_objects)
    spoil(data / name, tmp_path)
    expected = reference(data, 'score.py', kind, data / name, tmp_path)
    if kind == 'objects':
        expected |= reference(data, 'score_ap.py', data / name, tmp_path)
    assert list(figures(capsys, data / name, tmp_path).items()) == list(expected.items())


def test_plain_kitti_labels_give_the_same_figures(data, tmp_path, capsys):
    plain = tmp_path / 'kitti'
    plain.mkdir()
    for part in ('label_2', 'calib', 'velodyne', 'image_2'):
        (plain / part).symlink_to((data / 'objects' / part).resolve())
    spoilt_objects(data / 'objects', tmp_path)
    found, expected = figures(capsys, plain, tmp_path), figures(capsys, data / 'objects', tmp_path)
    heading = expected['heading_median_deg']  # truth.jsonl holds rounded yaws
    assert found == expected | {'heading_median_deg': pytest.approx(heading, abs=0.015)}

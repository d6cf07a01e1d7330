import json

import numpy as np
import pytest
from evaluated_runs import figures, reference, thing, write_lines

from lidar_fusion_nodes.cli.main import main

SCANS = 6
CAR, MOVING_CAR, HEDGE = 10 | 1 << 16, 252 | 2 << 16, 70


def places(scan):
    """The lidar drives at 10 m/s, past a parked car and a hedge, behind a car at 15 m/s."""
    return {CAR: (20 - scan, 5), MOVING_CAR: (10 + 0.5 * scan, 0), HEDGE: (20 - scan, -5)}


@pytest.fixture
def sequence(tmp_path):
    folder = tmp_path / 'data' / '00'
    blob = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 4))
    for part in ('velodyne', 'labels'):
        (folder / part).mkdir(parents=True)
    for scan in range(SCANS):
        points = [blob + np.array([x, y, -1, 0]) for x, y in places(scan).values()]
        np.concatenate(points).astype('<f4').tofile(folder / 'velodyne' / f'{scan}.bin')
        np.repeat(list(places(scan)), 40).astype('<u4').tofile(folder / 'labels' / f'{scan}.label')
    (folder / 'times.txt').write_text('\n'.join(str(scan / 10) for scan in range(SCANS)))
    (folder / 'calib.txt').write_text('Tr: 0 -1 0 0 0 0 -1 0 1 0 0 0')
    (folder / 'poses.txt').write_text('\n'.join(f'1 0 0 0 0 1 0 0 0 0 1 {k}' for k in range(SCANS)))
    return folder


def write_run(folder, names, speeds, scans=SCANS):
    lines = [
        [
            thing(name, *place, velocity=[speed, 0, 0])
            for name, speed, place in zip(names, speeds, places(scan).values(), strict=True)
        ]
        for scan in range(scans)
    ]
    write_lines(folder / 'objects.jsonl', lines)
    return folder


@pytest.mark.parametrize(
    ('names', 'speeds', 'expected'),
    [
        (('car', 'car', 'unknown'), (0, 15, 0), (100, 100, 100, 0)),
        (('unknown', 'car', 'car'), (2, 8, 2), (50, 50, 100, 2)),
        (('unknown', 'unknown', 'unknown'), (0.9, 7, 0), (0, None, 0, 0)),
    ],
)
def test_scenes_counted_by_hand(sequence, tmp_path, capsys, names, speeds, expected):
    run = write_run(tmp_path / 'run' / '00', names, speeds)
    keys = 'named_recall', 'named_precision', 'mover_recall', 'phantom_movers_per_scan'
    found = figures(capsys, sequence, run)
    assert found == dict(zip(keys, expected, strict=True), scans=2, road_users=4, movers=2)
    assert figures(capsys, sequence.parent, run.parent) == found


@pytest.mark.parametrize(
    ('scans', 'file', 'content', 'message'),
    [
        (5, 'notes.txt', '', 'has 5 scans'),
        (6, 'labels/3.label', 'four', 'labels 1 points'),
        (6, 'poses.txt', '1 0 0 0 0 1 0 0 0 0 1 0', '1 poses for 6 scans'),
    ],
)
def test_parts_that_do_not_match_are_named(
    sequence, tmp_path, capsys, scans, file, content, message
):
    run = write_run(tmp_path / 'run', ['car'] * 3, [0] * 3, scans)
    (sequence / file).write_text(content)
    assert main(['evaluate', str(sequence), str(run)]) == 2
    assert message in capsys.readouterr().err


def test_classes_counted_by_hand(sequence, tmp_path, capsys):
    """The moving car is taken for a hedge, and all else is right but in the first scan."""
    run = write_run(tmp_path / 'run', ['unknown'] * 3, [0] * 3)
    (run / 'classes').mkdir()
    for scan in range(SCANS):
        found = np.repeat([10, 70, 70] if scan else [99] * 3, 40).astype('<u4')
        found.tofile(run / 'classes' / f'{scan}.label')
    found = figures(capsys, sequence, run)
    assert (found['iou']['vehicle'], found['iou']['pole'], found['mean_iou']) == (50, None, 50)
    (sequence / 'poses.txt').unlink()  # so that these are single scans, and the first one counts
    assert figures(capsys, sequence, run)['iou']['vehicle'] == 41.67
    (run / 'classes' / '2.label').unlink()
    assert main(['evaluate', str(sequence), str(run)]) == 2
    assert 'detect --classes' in capsys.readouterr().err


def test_agrees_with_the_reference_scorer(data, tmp_path, capsys):
    rng, folder = np.random.default_rng(0), tmp_path / 'data'
    folder.mkdir()
    real = sorted((data / 'sequences').glob('*/poses.txt'))[0].parent
    (folder / real.name).symlink_to(real.resolve())
    run = tmp_path / 'run' / real.name
    classes = ['--classes', '--set', 'classifier.model=builtin']
    assert main(['detect', str(real), '--out', str(run), *classes]) == 0
    lines = [json.loads(line) for line in (run / 'objects.jsonl').read_text().splitlines()]
    for line in lines:
        for box in line['objects']:
            box['class'] = rng.choice(['unknown', 'car', 'person'], p=[0.8, 0.15, 0.05])
            box['velocity'] = [rng.choice([0, 0.7, 3, 20], p=[0.7, 0.1, 0.1, 0.1]), 0, 0]
    (run / 'objects.jsonl').write_text('\n'.join(map(json.dumps, lines)))
    capsys.readouterr()
    expected = reference(data, 'score_scenes.py', folder, run.parent)
    assert figures(capsys, folder, run.parent) == expected
    assert expected['phantom_movers_per_scan'] > 0 < expected['named_recall']

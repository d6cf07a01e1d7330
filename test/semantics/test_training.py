import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.model_file import read_model
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.training import course
from lidar_fusion_nodes.records.point_classes import LABEL_OF_CLASS, PointClass
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles
from lidar_fusion_nodes.semantics.training.examples import Examples
from lidar_fusion_nodes.semantics.training.fitting import fit, train
from lidar_fusion_nodes.semantics.training.labels import (
    NO_ROAD_USER,
    ROAD_USER,
    any_of,
    from_semantic_kitti,
)
from lidar_fusion_nodes.semantics.training.scores import intersections_over_unions
from lidar_fusion_nodes.simulation.varied.sweeps import training_scans

QUICK = ('--steps', '20', '--simulated-scenes', '0')


@pytest.fixture
def torch(monkeypatch):
    monkeypatch.setattr(course, 'MAX_COPIES_OF_SCAN', 1)  # for speed
    return pytest.importorskip('torch')


@pytest.fixture(scope='module')
def scans():
    return list(training_scans([1_000_000]))


@pytest.fixture
def folder(tmp_path, scans):
    """SemanticKITTI's root, with a labelled sequence and one without labels."""
    numbers = np.zeros(256, '<u4')
    for point_class, number in LABEL_OF_CLASS.items():
        numbers[any_of(point_class)] = number
    sequence = tmp_path / 'kitti' / 'sequences' / '00'
    for part in ('velodyne', 'labels', '../11/velodyne'):
        (sequence / part).mkdir(parents=True)
    for k, scan in enumerate(scans):
        np.c_[scan.points, scan.intensity].astype('<f4').tofile(sequence / f'velodyne/{k}.bin')
        numbers[scan.classes].tofile(sequence / f'labels/{k}.label')
    return tmp_path / 'kitti'


def ious(model, scans):
    obstacles = [Obstacles.of(scan, LidarStages().split(scan.points)) for scan in scans]
    scores = intersections_over_unions(model, obstacles, ClusterSettings())
    return {name: iou for name, (_, iou) in scores.items()}


def examples_of(scans, relabel=lambda classes: classes):
    examples = Examples()
    for scan in scans:
        examples.add(replace(scan, classes=np.uint8(relabel(scan.classes))), 2)
    return examples


def run(*words):
    return main(['train', *map(str, words)])


def test_labels_ignore_the_instance():
    found = from_semantic_kitti([252 | 9 << 16, 1, 48, 1234])
    assert found.tolist() == [any_of(PointClass.VEHICLE), 0, any_of(PointClass.OTHER), 0]


def test_full_examples_keep_a_share_of_every_scan(scans):
    examples = Examples(capacity=500)
    for classes in (1, 2, 4):
        examples.add(replace(scans[0], classes=np.full_like(scans[0].classes, classes)), 3)
    assert len(examples) == 500
    assert np.bincount(examples.classes)[[1, 2, 4]].min() > 75


def test_a_network_learns_from_scratch(torch, scans):
    found = ious(train(scans, steps=200), scans)
    assert min(found['vehicle'], found['structure'], found['vegetation']) > 0.6


def test_a_partial_label_leaves_the_start_models_opinion(torch, scans):
    start = read_model('builtin')
    partial = examples_of(scans, lambda c: np.where(c & NO_ROAD_USER, NO_ROAD_USER, c))
    before, after = ious(start, scans), ious(fit([(partial, 1)], start, steps=200), scans)
    assert all(after[name] > before[name] - 0.05 for name in ('structure', 'vegetation'))


def test_rehearsal_keeps_what_the_labels_lack(torch, scans):
    start, lacking = read_model('builtin'), examples_of(scans, lambda c: c & (255 ^ ROAD_USER))
    simulated = course.rehearsal(course.Plan(start, simulated_scenes=3), lambda items, *_: items)
    alone, rehearsed = (
        ious(fit([(lacking, 1 - share), (simulated, share)], start, steps=200), scans)['vehicle']
        for share in (0, course.REHEARSAL_SHARE)
    )
    assert rehearsed > alone + 0.2


def test_the_seed_fixes_the_model(torch, folder, tmp_path, capsys):
    files = []
    for seed in (1, 1, 2):
        assert run(folder, '--out', tmp_path / 'model.npz', '--seed', seed, *QUICK) == 0
        files.append((tmp_path / 'model.npz').read_bytes())
    assert files[0] == files[1] != files[2]
    said = capsys.readouterr().out
    assert '3 scans, with labels' in said and re.search(r'structure +[\d,]+ +[\d.]+ +[\d.]+', said)


def test_labels_and_cameras_teach_together(torch, simulated_bag, tmp_path, capsys):
    """The simulator's bag has labels beside it, but its storage file alone has none."""
    out, (recording,) = tmp_path / 'model.npz', simulated_bag.glob('*.mcap')
    assert run(simulated_bag, recording, '--out', out, *QUICK, '--start', 'none') == 0
    said = capsys.readouterr().out
    assert '12 scans, with labels' in said and 'scans, model-labelled by its cameras' in said
    assert read_model(out).weights


def test_only_the_start_of_a_long_recording_is_read(
    torch, simulated_bag, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(course, 'READ_SCANS_PER_MINUTE', 1)
    assert run(simulated_bag, '--out', tmp_path / 'model.npz', *QUICK, '--ignore-labels') == 0
    said = capsys.readouterr()
    assert 'only the first 5 of the 12 scans' in said.err and 'model-labelled' in said.out


@pytest.mark.parametrize(
    ('file', 'content', 'options', 'words'),
    [
        ('labels/1.label', b'four', (), 'labels 1 points'),
        ('labels/9.label', b'four', (), 'labels the scan 9'),
        ('notes', b'', ('--steps', '0'), '--steps is'),
        ('notes', b'', ('--start', 'absent.npz'), 'absent.npz'),
        ('notes', b'', ('--out', 'model.pt'), 'must name a .npz'),
    ],
)
def test_bad_input_is_named(torch, folder, tmp_path, capsys, file, content, options, words):
    (folder / 'sequences' / '00' / file).write_bytes(content)
    assert run(folder, '--out', tmp_path / 'model.npz', *QUICK, *options) == 2
    assert words in capsys.readouterr().err and not (tmp_path / 'model.npz').exists()


def test_scans_with_neither_labels_nor_cameras(torch, folder, tmp_path, capsys):
    assert run(folder / 'sequences/00/velodyne', '--out', tmp_path / 'model.npz') == 2
    assert 'add --detector' in capsys.readouterr().err


def test_missing_pytorch_names_the_extra(folder, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, 'torch', None)
    assert run(folder, '--out', tmp_path / 'model.npz') == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err

"""Lower bounds for the shipped model. They leave room for what another seed would give."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from lidar_fusion_nodes.formats.model_file import BUILTIN_FILE, read_model
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.records.split import OBSTACLE
from lidar_fusion_nodes.semantics.classifier import PointClassifier
from lidar_fusion_nodes.semantics.training.labels import (
    LabelledScan,
    any_of,
    from_semantic_kitti,
)
from lidar_fusion_nodes.simulation.varied.sweeps import INDOORS_EVERY, training_scans

TOOL = Path(__file__).parents[2] / 'tools' / 'build_builtin_model.py'
UNSEEN = 100_000 * INDOORS_EVERY  # the first seed of scenes that no training reaches


def ious(scans, with_intensity=True):
    """In percent by class name, over the labelled obstacle points."""
    classifier, lidar, pairs = PointClassifier(read_model('builtin')), LidarStages(), []
    for scan in scans:
        split = lidar.split(scan.points)
        kept = split.kind == OBSTACLE
        intensity = scan.intensity[kept] if with_intensity else None
        found = classifier.probabilities(
            split.obstacles, split.above_ground, split.up, lidar.label(split), intensity
        )
        pairs.append(np.stack([1 << found.argmax(axis=1), scan.classes[kept]]))
    pairs = np.hstack(pairs)
    masks = {each.name.lower(): pairs[:, pairs[1] > 0] == any_of(each) for each in PointClass}
    return {
        name: 100 * m.all(axis=0).sum() / max(m.any(axis=0).sum(), 1) for name, m in masks.items()
    }


def assert_at_least(found, **bounds):
    assert all(found[name] >= bound for name, bound in bounds.items()), found


def real_scans(folder):
    for path in sorted(folder.glob('labels/*.label')):
        labels = np.fromfile(path, '<u4')
        cloud = np.fromfile(folder / f'velodyne/{path.stem}.bin', '<f4').reshape(len(labels), -1)
        yield LabelledScan(cloud[:, :3], cloud[:, 3], from_semantic_kitti(labels))


def test_it_is_under_a_megabyte():
    assert BUILTIN_FILE.stat().st_size < 10**6


def test_unseen_towns():
    seeds = [UNSEEN + n for n in range(8) if (n + 1) % INDOORS_EVERY]
    found = ious(training_scans(seeds))
    assert_at_least(found, vehicle=82, person=22, cycle=58, structure=72, vegetation=75, pole=62)


def test_unseen_halls():
    seeds = range(UNSEEN - 1, UNSEEN + 5 * INDOORS_EVERY, INDOORS_EVERY)
    assert_at_least(ious(training_scans(seeds)), person=42, structure=88, other=45)


@pytest.mark.parametrize(
    ('sensor', 'with_intensity', 'bounds'),
    [
        (
            'hdl64',
            True,
            {'vehicle': 55, 'person': 8, 'structure': 57, 'vegetation': 72, 'pole': 35},
        ),
        ('hdl64', False, {'vehicle': 50, 'structure': 55, 'vegetation': 70, 'pole': 33}),
        ('hdl32', True, {'vehicle': 85, 'person': 12, 'structure': 68, 'vegetation': 80}),
    ],
)
def test_real_scans(data, sensor, with_intensity, bounds):
    assert_at_least(ious(real_scans(data / 'ground' / sensor), with_intensity), **bounds)


def test_the_tool_repeats_itself_for_a_seed():
    pytest.importorskip('torch')
    build = runpy.run_path(str(TOOL))['build']
    first, again, other = (build(seed, scenes=1, steps=5).weights[0] for seed in (6, 6, 13))
    assert np.array_equal(first, again) and not np.array_equal(first, other)

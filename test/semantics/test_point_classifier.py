import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.model_file import read_model
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.records.split import OBSTACLE
from lidar_fusion_nodes.semantics.classifier import PointClassifier
from lidar_fusion_nodes.semantics.classifier.cells import Grid
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT
from lidar_fusion_nodes.semantics.classifier.voxels import Voxels
from lidar_fusion_nodes.simulation.varied.sweeps import training_scans

UNSEEN_SEED = 1_000_000


@pytest.fixture(scope='module')
def classify():
    return PointClassifier(read_model('builtin')).probabilities


@pytest.fixture(scope='module')
def street():
    scan = next(training_scans([UNSEEN_SEED]))
    found = LidarStages().run(scan.points)
    split = found.split
    return {
        'points': split.obstacles @ levelling(split.up).T.astype('f4'),
        'above_ground': split.above_ground,
        'up': Z_UP,
        'labels': found.labels,
        'intensity': scan.intensity[split.kind == OBSTACLE],
    }


def agreement(a, b):
    return np.mean(a.argmax(axis=1) == b.argmax(axis=1))


def voxels_of(points):
    return Voxels(points, points[:, 2], Z_UP, np.zeros(len(points), int), None)


def test_each_point_gets_probabilities(classify, street):
    found = classify(**street)
    assert (found.shape, found.dtype) == ((len(street['points']), len(PointClass)), np.float32)
    assert found.min() >= 0 and np.allclose(found.sum(axis=1), 1, atol=1e-4)
    assert len(np.unique(found.argmax(axis=1))) >= 4


@pytest.mark.parametrize('factor', [1 / 256, 65_536])
def test_the_scale_of_intensity_is_ignored(classify, street, factor):
    scaled = street | {'intensity': street['intensity'] * factor}
    assert np.allclose(classify(**scaled), classify(**street), atol=1e-3)


@pytest.mark.parametrize('value', [0, 100, np.nan])
def test_an_intensity_that_tells_nothing_counts_as_none(classify, street, value):
    without = classify(**street | {'intensity': None})
    flat = np.full(len(without), value)
    assert np.array_equal(classify(**street | {'intensity': flat}), without)
    assert agreement(without, classify(**street)) > 0.8


@pytest.mark.parametrize('up', [(0.5, 0.1, 0.8), (0, 0, -1)])
def test_a_tilted_sensor_sees_the_same(classify, street, up):
    tilted = street | {'points': street['points'] @ levelling(up), 'up': up}
    assert agreement(classify(**tilted), classify(**street)) > 0.99


def test_the_order_of_the_points_hardly_matters(classify, street):
    order = np.random.default_rng(0).permutation(len(street['points']))
    shuffled = {name: values if name == 'up' else values[order] for name, values in street.items()}
    assert agreement(classify(**shuffled), classify(**street)[order]) > 0.98


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('count', [0, 1, 2, 500])
def test_wild_values_give_probabilities(classify, count):
    rng = np.random.default_rng(count)
    wild = np.float32([0, 1e-30, 0.1, -3, 577, -577, 999, 3e38, -3e38, np.inf, np.nan])
    points, (heights, intensity) = rng.choice(wild, (count, 3)), rng.choice(wild, (2, count))
    found = classify(points, heights, Z_UP, rng.integers(-5, 2**40, count), intensity)
    assert found.shape == (count, 7) and np.allclose(found.sum(axis=1), 1, atol=1e-4)
    assert (found[~np.isfinite(points).all(axis=1), PointClass.OTHER] == 1).all()


@pytest.mark.parametrize('name', ['above_ground', 'labels', 'intensity'])
def test_a_column_of_another_length_is_refused(classify, street, name):
    with pytest.raises(InputError, match='must be'):
        classify(**street | {name: street[name][1:]})


@pytest.mark.parametrize('count', [1, 16, 1100])
def test_the_network_in_blocks_is_the_plain_network(count):
    model = read_model('builtin')
    features = np.random.default_rng(0).random((FEATURE_COUNT, count), np.float32)
    values = features.T @ model.weights[0] + model.biases[0]
    for weights, biases in zip(model.weights[1:], model.biases[1:], strict=True):
        values = np.maximum(values, 0) @ weights + biases
    assert np.allclose(model.logits(features).T, values, atol=1e-3)
    assert np.allclose(model.sharpened(2).logits(features).T, 2 * values, atol=2e-3)


@pytest.mark.parametrize('members', [1, 60, 2000])
def test_the_grid_agrees_with_brute_force(members):
    rng = np.random.default_rng(0)
    indices = rng.integers(0, 8, (3, members))
    grid = Grid(*indices)
    cells = np.array(grid.indices())
    assert np.array_equal(cells[:, grid.cells.of], indices)
    touches = np.abs(cells[:, :, None] - cells[:, None]).max(axis=0) <= 1
    rows = rng.random((grid.cells.count, 7))
    assert np.allclose(grid.around(rows), touches @ rows)
    count, component = connected_components(touches & (cells[2, :, None] == cells[2]))
    found = grid.components(cells[2])
    assert found.count == count and np.array_equal(found.of, component)


def test_ripple_is_measured_within_a_beam():
    """Two beams whose ranges differ by 6 cm see a flat wall, and then a rough hedge."""
    rng, y = np.random.default_rng(0), np.tile(np.linspace(-2, 2, 400), 2)
    ripples = []
    for roughness_m in (0, 0.03):
        x = np.repeat([10.1, 10.16], 400) + rng.normal(0, roughness_m, 800)
        z = np.repeat([0.005, 0.012], 400) * np.hypot(x, y)
        squares, freedom = voxels_of(np.c_[x, y, z]).residuals.sum(axis=0)
        ripples.append(np.sqrt(squares / freedom))
    assert ripples == pytest.approx([0, 0.03], abs=0.005)


def test_every_voxel_touches_one_that_is_classified(street):
    voxels = voxels_of(street['points'])
    chosen = np.zeros((voxels.count, 1))
    chosen[voxels.representatives()] = 1
    assert voxels.grid.around(chosen).all() and chosen.mean() < 0.6

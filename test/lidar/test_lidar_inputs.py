"""No index, length or shape reaches a kernel unchecked. Also run with LIDAR_FUSION_CHECKED=1."""

import numpy as np
import pytest

from lidar_fusion_nodes import cluster_points, fit_boxes, segment_ground
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.lidar.filtering import filter_points
from lidar_fusion_nodes.lidar.settings import BoxSettings, ClusterSettings, FilterSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.tally import Tally

POINTS = np.float32([[1, 0, 0], [1.5, 0.5, 1], [50, 50, 0]])
FLOOR = np.random.default_rng(0).uniform((-15, -15, -1.5), (15, 15, -1.5), (300, 3))
every_box_method = pytest.mark.parametrize(
    'settings', [BoxSettings(m) for m in BoxSettings.specs()['method'].choices], ids=str
)


@every_box_method
@pytest.mark.parametrize('label', [-2, -(2**31) - 1, -(2**32), -(2**32) + 1, -(2**63)])
def test_any_negative_label_is_noise(settings, label):
    found, wanted = (fit_boxes(POINTS, [0, 0, last], settings) for last in (label, -1))
    assert len(found) == 1
    assert np.array_equal(found.size, wanted.size)
    assert len(fit_boxes(POINTS, [label] * 3, settings)) == 0


@every_box_method
@pytest.mark.parametrize('dtype', ['i1', 'u1', '>i2', 'i4', 'u4', 'i8', 'u8'])
def test_the_largest_label_of_any_type_gets_its_box(settings, dtype):
    boxes = fit_boxes(POINTS, np.array([0, 0, np.iinfo(dtype).max], dtype), settings)
    assert boxes.center[:, 0] == pytest.approx([1.25, 50], abs=1e-4)


@every_box_method
def test_no_points_give_no_boxes(settings):
    assert len(fit_boxes(np.zeros((0, 3)), [], settings, [])) == 0


@pytest.mark.parametrize('labels', [[0, 0], [0] * 4, [[0, 0, 0]], [0.0] * 3, 0, [0, [0], 0]])
def test_labels_must_be_one_whole_number_a_point(labels):
    with pytest.raises(InputError, match='labels must be'):
        fit_boxes(POINTS, labels)


@pytest.mark.parametrize('heights', [[0, 0], [0] * 4, [[0, 0, 0]], 0, ['a'] * 3])
def test_heights_must_be_one_number_a_point(heights):
    with pytest.raises(InputError, match='heights above ground'):
        fit_boxes(POINTS, [0, 0, 0], above_ground=heights)


@every_box_method
def test_an_infinite_clustered_point_is_refused(settings):
    with pytest.raises(InputError, match='infinite'):
        fit_boxes(np.r_[POINTS, [[1, 1, np.inf]]], [0] * 4, settings)


@pytest.mark.parametrize(
    'up', [(0, 0, 0), (np.nan, 0, 1), (0, np.inf, 1), (1e200, 0, 0), (0, 1), 'up', None]
)
def test_up_must_be_a_direction(up):
    for method in ClusterSettings.specs()['method'].choices:
        with pytest.raises(InputError, match='up must be'):
            cluster_points(POINTS, ClusterSettings(method), up)
    with pytest.raises(InputError, match='up must be'):
        fit_boxes(POINTS, [0, 0, 0], up=up)


@pytest.mark.parametrize(
    'mounting',
    [np.eye(2), np.ones(16), np.full((4, 4), np.nan), np.diag([1e6, 1e6, 1, 1]), [['a'] * 4] * 4],
)
def test_a_mounting_must_be_rigid(mounting):
    with pytest.raises(InputError, match='base_from_lidar'):
        LidarStages().run(FLOOR, mounting)


@pytest.mark.parametrize('mounting', [np.eye(3), np.eye(4, dtype='f4'), np.eye(4, dtype=int)[:3]])
def test_a_mounting_may_have_any_number_type(mounting):
    assert np.array_equal(LidarStages().split(FLOOR, mounting).kind, np.ones(len(FLOOR)))


@pytest.mark.parametrize('points', [POINTS[:, :2], POINTS[0], POINTS[None], [[1, 2, 3], [1, 2]]])
@pytest.mark.parametrize(
    'call',
    [
        segment_ground,
        cluster_points,
        lambda points: fit_boxes(points, [0] * len(points)),
        lambda points: filter_points(points, FilterSettings(), None, Tally()),
    ],
)
def test_every_entry_refuses_what_is_no_point_array(call, points):
    with pytest.raises(InputError, match='points must be'):
        call(points)


def test_any_memory_layout_gives_the_same_result():
    points = np.r_[FLOOR, POINTS, POINTS + 0.01, POINTS + 0.02].astype('f4')
    unaligned = np.frombuffer(b'.' + points.tobytes(), 'f4', offset=1).reshape(-1, 3)
    backward = points[::-1, ::-1].copy()[::-1, ::-1]
    wanted = LidarStages().run(points)
    assert len(wanted.boxes) >= 2
    for layout in (unaligned, backward, points.astype('>f4'), np.repeat(points, 2, 1)[:, ::2]):
        assert np.array_equal(LidarStages().run(layout).boxes.center, wanted.boxes.center)

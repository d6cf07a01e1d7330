import numpy as np
import pytest
from scenes import one_car

from lidar_fusion_nodes import fit_boxes
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.transforms import about_z
from lidar_fusion_nodes.lidar.settings import BoxSettings
from lidar_fusion_nodes.lidar.stages import LidarStages

RNG = np.random.default_rng(0)


def fit(points, method='l_shape', **options):
    return fit_boxes(points, np.zeros(len(points), int), BoxSettings(method), **options)


def heading_error_deg(yaw, truth):
    return abs((np.degrees(yaw - truth) + 90) % 180 - 90)


@pytest.mark.parametrize('yaw', np.radians([0, 3, 27, 45, 88, 120, 179]))
def test_l_shape_finds_the_heading_of_two_faces(yaw):
    side, end = RNG.uniform((-2, -1, 0), (2, -1, 1), (300, 3)), RNG.uniform(0, 1, (150, 3))
    faces = np.r_[side, end * (0, 2, 1) - (2, 1, 0)] + RNG.normal(0, 0.01, (450, 3))
    boxes = fit(faces @ about_z(yaw).T + (20, 5, 0))
    assert heading_error_deg(boxes.yaw[0], yaw) < 1
    assert boxes.size[0] == pytest.approx((4, 2, 1), abs=0.12)
    assert boxes.center[0] == pytest.approx((20, 5, 0.5), abs=0.06)


@pytest.mark.parametrize(
    ('method', 'yaw'), [('l_shape', 0.5), ('min_area', 0.5), ('pca', 0.5), ('axis_aligned', 0)]
)
def test_every_method_encloses_the_cluster(method, yaw):
    angle = np.linspace(0, 2 * np.pi, 800, endpoint=False)
    outline = np.clip(3 * np.c_[np.cos(angle), np.sin(angle), np.sin(8 * angle)], -1, 1)
    points = (outline * (2, 0.8, 1)) @ about_z(0.5).T + (7, -3, 0)
    boxes = fit(points, method)
    assert heading_error_deg(boxes.yaw[0], yaw) < 1
    local = (points - boxes.center[0]) @ boxes.rotations()[0]
    assert np.abs(local).max(axis=0) == pytest.approx(boxes.size[0] / 2, abs=1e-4)


def test_boxes_reach_down_to_the_ground():
    boxes = LidarStages().run(one_car()[1].points).boxes
    assert boxes.center[:, 2] - boxes.size[:, 2] / 2 == pytest.approx(-1.73, abs=0.06)


def test_labels_may_have_gaps_and_noise():
    points = np.repeat([[1.0, 0, 0], [2, 0, 0], [3, 0, 0]], 3, axis=0)
    for big in (7, 2**40):
        assert fit_boxes(points, np.repeat([big, -1, 2], 3)).center[:, 0] == pytest.approx([3, 1])


def test_labels_must_fit_the_points():
    with pytest.raises(InputError, match='labels must be 3'):
        fit_boxes(np.ones((3, 3)), [0, 0])


def test_too_many_clusters_are_refused():
    with pytest.raises(InputError, match='clusters: the limit'):
        fit_boxes(np.ones((60_000, 3)), np.arange(60_000))


@pytest.mark.parametrize(('clearance_m', 'height_m'), [(1.9, 2.9), (2.1, 1)])
def test_only_what_is_overhead_leaves_the_way_under_it_free(clearance_m, height_m):
    boxes = fit([[5, 0, 0], [6, 1, 1]], above_ground=[clearance_m, clearance_m + 1])
    assert boxes.size[0, 2] == pytest.approx(height_m)


def test_a_single_point_gets_a_box_with_a_volume():
    assert fit([[5, 0, 0]]).size[0] == pytest.approx([0.05] * 3)

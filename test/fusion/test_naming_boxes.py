"""Naming from boxes alone, with no points."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import BACKWARD, CAMERA, CAR, FORWARD, PERSON, K, named, standing, view_of
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.cameras.projection import box_rectangles
from lidar_fusion_nodes.fusion.hldf import name_objects
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import about_z, levelling, rigid
from lidar_fusion_nodes.records.detections import NO_ID, Detections2D, Objects

both_methods = pytest.mark.parametrize('method', ['points', 'corners'])
END = (0.3, 1.7, 1.5)  # all that a lidar sees of a car straight ahead


@both_methods
@pytest.mark.parametrize(('pose', 'way'), [(FORWARD, 1), (BACKWARD, -1)])
def test_a_forward_and_a_backward_lidar(method, pose, way):
    # The last box is the first one's mirror image, behind the camera.
    boxes = standing(
        (15 * way, 3, CAR), (10 * way, -2, PERSON), (20 * way, -9, CAR), (-15 * way, -3, CAR)
    )
    view = view_of(boxes.take([1, 0]), ['Person', '2'], [0.7, 0.9], pose)
    objects = named(boxes, view, method=method)
    assert objects.names == ['car', 'person', 'unknown', 'unknown']
    assert objects.scores.tolist() == [0.9, 0.7, 0, 0]
    assert (objects.ids == NO_ID).all()
    np.testing.assert_allclose(objects.boxes.center, boxes.center, atol=0.05)


@both_methods
@pytest.mark.parametrize('camera', [CAMERA, Camera(0, 0, K)])
def test_a_box_across_the_camera_plane_is_clipped(method, camera):
    boxes = standing((1.5, -1.9, CAR))
    view = view_of(standing((9, 0, CAR)), ['car'], camera=camera)
    edge = 620 + 700 * 1.05 / 3.5, 250 + 700 * 0.2 / 3.5, 1240, 500
    np.testing.assert_allclose(box_rectangles(boxes, replace(view, camera=CAMERA)), [edge])
    view.detections.rectangles[0] = edge
    assert named(boxes, view, method=method).names == ['car']


@both_methods
def test_one_detection_names_one_box_and_the_reverse(method):
    boxes = standing((15, 0, CAR), (21, 0.3, CAR))
    view = view_of(boxes.take([0, 0]), ['truck', 'car'], [0.6, 0.95])
    single = replace(view, detections=view_of(boxes.take([0]), ['car']).detections)
    assert named(boxes, single, method=method).names == ['car', 'unknown']
    assert len(named(boxes.take([0]), view, method=method)) == 1


def test_a_duplicate_does_not_name_what_stands_behind():
    boxes = standing((15, 0, CAR), (21, 0.3, (5, 2.3, 2.2)))
    view = view_of(boxes.take([0, 0]), ['truck', 'car'], [0.6, 0.95])
    assert named(boxes, view).names == ['car', 'unknown']


def test_the_height_in_pixels_must_suit_range_and_class():
    toy = Boxes(np.array([[3.0, 0, -0.17]]), np.array([CAR]) / 5, np.zeros(1))
    view = view_of(toy, ['car'])
    assert named(toy, view).names == ['unknown']
    assert named(toy, view, method='corners').names == ['car']
    assert named(toy, view, class_sizes=('car 0.8 0.35 0.3',)).names == ['car']


def test_a_class_of_unknown_size_keeps_its_box():
    boxes = standing((8, 1, (0.9, 0.3, 0.6), 0.4))
    objects = named(boxes, view_of(boxes, ['dog']))
    assert objects.names == ['dog']
    np.testing.assert_array_equal(objects.boxes.size, boxes.size)


@both_methods
def test_completion_grows_away_from_the_sensor(method):
    seen, view = standing((15.15, 0, END)), view_of(standing((17, 0, CAR)), ['car'])
    boxes = named(seen, view, method=method).boxes
    np.testing.assert_allclose([*boxes.center[0, :2], *boxes.size[0]], [17, 0, *CAR], atol=0.05)
    longer = named(seen, view, method=method, class_sizes=('Car: 5, 1.7, 1.5',)).boxes
    np.testing.assert_allclose([longer.center[0, 0], longer.size[0, 0]], [17.5, 5], atol=0.05)
    plain = named(seen, view, method=method, complete=False)
    assert (plain.names, plain.boxes.size.tolist()) == (['car'], [list(END)])


def test_only_fragments_inside_the_completed_box_are_absorbed():
    roof, post, bollard = (0.5, 1, 1.45), (0.1, 0.1, 3.0), (0.2, 0.2, 1)
    seen = standing((15.15, 0, END), (17, 0, roof), (18.5, 0.5, post), (17, 1.6, bollard))
    objects = named(seen, view_of(standing((17, 0, CAR)), ['car']))
    assert objects.names == ['car', 'unknown', 'unknown']
    np.testing.assert_array_equal(objects.boxes.center[1:], seen.center[2:])


@pytest.mark.parametrize('entry', ['car 4 2', 'car 4 0 1', '4 2 1', 'car long 2 1', 'car nan 2 1'])
def test_a_bad_class_size_is_refused(entry):
    with pytest.raises(InputError, match='class_sizes'):
        FusionSettings(class_sizes=(entry,))


@both_methods
def test_an_object_in_two_cameras_is_named_once_by_the_surer(method):
    boxes = standing((15, 5, CAR), (20.5, 6.8, CAR), (2, 14, PERSON))
    front = view_of(boxes.take([0]), ['truck'], [0.6])
    left = view_of(boxes.take([0, 2]), ['car', 'person'], pose=FORWARD @ rigid(about_z(-0.85)))
    for views in ((front, left), (left, front)):
        objects = named(boxes, *views, method=method)
        assert objects.names == ['car', 'unknown', 'person']
        assert objects.scores[0] == 0.9


@both_methods
@pytest.mark.parametrize('up', [(0.3, 0.1, 0.9), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0)])
def test_a_tilted_sensor_gives_the_same_boxes(method, up):
    seen, view = (
        standing((15.15, 2, END), (9, -4, PERSON)),
        view_of(standing((17, 2, CAR)), ['car']),
    )
    level = named(seen, view, method=method)
    view = replace(view, camera_from_lidar=FORWARD @ rigid(levelling(up)))
    tilted = named(seen.tilted(up), view, method=method)
    assert (tilted.names, tilted.boxes.up) == (['car', 'unknown'], up)
    np.testing.assert_allclose(tilted.boxes.levelled().corners(), level.boxes.corners(), atol=1e-4)


@pytest.mark.parametrize('roll', [np.pi / 2, np.pi])
def test_a_camera_on_its_side_or_upside_down(roll):
    pose, camera = rigid(about_z(roll)) @ FORWARD, Camera(1240, 800, K)
    view = view_of(standing((17, 1, CAR)), ['car'], pose=pose, camera=camera)
    objects = named(standing((15.15, 1, END)), view)
    assert objects.names == ['car']
    assert objects.boxes.center[0, 0] == pytest.approx(17, abs=0.25)


def test_nothing_to_match():
    boxes = standing((15, 0, CAR))
    view = view_of(boxes, ['car'])
    assert not len(named(Boxes.empty(), view))
    assert named(boxes).names == ['unknown']
    assert named(boxes, replace(view, detections=Detections2D.empty())).names == ['unknown']


def test_labels_must_match_points():
    boxes = standing((15, 0, CAR))
    views = [view_of(boxes, ['car'])]
    with pytest.raises(InputError, match='labels'):
        name_objects(Objects.unnamed(boxes), views, FusionSettings(), np.ones((5, 3)), np.ones(4))


@both_methods
@given(seed=st.integers(0, 2**32), complete=st.booleans())
def test_random_input_gives_finite_boxes(method, seed, complete):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 0.1, 0.6, 1.6, 4, 60], (8, 3))
    boxes = Boxes(rng.uniform((-3, -6, -2), (25, 6, 0), (8, 3)), sizes, rng.uniform(-9, 9, 8))
    labels = rng.integers(-1, 7, 300)
    points = boxes.center[labels] + rng.uniform(-0.5, 0.5, (300, 3)) * sizes[labels]
    points[:3] = np.array([np.nan, np.inf, 0])[:, None]
    corners = rng.uniform((-100, 100), (1200, 300), (12, 2))
    rectangles = np.hstack([corners, corners + rng.choice([1e-9, 30, 90, 200, 5000], (12, 2))])
    names = rng.choice(['car', 'person', 'bicycle', 'truck', 'dog'], 12).tolist()
    view = replace(
        view_of(standing(), []), detections=Detections2D(rectangles, names, rng.random(12))
    )
    scale = rng.choice([1, 2**27])  # labels need not be small
    objects = name_objects(
        Objects.unnamed(boxes, np.arange(8) * scale),
        [view, view],
        FusionSettings(method=method, complete=complete, min_fit=0.01, min_iou=0.01),
        points.astype(np.float32),
        (np.where(labels < 0, -1, labels * scale)).astype(np.int32),
    )
    assert len(objects) == len(objects.names) == len(objects.scores) > 0
    assert np.abs(objects.boxes.corners()).max() < 200

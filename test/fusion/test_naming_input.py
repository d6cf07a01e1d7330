"""Whatever a caller passes is refused with a reason, or handled. Run it on a checked build too."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, standing, view_of
from interruption import interrupted_at_each_line

from lidar_fusion_nodes.drawing.point_labels import label_points
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.hldf import name_objects
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.tally import Tally

BOXES = standing((15, 3, CAR), (10, -2, PERSON))
VIEW = view_of(BOXES, ['car', 'person'])
LABELS = np.repeat([0, 1], 200)
POINTS = BOXES.center[LABELS] + BOXES.size[LABELS] * np.random.default_rng(0).uniform(
    -0.5, 0.5, (400, 3)
)


def named(boxes=BOXES, ids=(0, 1), view=VIEW, points=POINTS, labels=LABELS, tally=None, **settings):
    objects = Objects(boxes, ['unknown'] * 2, np.zeros(2), np.array(ids))
    return name_objects(objects, [view], FusionSettings(**settings), points, labels, tally)


def assert_same(objects, expected):
    assert objects.names == expected.names == ['car', 'person']
    np.testing.assert_array_equal(objects.boxes.corners(), expected.boxes.corners())


def detections(**changes):
    return replace(VIEW, detections=replace(VIEW.detections, **changes))


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'points': POINTS[:, :2]}, 'x, y and z'),
        ({'points': POINTS[:, 0]}, 'x, y and z'),
        ({'labels': LABELS[:-1]}, 'labels of shape'),
        ({'labels': LABELS[:, None]}, 'labels of shape'),
        ({'labels': LABELS + 0.5}, 'labels must be whole'),
        ({'labels': LABELS * np.nan}, 'labels must be whole'),
        ({'labels': np.full(400, 2**63, np.uint64)}, 'labels must be whole'),
        ({'ids': (0,)}, 'ids of shape'),
        ({'ids': (0.5, 1.5)}, 'ids must be whole'),
        ({'boxes': replace(BOXES, center=BOXES.center[:1])}, 'centres of shape'),
        ({'boxes': replace(BOXES, size=BOXES.size[:, :2])}, 'sizes of shape'),
        ({'view': detections(rectangles=np.ones((2, 3)))}, 'rectangles of shape'),
        ({'view': detections(scores=np.ones(1))}, 'scores of shape'),
        ({'view': replace(VIEW, camera_from_lidar=np.eye(3))}, 'camera_from_lidar'),
    ],
)
def test_arrays_that_do_not_belong_together_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        named(**change)


@pytest.mark.parametrize('ids', [(7, 3), (2**31 - 1, 0), (2**32, 2**33), (2**63 - 1, 2**40)])
def test_labels_may_be_any_numbers(ids):
    assert_same(named(ids=ids, labels=np.array(ids)[LABELS]), named())


@pytest.mark.parametrize('dtype', [np.int8, np.uint16, np.int32, '>i4', np.uint64, float])
def test_labels_may_be_of_any_type_and_stride(dtype):
    assert_same(named(labels=np.repeat(LABELS, 2).astype(dtype)[::2]), named())


@pytest.mark.parametrize('label', [2**32, -(2**32), -1, 2])
def test_points_with_a_label_of_no_box_are_left_out(label):
    points = np.vstack([POINTS, POINTS[:200] + 0.7])
    assert_same(named(points=points, labels=np.append(LABELS, [label] * 200)), named())


def test_points_that_are_not_finite_are_left_out():
    bad = [(np.nan, 0, 0), (15, np.inf, 0), (15, 3, -1e300)]
    assert_same(named(points=np.vstack([POINTS, bad]), labels=np.append(LABELS, [0] * 3)), named())


def test_no_points_at_all_is_like_boxes_alone():
    assert_same(named(points=POINTS[:0], labels=LABELS[:0]), named(points=None, labels=None))


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('method', ['points', 'corners'])
@pytest.mark.parametrize('field', ['center', 'size', 'yaw'])
@pytest.mark.parametrize('value', [np.nan, np.inf, 1e300])
def test_an_absurd_box_passes_through_unnamed(method, field, value):
    numbers = getattr(BOXES, field).copy()
    numbers[0] = value
    objects = named(replace(BOXES, **{field: numbers}), method=method)
    assert objects.names == ['unknown', 'person']
    np.testing.assert_array_equal(getattr(objects.boxes, field)[0], numbers[0])
    assert np.isfinite(objects.boxes.take([1]).corners()).all()


def test_a_camera_with_no_finite_pose_is_ignored_with_a_warning():
    tally = Tally()
    view = replace(VIEW, camera_from_lidar=np.full((4, 4), np.nan))
    assert named(view=view, tally=tally).names == ['unknown', 'unknown']
    assert 'pose' in tally.warnings['detections_without_camera_model']


def test_an_interrupt_anywhere_leaves_later_calls_and_the_input_unharmed():
    expected, points, labels = named(), POINTS.astype(np.float32), LABELS.astype(np.int32)

    def name(_=None):
        return named(points=points, labels=labels)

    results = [name() for _ in interrupted_at_each_line(object, name, stride=7)]
    assert len(results) > 40
    for result in results:
        assert_same(result, expected)


def test_labelling_points_checks_its_input():
    objects = named()
    for points, labels in ((POINTS[:, :2], LABELS), (POINTS, LABELS[:5])):
        with pytest.raises(InputError, match='shape'):
            label_points(points, labels, objects)
    with pytest.raises(InputError, match='shape'):
        label_points(POINTS, LABELS, replace(objects, boxes=replace(BOXES, size=BOXES.size[:1])))
    with pytest.raises(InputError, match='ids'):
        label_points(POINTS, LABELS, replace(objects, ids=objects.ids[:1]))


def test_labelling_passes_over_points_and_boxes_that_are_not_finite():
    objects, points = named(), POINTS.copy()
    points[-2:] = [(np.nan, 0, 0), (np.inf, 0, 0)]
    objects.boxes.center[0] = np.nan
    assert label_points(points, LABELS, objects)['class'].tolist() == [0] * 200 + [1] * 198 + [0, 0]

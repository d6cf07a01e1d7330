import numpy as np
import pytest
from fusion_scenes import CAMERA, CAR, K, named, standing, view_of

from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.fusion.cameras.riders import join_riders
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.limits import MAX_DETECTIONS
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.view import CameraSettings, View
from lidar_fusion_nodes.tally import Tally

GOOD = (100, 100, 200, 180)


def detections(*rows):
    rectangles, names, scores = zip(*rows, strict=True)
    return Detections2D(np.array(rectangles, float), list(names), np.array(scores, float))


@pytest.mark.parametrize(
    ('bad', 'reason'),
    [
        ((GOOD, '', 0), 'detections_without_class'),
        (((np.nan, 1, 5, 5), 'car', 0.9), 'detections_not_finite'),
        (((0, 1, np.inf, 5), 'car', 0.9), 'detections_not_finite'),
        ((GOOD, 'car', np.nan), 'detections_not_finite'),
        (((50, 50, 50, 90), 'car', 0.9), 'detections_without_area'),
        (((1300, 50, 1400, 90), 'car', 0.9), 'detections_outside_image'),
    ],
)
def test_a_bad_detection_is_counted_and_spares_the_others(bad, reason):
    tally = Tally()
    clean = clean_detections(
        detections(bad, (GOOD, 'Bus', 0.8)), CAMERA, tally=tally, source='rear'
    )
    assert (clean.names, clean.rectangles.tolist()) == (['bus'], [list(GOOD)])
    assert tally.counts == {reason: 1}
    assert tally.warnings[reason].startswith('rear: ')


def test_numbers_become_names():
    sent = detections(*((GOOD, name, 0.9) for name in ('0', ' 2 ', '7.0', '79', '80')))
    tally = Tally()
    assert clean_detections(sent, tally=tally).names == [
        'person',
        'car',
        'truck',
        'toothbrush',
        '80',
    ]
    assert 'class_names' in tally.warnings['class_ids_without_name']
    own = FusionSettings(class_names=('Cone', 'x', 'Forklift'))
    assert clean_detections(sent, settings=own).names[:2] == ['cone', 'forklift']


def test_normalised_coordinates_are_scaled_with_a_warning():
    tally = Tally()
    clean = clean_detections(detections(((0.25, 0.5, 0.5, 1.01), 'car', 1)), CAMERA, tally=tally)
    assert clean.rectangles.tolist() == [[310, 250, 620, 500]]
    assert 'pixels' in tally.warnings['detections_normalised']


def test_a_resized_image_needs_the_real_size():
    sent, resized = detections((GOOD, 'car', 1)), CameraSettings(detector_size=(620, 1000))
    assert clean_detections(sent, CAMERA, resized).rectangles.tolist() == [[200, 50, 400, 90]]
    tally = Tally()
    assert not len(clean_detections(sent, Camera(0, 0, K), resized, tally=tally))
    assert tally.counts == {'detections_not_scalable': 1}


def test_the_surest_are_kept():
    scores = np.linspace(0, 1, MAX_DETECTIONS + 5)
    sent = detections(*((GOOD, 'car', score) for score in scores))
    assert clean_detections(sent).scores.tolist() == scores[:4:-1].tolist()
    assert clean_detections(sent, settings=FusionSettings(min_score=0.9999)).scores.tolist() == [1]


@pytest.mark.parametrize(
    ('camera', 'cause'),
    [
        (Camera(1240, 500, K, np.array([0.4]), 'double_sphere'), 'double_sphere'),
        (Camera(1240, 500, np.zeros((3, 3))), 'focal length'),
    ],
)
def test_an_unusable_camera_leaves_boxes_unknown_and_says_why(camera, cause):
    boxes, tally = standing((15, 0, CAR)), Tally()
    good = view_of(boxes, ['car'])
    view = View(
        'front', camera, good.camera_from_lidar, good.detections, CameraSettings(rectified=False)
    )
    assert named(boxes, view, tally=tally).names == ['unknown']
    assert cause in tally.warnings['detections_without_camera_model']


@pytest.mark.parametrize(
    ('person', 'cycle', 'expected'),
    [
        ((130, 40, 170, 165), 'bicycle', ['cyclist']),
        ((130, 40, 170, 165), 'motorcycle', ['motorcycle']),
        ((190, 40, 230, 180), 'bicycle', ['person', 'bicycle']),  # beside it
        ((130, 40, 170, 215), 'bicycle', ['person', 'bicycle']),  # in front of it
        ((140, 85, 155, 125), 'bicycle', ['person', 'bicycle']),  # far behind it
    ],
)
def test_only_a_rider_joins_a_cycle(person, cycle, expected):
    assert join_riders(detections((person, 'person', 0.9), (GOOD, cycle, 0.8))).names == expected

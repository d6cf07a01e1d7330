"""What stands next to a vehicle, or before it. Each test needs the rule that it names."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, standing, view_of
from test_association_rules import raised, with_points
from test_box_evidence import only_box

from lidar_fusion_nodes.fusion.hldf import LidarScene, fuse
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.tally import Tally

ACROSS = np.pi / 2


@pytest.mark.parametrize('side', [-1, 1])
def test_a_car_in_a_car_park_stands_like_the_one_that_hides_it(side):
    near = standing((12, 6 * side, (1.7, 4, 1.5)))
    corner = standing((13.8, 4.75 * side, (0.1, 1.5, 1.4)), (14.4, 4.05 * side, (1.3, 0.1, 1.4)))
    seen = standing((12, 6 * side, CAR, ACROSS), (14.6, 4.8 * side, (1.7, 1.6, 1.5)))
    objects = with_points(view_of(seen, ['car', 'car'], [0.99, 0.9]), near, corner).named()
    assert objects.names == ['car', 'car']
    assert np.abs(np.sin(objects.boxes.yaw)).min() > 0.95


@pytest.mark.parametrize(
    ('before', 'hides'),
    [
        ((10, 2.3, (0.3, 2.0, 2.0)), True),
        ((10, 1.7, (1.2, 0.3, 2.0)), False),  # too narrow
        ((10, 2.3, (0.3, 2.0, 0.4)), False),  # too low
        ((30, 5.5, (0.3, 3.0, 2.0)), False),  # behind it
    ],
)
def test_a_car_goes_on_behind_what_hides_its_end(before, hides):
    side = standing((20, 1, (0.1, 3.0, 1.5)))
    view = view_of(standing((20.8, 1, (1.7, 3.0, 1.5))), ['car'])
    alone = only_box(with_points(view, side))
    box = only_box(with_points(view, side, standing(before)))
    assert (box.y > alone.y + 0.2) == hides


def test_a_bumper_before_a_cabin_belongs_to_the_car():
    cabin = standing((16.6, 0.35, (0.2, 1.1, 1.5)))
    bumper = standing((15.05, -0.6, (0.1, 0.5, 0.45)))
    frame = with_points(view_of(standing((17, 0, CAR)), ['car'], [0.95]), cabin, bumper)
    assert frame.named().names == ['car']
    assert only_box(frame).x == pytest.approx(17, abs=0.3)


def test_what_adds_little_to_the_fit_is_not_the_cars():
    rear, post = standing((15.15, 0.15, (0.3, 1.4, 1.1))), standing((13.6, -0.7, (0.1, 0.1, 0.5)))
    frame = with_points(view_of(standing((17, 0, CAR)), ['car'], [0.95]), rear, raised(post, 0.3))
    assert frame.named().names == ['car', 'unknown']


@pytest.mark.parametrize(('score', 'name'), [(0.95, 'person'), (0.85, 'unknown')])
def test_a_sure_detection_follows_a_person_who_has_moved(score, name):
    size = (0.3, 0.5, 1.7)
    frame = with_points(view_of(standing((18, 0, size)), ['person']), standing((18, 0.4, size)))
    view = frame.views[0]
    view = replace(view, detections=replace(view.detections, scores=np.array([score])))
    scene = LidarScene(frame.objects, frame.points, frame.labels)
    fused = fuse(scene, [view], FusionSettings(), Tally(), {view.name: np.radians(0.3)})
    assert fused.objects.names == [name]

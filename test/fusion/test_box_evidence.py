"""Heights, sizes, people, second boxes and scores: each test needs the rule that it names."""

import numpy as np
import pytest
from fusion_scenes import CAR, GROUND_Z, known, standing, view_of
from staged_scenes import Staged
from test_association_rules import END, raised, with_points

from lidar_fusion_nodes.fusion.shape.box import unstack
from lidar_fusion_nodes.fusion.sizes import size_table, usual_size
from lidar_fusion_nodes.simulation import Motion, pedestrian

LORRY = (7.0, 2.4, 3.0)


def only_box(frame):
    objects = frame.named()
    (box,) = unstack(objects.boxes.take(known(objects)))
    return box


def test_a_lorry_that_the_top_beam_cuts_off_is_still_a_lorry():
    view = view_of(standing((18.5, 0, LORRY)), ['truck'])
    box = only_box(with_points(view, standing((15.15, 0, (0.3, 2.4, 2.0)))))
    assert box.height == pytest.approx(3.0, abs=0.25)
    assert box.length > 6


def test_the_camera_finds_the_floor_under_points_that_hang_in_the_air():
    view = view_of(standing((17, 0, CAR)), ['car'])
    box = only_box(with_points(view, raised(standing((15.15, 0, (0.3, 1.7, 1.0))), 0.5)))
    assert box.floor < GROUND_Z + 0.3


def test_a_low_car_gets_a_low_box():
    view = view_of(standing((17, 0, (4, 1.7, 1.25))), ['car'])
    assert only_box(with_points(view, standing((15.15, 0, (0.3, 1.7, 1.0))))).height < 1.42


def test_a_car_whose_foot_both_sensors_miss_grows_downward():
    cabin = raised(standing((17, 0, (4, 1.7, 0.9))), 0.6)
    frame = with_points(view_of(cabin, ['car']), cabin)
    assert only_box(frame).floor < GROUND_Z + 0.45


@pytest.mark.parametrize('scale', [0.88, 1.15])
def test_the_width_of_a_cars_end_tells_its_length(scale):
    length, width = 4 * scale, 1.7 * scale
    view = view_of(standing((15 + length / 2, 0, (length, width, 1.5))), ['car'])
    box = only_box(with_points(view, standing((15.05, 0, (0.1, width - 0.05, 1.5)))))
    assert (box.length, box.width) == pytest.approx((length, width), abs=0.12)


def test_vehicles_grow_with_their_height():
    lengths = [usual_size('truck', height, size_table(()))[0] for height in (1.5, 1.9, 2.6, 3.5)]
    assert 4 == lengths[0] < lengths[1] < 5 < lengths[2] < lengths[3] == 7


@pytest.mark.parametrize('size', [(0.9, 0.3, 1.7), (0.3, 0.9, 1.7)])
def test_a_persons_box_follows_the_stride(size):
    walker = standing((10, 0, size))
    box = only_box(with_points(view_of(walker, ['person']), walker))
    assert abs(np.cos(box.yaw)) == pytest.approx(float(size[0] > size[1]), abs=0.2)
    assert 0.9 < box.length < 1.1


def test_the_camera_shows_a_stride_that_the_points_miss():
    view = view_of(standing((10, 0, (0.3, 1.0, 1.7))), ['person'])
    box = only_box(with_points(view, standing((10, 0, (0.3, 0.3, 1.7)))))
    assert box.length > 0.9 and abs(np.sin(box.yaw)) > 0.95


def test_a_person_whose_legs_a_car_hides_from_the_camera():
    person, car = standing((20, 0, (0.3, 0.5, 1.7))), standing((14, 0, (4, 1.7, 1.4)))
    view = view_of(standing((20, 0, (0.3, 0.5, 1.7)), (14, 0, (4, 1.7, 1.4))), ['person', 'car'])
    view.detections.rectangles[0, 3] -= 0.52 * np.ptp(view.detections.rectangles[0, 1::2])
    assert with_points(view, person, car).named().names == ['person', 'car']


def test_the_pieces_of_a_car_fit_together():
    pieces = [standing((15.1, y, (0.2, 0.1, 0.6))) for y in (-0.8, 0.8)]
    car = standing((17, 0, CAR))
    sure, unsure = (view_of(car, ['car'], [score]) for score in (0.95, 0.85))
    assert with_points(sure, pieces[0]).named().names == ['unknown']
    assert with_points(sure, *pieces).named().names == ['car']
    assert with_points(unsure, *pieces).named().names == ['unknown'] * 2


def test_a_second_box_on_one_vehicle_is_merged_into_the_first():
    parts = standing((15.15, 0, END), (16.6, 0.9, END))
    view = view_of(parts, ['car', 'car'], [0.95, 0.9])
    objects = with_points(view, parts.take([0]), parts.take([1])).named()
    assert objects.names == ['car']


def test_a_surer_camera_brings_the_size_of_its_class():
    seen = standing((10, 0, (0.3, 0.5, 1.7)))
    frame = with_points(view_of(seen, ['person'], [0.9]), seen)
    frame.views.append(view_of(standing((10, 0, (0.3, 0.8, 1.7))), ['cyclist'], [0.95]))
    assert frame.named().names == ['cyclist']
    assert only_box(frame).length > 1.4


def test_the_score_rises_with_what_the_lidar_saw_of_the_box():
    view = view_of(standing((17, 0, CAR)), ['car'])
    whole, end = (with_points(view, standing(seen)) for seen in ((17, 0, CAR), (15.15, 0, END)))
    few = with_points(view, standing((15.15, 0, END)))
    few.points, few.labels = few.points[:20], few.labels[:20]
    scores = [frame.named().scores[0] for frame in (few, end, whole)]
    assert 0.67 < scores[0] < scores[1] < scores[2] < 0.9


def test_a_person_in_a_crowd_fits_once_the_neighbours_have_their_points():
    places = [
        (9.6, 1.9, -0.2),
        (10.2, 0.5, 1.5),
        (10.5, 0, -1.5),
        (9.4, 0.4, -0.3),
        (10.2, 1.1, 0.6),
    ]
    heights_m = 1.63, 1.59, 1.83, 1.86, 1.83
    people = [pedestrian(Motion(*at), h) for at, h in zip(places, heights_m, strict=True)]
    crowd = Staged(people, beams=16, noise_px=2)
    assert crowd.error_m(crowd.frame()) < 0.35


def test_two_cars_in_a_row_stay_two_though_their_boxes_overlap():
    parts = standing((15.15, 0, END), (17.3, 0.9, END), (20.7, 0.9, END))
    view = view_of(standing((17, 0, CAR), (19, 0.9, CAR)), ['car', 'car'], [0.95, 0.9])
    assert with_points(view, parts.take([0]), parts.take([1, 2])).named().names == ['car', 'car']


def test_the_floor_is_not_in_the_gutter_beside_a_car():
    view = view_of(raised(standing((17, 0, CAR)), 0.1), ['car'])  # its wheels are set back
    frame = with_points(view, standing((15.15, 0, END)))
    frame.points[0, 2] = GROUND_Z - 0.03
    frame.objects.boxes.center[0, 2] -= 0.1
    frame.objects.boxes.size[0, 2] += 0.2
    assert GROUND_Z - 0.12 < only_box(frame).floor <= GROUND_Z - 0.03

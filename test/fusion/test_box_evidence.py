"""Heights, sizes, people, second boxes and scores: each test needs the rule that it names."""

import numpy as np
import pytest
from fusion_scenes import CAR, GROUND_Z, known, standing, view_of
from staged_scenes import Staged
from test_association_rules import END, raised, with_points

from lidar_fusion_nodes.fusion.shape.box import Box, unstack
from lidar_fusion_nodes.fusion.shape.quality import box_quality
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


def car_box(seen, *clusters):
    """The box of one cluster, which the camera shows as a car within `seen`."""
    return only_box(with_points(view_of(seen, ['car']), standing(*clusters)))


def test_a_loose_2d_box_does_not_make_a_car_a_van():
    assert car_box(standing((17, 0, (4, 1.7, 1.8))), (15.15, 0, (0.3, 1.0, 1.5))).width < 1.72


def test_a_2d_box_with_a_roof_load_does_not_lift_the_top_past_the_class():
    assert car_box(standing((17, 0, (4, 1.7, 2.7))), (15.15, 0, (0.3, 1.7, 2.2))).height < 2.45


def test_the_top_lies_a_little_above_the_highest_point():
    assert car_box(standing((17, 0, CAR)), (15.15, 0, (0.3, 1.7, 1.55))).height > 1.6


def test_a_2d_box_whose_foot_is_hidden_does_not_lift_the_floor():
    frame = with_points(
        view_of(raised(standing((17, 0, (4, 1.7, 1.0))), 0.5), ['car']), standing((15.15, 0, END))
    )
    frame.points[:, 2] = frame.points[:, 2].clip(min=GROUND_Z + 0.2)
    assert only_box(frame).floor == pytest.approx(GROUND_Z, abs=0.02)


def test_the_floor_stays_under_the_lowest_point():
    box = car_box(raised(standing((17, 0, CAR)), 0.13), (15.15, 0, END))
    assert box.floor < GROUND_Z + 0.005


def test_mirrors_do_not_make_a_car_long():
    body, mirrors = standing((15.15, 0, END)), raised(standing((15.9, 0, (0.1, 2.0, 0.1))), 1.05)
    frame = with_points(view_of(standing((17, 0, CAR)), ['car']), body, mirrors)
    assert only_box(frame).length < 4.3


def test_an_open_door_makes_a_car_a_fifth_longer_at_most():
    box = car_box(standing((17, 0, (4, 2.4, 1.5))), (15.15, 0, (0.3, 2.4, 1.5)), (17, 0, END))
    assert box.length < 5


def test_a_side_that_is_nearly_whole_tells_the_length():
    side = (18.85, 0, (0.1, 3.3, 1.5))
    assert car_box(standing((19.65, 0, (1.7, 3.75, 1.5))), side).length == pytest.approx(3.75, 0.01)


def person_box(seen_size, *clusters):
    view = view_of(standing((10, 0, seen_size)), ['person'])
    return only_box(with_points(view, standing(*clusters)))


def test_a_persons_middle_lies_behind_the_visible_surface():
    assert person_box((0.3, 0.5, 1.7), (10, 0, (0.05, 0.5, 1.7))).x > 10.03


def test_a_2d_box_that_shows_more_than_a_stride_is_not_believed():
    box = person_box((0.3, 1.5, 1.7), (10, 0, (0.3, 0.7, 1.7)))
    assert box.length < 1.1
    assert box.width > 0.75  # as the heading is unsure


def test_limbs_outweigh_the_trunk_in_a_persons_heading():
    trunk, legs = (10, 0, (0.1, 0.5, 1.7)), (10, 0, (1.0, 0.05, 0.7))
    assert abs(np.cos(person_box((0.3, 0.4, 1.7), *[trunk] * 6, legs).yaw)) > 0.9


def test_the_score_rises_with_the_number_of_points_and_with_their_fit():
    box = Box(17, 0, 0, *CAR, 0)
    points = np.linspace((15, 0, 0), (19, 0, 0), 200, dtype=np.float32)
    best = box_quality(box, points, 1.0)
    assert box_quality(box, points[[0, 99, -1]], 1.0) < best - 0.1
    assert box_quality(box, points, 0.4) < best - 0.1


def names_from(*pieces):
    view = view_of(standing((17, 0, CAR)), ['car'], [0.95])
    return with_points(view, *(standing(piece) for piece in pieces)).named().names


PIECE = (0.2, 0.1, 0.6)


def test_specks_are_not_pieced_together():
    specks = [
        raised(standing((15.1, y, (0.1, 0.02, 0.02))), z) for y, z in ((-0.8, 0.3), (0.8, 1.4))
    ]
    view = view_of(standing((17, 0, CAR)), ['car'], [0.95])
    assert with_points(view, *specks).named().names == ['unknown'] * 2


def test_a_piece_that_reaches_out_of_the_frustum_is_something_else():
    assert 'car' not in names_from((15.1, -0.8, PIECE), (15.1, 1.05, (0.2, 0.6, 0.6)))


def test_pieces_lie_within_one_vehicles_reach():
    assert 'car' not in names_from((15.1, -0.8, PIECE), (19.7, 1.0, PIECE))

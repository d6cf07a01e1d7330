"""Which box continues which track. Each test fails without the rule that it names."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, standing
from tracked_scenes import ids, scan, track

from lidar_fusion_nodes.tracking.association import associate
from lidar_fusion_nodes.tracking.tracks import Tracks

BUSH = (1.0, 1.0, 1.0)
PARKED = [scan('car', (12, 3, CAR))] * 8


def last_ids(*scans):
    return track(list(scans))[-1].ids.tolist()


def test_a_jolt_of_the_pose_keeps_the_id():
    assert last_ids(*[scan('unknown', (10, 0, BUSH))] * 15, scan('unknown', (10, 0.7, BUSH))) == [0]


def test_a_car_completed_from_its_other_end_keeps_its_id():
    assert last_ids(*PARKED, scan('car', (14.5, 3, CAR))) == [0]


def test_a_new_track_follows_a_like_box_far_and_an_unlike_one_not():
    first = scan('unknown', (10, 0, BUSH))
    assert last_ids(first, scan('unknown', (10, 2, BUSH))) == [0]
    assert last_ids(first, scan('unknown', (10, 2, (2.5, 1, 1.5)))) == [1]


def test_a_stone_does_not_become_a_shed():
    stone, shed = scan('unknown', (10, 0, (0.4, 0.4, 0.4))), scan('unknown', (10, 0, (4, 3, 2)))
    assert last_ids(*[stone] * 4, shed) == [1]


def test_a_car_does_not_grow_into_a_hedge():
    assert track([*PARKED, scan('unknown', (13, 3, (6, 1.7, 1.5)))])[-1].names == ['unknown']


def test_a_car_continues_an_unnamed_track_only_if_that_is_not_taller():
    def car_after(size):
        return last_ids(*[scan('unknown', (12, 3, size))] * 4, scan('car', (12, 3, CAR)))

    assert car_after((1.7, 0.3, 1.4)) == [0]  # its own rear
    assert car_after((1.0, 0.3, 2.6)) == [1]  # a tree


def test_a_branch_does_not_continue_the_bush_below_it():
    bush = scan('unknown', (10, 0, BUSH))
    branch = replace(
        bush, boxes=replace(bush.boxes, center=bush.boxes.center + np.array([0, 0, 3]))
    )
    assert last_ids(*[bush] * 4, branch) == [1]


def test_thin_things_keep_their_shape_whatever_their_measured_width():
    widths = [0.02, 0.1] * 5
    results = track([scan('unknown', (10 + 0.3 * i, 0, (w, w, 2))) for i, w in enumerate(widths)])
    assert ids(results) == {0}
    assert results[-1].velocity[0, 0] == pytest.approx(3, abs=0.5)


def test_the_box_of_the_same_shape_wins_over_a_nearer_one():
    both = scan('unknown unknown', (10, -0.1, (1, 1, 2.5)), (10, 0.25, BUSH))
    assert last_ids(*[scan('unknown', (10, 0, BUSH))] * 8, both) == [1, 0]


def test_a_sure_track_wins_over_one_whose_gate_is_wide():
    old, new = (10, 0, BUSH), (10, 0.9, BUSH)
    before = [scan('unknown', old)] * 8 + [scan('unknown unknown', old, new)]
    assert last_ids(*before, scan('unknown', (10, 0.35, BUSH))) == [0]


@pytest.mark.parametrize(
    ('seen', 'y'),
    [('person', 0.5), ('unknown', 0.4)],
    ids=['same', 'partial'],
)
def test_the_class_outweighs_the_distance(seen, y):
    before = [scan('person unknown', (10, 0, PERSON), (10, 0.6, PERSON))] * 8
    assert last_ids(*before, scan(seen, (10, y, PERSON))) == [0]


def test_a_fragment_beside_a_named_box_does_not_become_its_double():
    doubled = [scan('car car', (12, 3, CAR), (13, 3, CAR))] * 5
    last = track([*doubled, scan('car unknown', (12, 3, CAR), (14.5, 3, (1, 1, 1.5)))])[-1]
    assert last.names == ['car', 'unknown']


def test_a_part_of_a_car_gets_the_cars_size_and_place():
    last = track([*PARKED, scan('unknown', (10.5, 3, (1, 1.7, 1.2)))])[-1]
    np.testing.assert_allclose(last.boxes.corners(), PARKED[0].boxes.corners(), atol=0.05)


def test_a_car_that_has_stopped_keeps_its_front():
    places = 30 - np.cumsum(np.clip(5 - 0.3 * np.arange(-8, 35), 0, 5)) / 10
    last = track([scan('car', (x, 3, CAR)) for x in places])[-1]
    assert np.cos(last.boxes.yaw[0]) == pytest.approx(-1)


def test_a_box_across_its_track_keeps_its_own_length():
    last = track([*PARKED, scan('car', (12, 3, CAR, np.pi / 2))])[-1]
    assert (*last.ids, *last.boxes.size[0]) == (0, *CAR)


@pytest.mark.parametrize(
    ('name', 'hits', 'coasts'), [('unknown', 2, False), ('unknown', 3, True), ('car', 1, True)]
)
def test_only_a_confirmed_track_coasts(name, hits, coasts):
    seen = scan(name, (12, 3, CAR))
    assert last_ids(*[seen] * hits, scan(''), seen) == [0 if coasts else 1]


def test_a_part_of_a_car_with_a_badly_fitted_yaw_gets_the_cars():
    last = track([*PARKED, scan('unknown', (12, 3, (3, 0.3, 1.5), 0.4))])[-1]
    assert (last.names, last.boxes.yaw[0]) == (['car'], 0)


def measured(rear_m, front_m):
    """The innovation and its variance along a car whose faces have moved this far."""
    box = (12 + (rear_m + front_m) / 2, 3, (CAR[0] + front_m - rear_m, *CAR[1:]))
    matches = associate(Tracks.start(standing((12, 3, CAR)), 0), standing(box), ['unknown'])
    return matches.innovations[0, 0], matches.noise[0, 0, 0]


def test_a_box_that_grows_at_both_ends_is_trusted_less():
    assert measured(-0.3, 0.3)[1] > 2 * measured(0, 0.6)[1]


def test_both_faces_count_while_they_agree():
    assert measured(0.2, 0.28)[0] == pytest.approx(0.24)
    assert measured(0.2, 0.6)[0] == pytest.approx(0.2)


@pytest.mark.parametrize('yaws', [(0, 3 * np.pi / 4), (np.pi,)], ids=['diagonal', 'seam'])
def test_rounding_decides_no_tie_between_yaws(yaws):
    def published(nudge):
        *first, last = yaws
        return track([scan('car', (12, 3, CAR, yaw)) for yaw in (*first, last + nudge)])[-1]

    assert published(1e-12).boxes.yaw == pytest.approx(published(-1e-12).boxes.yaw)

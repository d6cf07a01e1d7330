"""Velocities and headings. Each test fails without the rule that it names."""

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, standing
from tracked_scenes import STILL, ids, scan, top_speed, track

from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation.motion_model import TURN_RATE
from lidar_fusion_nodes.tracking.estimation.prediction import predict
from lidar_fusion_nodes.tracking.tracks import Tracks

BUSH = (1.0, 1.0, 1.0)


def along_x(name, places, size=CAR, yaw=0.0):
    return [scan(name, (x, 3, size, yaw)) for x in places]


def steady(speed_mps, count):
    return 20 + speed_mps * np.arange(count) / 10


def test_a_small_drift_is_motion_only_where_faces_are_sharp():
    drift = 0.25 * np.arange(4)
    assert top_speed(track(along_x('unknown', 10 + drift, BUSH))) > 2
    assert top_speed(track(along_x('unknown', 100 + drift, BUSH))) == 0
    assert top_speed(track(along_x('unknown', 10 + drift, (16, 1, 1)))) == 0
    growing = [scan('car', (10 + x + i, 3, (2 + 2 * i, 1.7, 1.5))) for i, x in enumerate(drift)]
    assert top_speed(track(growing)) == 0


def across(name, size, places):
    return track([scan(name, (20, 3 + y, size)) for y in places])


def test_a_jump_between_the_first_two_boxes_is_soon_forgotten():
    assert top_speed(across('car', CAR, [0, 0.7, 0.9, 0.9, 0.9, 0.9])) < 2


@pytest.mark.parametrize('jump_m', [0.45, 0.9])
def test_a_box_that_jumps_and_stays_has_no_speed(jump_m):
    assert top_speed(across('car', CAR, [0] * 8 + [jump_m] * 5)) < 0.3


def test_a_sudden_start_is_followed():
    results = across('person', PERSON, [0] * 8 + list(0.4 * np.arange(1, 7)))
    assert ids(results) == {0}
    assert results[-1].velocity[0, 1] == pytest.approx(4, abs=0.3)


def test_a_wall_that_slides_with_the_view_has_no_speed():
    assert top_speed(track(along_x('unknown', steady(8, 15), (25, 0.3, 2)))) == 0
    assert top_speed(track([scan('unknown', (20, 0.2 * i, (25, 0.3, 2))) for i in range(15)])) == 0
    assert top_speed(track(along_x('train', steady(8, 15), (25, 3, 3)))) > 7


def test_a_hedge_that_keeps_changing_shape_has_no_speed():
    scans = [scan('unknown', (10 + 0.3 * i, 3, (2, 1, 0.6 + 2 * (i % 2)))) for i in range(15)]
    results = track(scans)
    assert (ids(results), top_speed(results[4:])) == ({0}, 0)


def test_a_slow_speed_is_reported_once_it_is_well_known():
    last = track(along_x('person', steady(0.3, 15), PERSON))[-1]
    assert last.velocity[0, 0] == pytest.approx(0.3, abs=0.05)


def test_two_boxes_give_no_speed():
    results = track(along_x('person', steady(2, 3), PERSON), stamps=[0, 5 * 10**8, 10**9])
    assert [top_speed([result]) > 0 for result in results] == [False, False, True]


def passing_posts(count, scans, newcomer):
    """Posts stream by at 25 m/s, seen with no pose. The `newcomer` boxes join the last scans."""
    rows = [[(40 - 2.5 * i, 10 + 8 * k, BUSH) for k in range(count)] for i in range(scans)]
    for row, box in zip(rows[-len(newcomer) :], newcomer, strict=True):
        row.append(box)
    results = track([scan('unknown ' * len(row), *row) for row in rows], [None] * scans)
    return {int(result.ids[-1]) for result in results[-len(newcomer) :]}


def test_with_no_pose_a_new_track_starts_with_the_scenes_velocity():
    assert len(passing_posts(12, 6, [(30, -5, BUSH), (27.5, -5, (1, 1, 2.5))])) == 1


def test_a_few_tracks_are_not_taken_for_the_scene():
    assert len(passing_posts(2, 6, [(30, -5, BUSH), (31.5, -5, BUSH)])) == 1


def test_a_track_seen_once_stands_still_when_the_pose_comes():
    poses = [rigid(None, (2.5 * i, 0, 0)) for i in range(2)]
    scans = [scan('unknown', (30, 3, BUSH)), scan('unknown', (27.5, 3, (1, 1, 2.5)))]
    assert ids(track(scans, poses)) == {0}


def test_a_velocity_converted_with_a_stale_sensor_speed_is_soon_corrected():
    poses = [STILL] * 10 + [None] * 6  # the vehicle pulls away just as the pose is lost
    places = np.concatenate([np.full(10, 30.0), 30 - 1.2 * np.arange(1, 7)])
    results = track(along_x('unknown', places, BUSH), poses)
    assert ids(results) == {0}
    assert results[-1].velocity[0, 0] == pytest.approx(-12, abs=0.5)


def test_stamps_of_zero_let_a_box_move():
    assert ids(track(along_x('unknown', steady(12, 3), BUSH), stamps=[0] * 3)) == {0}


def test_a_person_who_walks_across_their_box_faces_forward():
    last = track(along_x('person', steady(1.5, 12), (0.7, 0.4, 1.7), np.pi / 2))[-1]
    assert (last.boxes.yaw[0], *last.boxes.size[0]) == pytest.approx((0, 0.4, 0.7, 1.7))


@pytest.mark.parametrize(
    ('speed', 'count', 'pose'),
    [(1.5, 20, STILL), (10, 4, STILL), (10, 20, None)],
    ids=['slow', 'brief', 'relative'],
)
def test_a_car_that_may_not_be_driving_is_not_turned_across_its_box(speed, count, pose):
    last = track(along_x('car', steady(speed, count), yaw=np.pi / 2), [pose] * count)[-1]
    assert last.velocity[0, 0] == pytest.approx(speed, abs=0.3)
    assert last.boxes.yaw[0] == pytest.approx(np.pi / 2)


@pytest.mark.parametrize(('fitted', 'published'), [(0.4, 0.0), (0.03, 0.03)], ids=['far', 'near'])
def test_the_course_overrules_a_fitted_yaw_only_if_they_clearly_differ(fitted, published):
    last = track(along_x('car', steady(10, 12), yaw=fitted))[-1]
    assert last.boxes.yaw[0] == pytest.approx(published, abs=0.01)


def test_a_car_laid_lengthwise_keeps_its_nearest_corner():
    scans = [scan('car', (x, 8, CAR, np.pi / 2)) for x in steady(10, 8)]
    turned, seen = (o.boxes.corners()[0].min(axis=0) for o in (track(scans)[-1], scans[-1]))
    np.testing.assert_allclose(turned, seen, atol=0.01)


def test_a_bus_laid_lengthwise_stays_over_what_was_seen():
    last = track([scan('bus', (x, 10, (12, 2.5, 3), np.pi / 2)) for x in steady(10, 8)])[-1]
    assert last.boxes.yaw[0] == pytest.approx(0, abs=0.01)
    assert abs(last.boxes.center[0, 1] - 10) < 2.5 / 2 + 0.5


def test_a_cyclists_velocity_does_not_lag_in_a_bend():
    angles = 0.05 * np.arange(30)
    scans = [scan('cyclist', (20 + 12 * np.sin(a), 12 - 12 * np.cos(a), PERSON)) for a in angles]
    expected = 6 * np.array([np.cos(angles[-1]), np.sin(angles[-1]), 0])
    assert np.linalg.norm(track(scans)[-1].velocity[0] - expected) < 0.05


def test_what_has_no_wheels_is_predicted_straight_on():
    tracks = Tracks.start(standing((10, 0, PERSON), (10, 0, CAR)), 0, np.array([2.0, 0]))
    tracks.states[:, TURN_RATE], tracks.wheeled[1] = 1, True
    left_m = predict(tracks, EgoMotion(step_s=1.0), 2.0).center[:, 1]
    assert left_m == pytest.approx([0, 2 * (1 - np.cos(1))])


def test_two_steps_there_and_one_back_give_a_parked_car_no_speed():
    assert top_speed(track(along_x('car', [20] * 8 + [20.5, 21.4, 20, 20, 20]))) < 0.5


def test_a_track_whose_velocity_is_unsettled_skips_no_outlier():
    assert ids(track(along_x('car', [20, 20, 22, 24]))) == {0}

"""A small scene for each rule by which radar returns update a track."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import standing

from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation.motion_model import VX, X
from lidar_fusion_nodes.tracking.radar.returns import Returns
from lidar_fusion_nodes.tracking.radar.update import RadarUpdate
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracks import Tracks

CAR, NOISE = (4.0, 1.8, 1.5), (0.25, 0.02, 0.15)
AT_REST = EgoMotion(0, 0.1, over_ground=True)


def car(speed_mps=None, **columns):
    """20 m ahead. Its speed is well known, or else not at all."""
    tracks = Tracks.start(standing((20, 0, CAR)), 0, np.array([speed_mps or 0.0, 0]))
    if speed_mps is not None:
        tracks.covariances[:] = 0.2**2 * np.eye(5)
    for column, values in columns.items():
        setattr(tracks, column, values)
    return tracks


def scan_of(points, rates, **options):
    return RadarScan(
        'radar', 0, np.array(points, float), np.array(rates, float), rigid(), NOISE, **options
    )


def updated(tracks, *rates, at=(18, 0, 0), **options):
    scan = scan_of([at] * len(rates), rates, **options)
    return RadarUpdate()(tracks, [scan], AT_REST, TrackingSettings())


def speed(tracks):
    return tracks.states[0, VX]


def test_a_new_track_needs_two_returns_that_agree():
    assert speed(updated(car(), 9)) == speed(updated(car(), 9, -4)) == 0
    assert speed(updated(car(), 9, 9.1, -4)) == pytest.approx(9.05, abs=0.02)


def test_a_new_track_takes_no_speed_that_may_be_wrapped_or_of_the_wrong_sign():
    assert speed(updated(car(), 3, 3, max_speed_mps=5)) == 0
    assert speed(updated(car(), 3, 3, has_known_sign=False)) == 0
    assert speed(updated(car(12.8), 3, 3, max_speed_mps=5)) == pytest.approx(13, abs=0.07)


def test_the_road_under_a_slow_mover_does_not_stop_it():
    assert speed(updated(car(1.2), 0, 0, 0)) == 1.2
    assert speed(updated(car(1.2), 0, 0, 0, 1.4)) > 1.3


def test_a_sudden_change_of_speed_is_followed_at_once():
    assert speed(updated(car(10), 8.6, 8.6)) == pytest.approx(8.6, abs=0.05)


def test_one_stray_return_does_not_shut_out_the_true_ones():
    assert speed(updated(updated(car(10), 11.6), 9.2, 9.2)) == pytest.approx(9.2, abs=0.1)


def test_one_return_does_not_hold_back_a_track_whose_box_runs_away():
    tracks = car(10, last_outlier=np.array([[0.6, 0]]))
    assert np.array_equal(updated(tracks, 10).covariances, tracks.covariances)
    assert speed(updated(tracks, 11)) > 10.4


def test_a_return_from_elsewhere_is_left_alone():
    assert speed(updated(car(10), 10.3, 10.3, at=(18, 4, 0))) == 10


def test_a_walker_behind_a_parked_car_does_not_move_it():
    assert speed(updated(car(0.0), 1.3, 1.3, at=(20, 2, 0))) == 0
    assert speed(updated(car(0.0), 1.3, 1.3, at=(20, 1, 0))) > 1


def test_range_moves_the_box_of_a_coasting_track_and_not_one_that_was_seen():
    for coasting_s in (0.0, 0.5):
        tracks = car(10, coasting_s=np.array([coasting_s]))
        tracks.covariances[0, X, X] = 4
        after = updated(tracks, 10, at=(17.3, 0, 0))
        assert after.states[0, X] < 19.8
        assert after.center[0, X] == (after.states[0, X] if coasting_s else 20)


def test_what_stands_corrects_a_velocity_that_the_poses_give_late():
    bearings = np.linspace(-1, 1, 30)
    sights = np.c_[np.cos(bearings), np.sin(bearings), 0 * bearings]
    ego = replace(AT_REST, now_from_before=rigid(None, (-1.04, 0, 0)))
    returns = Returns.of(scan_of(20 * sights, -10 * sights[:, 0]), ego)
    assert np.abs(returns.range_rates).max() < 0.02


def test_a_radar_far_from_the_turning_point_swings_round_it():
    """The lidar turns on the spot at 1 rad/s, so a radar 3 m ahead moves left at 3 m/s."""
    turn = np.array([[np.cos(0.1), np.sin(0.1), 0], [-np.sin(0.1), np.cos(0.1), 0], [0, 0, 1]])
    scan = replace(scan_of([(0, 10, 0)], [-3]), lidar_from_radar=rigid(None, (3, 0, 0)))
    returns = Returns.of(scan, replace(AT_REST, now_from_before=rigid(turn)))
    assert returns.range_rates[0] == pytest.approx(0, abs=0.01)


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('points', [np.zeros((0, 3)), [(0, 0, 9)], [(1, 0, 0), (-1, 0, 0)]])
@pytest.mark.parametrize('kind', ['ekf', 'ukf'])
def test_odd_scans_leave_a_track_at_the_radar_finite(points, kind):
    tracks = car(0.0)
    tracks.states[0, X] = tracks.center[0, X] = 0
    scan = scan_of(points, np.zeros(len(points)), has_known_sign=False)
    after = RadarUpdate()(tracks, [scan], AT_REST, TrackingSettings(filter=kind))
    assert np.isfinite(after.states).all() and np.isfinite(after.covariances).all()

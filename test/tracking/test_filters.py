"""The extended and the unscented filter, against each other, sampling and a public benchmark."""

import numpy as np
import pytest

from lidar_fusion_nodes.tracking.estimation import kalman, motion_model
from lidar_fusion_nodes.tracking.estimation.filters import FILTERS
from lidar_fusion_nodes.tracking.estimation.motion_model import POSITION, STATE_SIZE, TURN_RATE
from lidar_fusion_nodes.tracking.radar.measurement import RadarModel
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracks import INITIAL_COVARIANCE

STATES = np.array([(12.0, -3, 8, 2, 0.3), (-9, 0.01, -1, 6, 0), (3, 20, 0, 0, -0.5)])
PASS_MARKS = {'ekf': (0.11, 0.11, 0.52, 0.52), 'ukf': (0.09, 0.10, 0.40, 0.30)}


def radar_model(step_s=-0.05):
    rays = STATES[:, POSITION] - (1, 0)
    directions = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return RadarModel(np.array([1.0, 0]), directions, np.tile((-2.0, 0.5), (3, 1)), step_s)


def test_the_setting_offers_every_filter():
    assert set(TrackingSettings.specs()['filter'].choices) == set(FILTERS)


def test_the_radar_jacobians_are_the_models_derivatives():
    model, nudge = radar_model(), 1e-4
    after, before = (model(STATES[:, None] + s * nudge * np.eye(STATE_SIZE)) for s in (1, -1))
    derivatives = (after - before).swapaxes(1, 2) / (2 * nudge)
    np.testing.assert_allclose(model.jacobians(STATES[:, None])[:, 0], derivatives, atol=1e-5)


def test_the_filters_agree_where_the_state_is_well_known():
    root = 0.01 * np.random.default_rng(0).normal(size=(3, STATE_SIZE, STATE_SIZE))
    P, model = root @ root.swapaxes(1, 2), radar_model()
    measured, R = model(STATES[:, None])[:, 0] + 0.01, 1e-4 * np.eye(3)
    extended, unscented = (
        (*kind.predict(STATES, P, 0.1, 0 * P), *kind.update(STATES, P, measured, model, R))
        for kind in (FILTERS['ekf'], FILTERS['ukf'])
    )
    for one, other, tolerance in zip(extended, unscented, 2 * (3e-4, 1e-6), strict=True):
        np.testing.assert_allclose(one, other, atol=tolerance)


def test_the_unscented_mean_is_the_better_one_in_an_unknown_turn():
    stds = np.array([0.1, 0.1, 0.1, 0.1, 0.6])
    samples = STATES[0] + stds * np.random.default_rng(0).normal(size=(50_000, STATE_SIZE))
    truth, P = motion_model.propagate(samples, 1.0).mean(axis=0), np.diag(stds**2)[None]
    errors = {
        name: np.linalg.norm(kind.predict(STATES[:1], P, 1.0, 0 * P)[0] - truth)
        for name, kind in FILTERS.items()
    }
    assert errors['ukf'] < 0.1 < 1 < errors['ekf']


@pytest.mark.parametrize('name', FILTERS)
def test_a_value_that_is_known_exactly_stays_so(name):
    P = np.diag([1.0, 1, 1, 1, 0])[None]
    _, predicted = FILTERS[name].predict(STATES[:1], P, 0.1, 0 * P)
    assert predicted[0, TURN_RATE, TURN_RATE] == pytest.approx(0)
    assert predicted[0, 0, 0] == pytest.approx(1.01, abs=1e-3)


def bicycle_rmse(path, name):
    """Of x, y, vx and vy over every line, with the tracker's own defaults and the data's noise."""
    kind, acceleration_mps2 = FILTERS[name], TrackingSettings().acceleration_mps2
    states, P, errors, last_us = None, INITIAL_COVARIANCE[None], [], 0
    for line in path.read_text().splitlines():
        sensor, *numbers = line.split()
        *measured, time_us = map(float, numbers[:-6])
        if states is None:
            states = np.array([[*measured, 0, 0, 0]])
        else:
            step_s = (time_us - last_us) / 1e6
            Q = motion_model.process_noise(step_s, acceleration_mps2, np.array([True]))
            states, P = kind.predict(states, P, step_s, Q)
            if sensor == 'L':
                innovations, R = measured - states[:, POSITION], 0.15**2 * np.eye(2)
                Pzz, Pxz = P[:, POSITION, POSITION], P[:, :, POSITION]
                states, P = kalman.apply_gain(states, P, innovations, Pxz, Pzz + R)
            else:
                range_m, bearing, rate = measured
                direction = np.array([[np.cos(bearing), np.sin(bearing)]])
                model = RadarModel(np.zeros(2), direction, np.zeros((1, 2)))
                R = np.diag(np.square([0.3, 0.03, 0.3]))
                states, P = kind.update(states, P, np.array([[range_m, 0, rate]]), model, R)
        errors.append(states[0, :4] - np.array(numbers[-6:-2], float))
        last_us = time_us
    assert len(errors) == 500
    return np.sqrt(np.mean(np.square(errors), axis=0))


@pytest.mark.parametrize('name', FILTERS)
def test_the_bicycle_of_the_course_is_tracked_within_its_pass_marks(name, data):
    rmse = bicycle_rmse(data / 'lidar-radar' / 'bicycle.txt', name)
    print(name, rmse.round(3))
    assert (rmse <= PASS_MARKS[name]).all()

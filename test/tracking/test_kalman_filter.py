import numpy as np
import pytest
from fusion_scenes import CAR, standing
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation import kalman, motion_model
from lidar_fusion_nodes.tracking.estimation.correction import hold_still
from lidar_fusion_nodes.tracking.estimation.motion_model import (
    SMALL_ANGLE_RAD,
    STATE_SIZE,
    VELOCITY,
)
from lidar_fusion_nodes.tracking.estimation.prediction import predict
from lidar_fusion_nodes.tracking.tracks import MIN_ODDS, Tracks

STEP_S = 0.4
TURN_RATES = (0, 0.9 * SMALL_ANGLE_RAD / STEP_S, 1.1 * SMALL_ANGLE_RAD / STEP_S, -0.7, 2)
STATES = np.array([(3.0, -2, 12, 5, rate) for rate in TURN_RATES])


def covariances(rng, size):
    roots = rng.normal(size=(len(STATES), size, size))
    return roots @ roots.swapaxes(1, 2) + np.eye(size)


def test_the_model_solves_the_equations_of_a_steady_turn():
    def rates(_, state):
        _, _, vx, vy, turn_rate = state
        return vx, vy, -turn_rate * vy, turn_rate * vx, 0

    solved = [solve_ivp(rates, (0, STEP_S), state, rtol=1e-10).y[:, -1] for state in STATES]
    np.testing.assert_allclose(motion_model.propagate(STATES, STEP_S), solved, atol=1e-5)


def test_the_jacobians_are_the_models_derivatives():
    nudge = 1e-3
    after, before = (
        motion_model.propagate(STATES[:, None] + sign * nudge * np.eye(STATE_SIZE), STEP_S)
        for sign in (1, -1)
    )
    derivatives = (after - before).swapaxes(1, 2) / (2 * nudge)
    np.testing.assert_allclose(motion_model.jacobians(STATES, STEP_S), derivatives, atol=1e-5)


def assert_as_the_information_filter(states, updated, P, innovations, H, R):
    weights = H.swapaxes(-1, -2) @ np.linalg.inv(R)
    expected = np.linalg.inv(np.linalg.inv(P) + weights @ H)
    np.testing.assert_allclose(updated, expected, atol=1e-9)
    np.testing.assert_allclose(
        states - STATES, (expected @ weights @ innovations[..., None])[..., 0], atol=1e-9
    )


def tracks_with(P):
    tracks = Tracks.start(standing(*[(3, -2, CAR)] * len(STATES)), 0)
    tracks.states, tracks.covariances = STATES, P
    return tracks


@pytest.mark.parametrize('values', [1, 2, 3])
def test_the_update_agrees_with_the_information_filter(values):
    rng = np.random.default_rng(0)
    P, R = covariances(rng, STATE_SIZE), covariances(rng, values)
    H = rng.normal(size=(len(STATES), values, STATE_SIZE))
    innovations = rng.normal(size=(len(STATES), values))
    Pzz, Pxz = kalman.project(P, H)
    updated = kalman.apply_gain(STATES, P, innovations, Pxz, Pzz + R)
    assert_as_the_information_filter(*updated, P, innovations, H, R)


def test_the_update_of_a_pair_agrees_with_it_too():
    P = covariances(np.random.default_rng(0), STATE_SIZE)
    tracks = tracks_with(P)
    tracks.motion_odds = MIN_ODDS
    hold_still(tracks)
    measured = -STATES[:, VELOCITY], np.eye(STATE_SIZE)[VELOCITY], 0.25**2 * np.eye(2)
    assert_as_the_information_filter(tracks.states, tracks.covariances, P, *measured)


def test_a_turn_of_the_sensor_turns_the_covariances_too():
    tracks, turn = tracks_with(covariances(np.random.default_rng(0), STATE_SIZE)), about_z(0.7)
    straight, turned = (
        predict(tracks, EgoMotion(step_s=STEP_S, now_from_before=rigid(rotation)), 2.0)
        for rotation in (None, turn)
    )
    A = block_diag(turn[:2, :2], turn[:2, :2], 1)
    np.testing.assert_allclose(turned.states, straight.states @ A.T)
    np.testing.assert_allclose(turned.covariances, A @ straight.covariances @ A.T)

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lidar_fusion_nodes.tracking import kalman, motion_model
from lidar_fusion_nodes.tracking.motion_model import SMALL_ANGLE_RAD, STATE_SIZE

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


@pytest.mark.parametrize('shared', [True, False])
@pytest.mark.parametrize('values', [1, 2, 3])
def test_the_update_agrees_with_the_information_filter(values, shared):
    rng = np.random.default_rng(0)
    P, R = covariances(rng, STATE_SIZE), covariances(rng, values)
    H = rng.normal(size=(values, STATE_SIZE) if shared else (len(STATES), values, STATE_SIZE))
    innovations = rng.normal(size=(len(STATES), values))
    weights = H.swapaxes(-1, -2) @ np.linalg.inv(R)
    expected = np.linalg.inv(np.linalg.inv(P) + weights @ H)
    states, updated = kalman.update(STATES, P, innovations, H, R)
    np.testing.assert_allclose(updated, expected, atol=1e-9)
    np.testing.assert_allclose(
        states - STATES, (expected @ weights @ innovations[..., None])[..., 0], atol=1e-9
    )


def test_a_change_of_axes_turns_the_covariances_too():
    rng = np.random.default_rng(0)
    P, A = covariances(rng, STATE_SIZE), rng.normal(size=(STATE_SIZE, STATE_SIZE))
    states, turned = kalman.transform(STATES, P, A)
    np.testing.assert_allclose(states, [A @ state for state in STATES])
    np.testing.assert_allclose(turned, A @ P @ A.T)

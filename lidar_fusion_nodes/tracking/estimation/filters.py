"""The extended and the unscented Kalman filter, for all tracks at once.

They differ in one thing: how they pass a Gaussian through a function that is not linear. A box
measures the position linearly, so for a box both come down to `update_pair` in kalman.pxd.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.estimation import kalman, motion_model, unscented


class Model(Protocol):
    """A function of the state. It takes (T, K, 5): K states for each of T tracks."""

    def __call__(self, states: Array) -> Array:
        """(T, K, M)."""

    def jacobians(self, states: Array) -> Array:
        """(T, K, M, 5)."""


@dataclass(frozen=True)
class Step:
    """The motion model over one step of time."""

    step_s: float

    def __call__(self, states: Array) -> Array:
        return motion_model.propagate(states, self.step_s)

    def jacobians(self, states: Array) -> Array:
        return motion_model.jacobians(states, self.step_s)


@dataclass(frozen=True)
class Filter:
    # A model's mean and covariance, and its cross-covariance with the state.
    moments: Callable[[Array, Array, Model], tuple[Array, Array, Array]]

    def predict(self, states: Array, P: Array, step_s: float, Q: Array) -> tuple[Array, Array]:
        """The states and their covariances `P` after `step_s`, with the process noise `Q`."""
        states, P, _ = self.moments(states, P, Step(step_s))
        return states, P + Q

    def update(
        self, states: Array, P: Array, measured: Array, model: Model, R: Array
    ) -> tuple[Array, Array]:
        """The same after (T, M) values were `measured`, with the measurement noise `R`."""
        expected, Pzz, Pxz = self.moments(states, P, model)
        return kalman.apply_gain(states, P, measured - expected, Pxz, Pzz + R)


def _linearised(states: Array, P: Array, model: Model) -> tuple[Array, Array, Array]:
    points = states[:, None]
    return model(points)[:, 0], *kalman.project(P, model.jacobians(points)[:, 0])


FILTERS = {'ekf': Filter(_linearised), 'ukf': Filter(unscented.transform)}

"""How actors and the sensors' vehicle move over the ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation.ground import Ground

HALF_WHEELBASE_M, HALF_TRACK_M = 1.35, 0.75
STEP_S = 1e-4  # for derivatives


@dataclass(frozen=True)
class Motion:
    """From a pose at time 0, at a steady speed and yaw rate: parked, straight or on a circle.

    From `accelerates_at_s` on the speed changes along the same path. Braking ends at rest.
    """

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    speed_mps: float = 0.0
    yaw_rate_rps: float = 0.0
    acceleration_mps2: float = 0.0
    accelerates_at_s: float = 0.0

    def position(self, time_s: ArrayLike) -> tuple[Array, Array]:
        distance, turn = self._travelled(np.asarray(time_s, float))
        chord, bearing = distance * np.sinc(turn / (2 * np.pi)), self.yaw + turn / 2
        return self.x + chord * np.cos(bearing), self.y + chord * np.sin(bearing)

    def poses(self, times_s: ArrayLike, ground: Ground | None, upright: bool = False) -> Array:
        """(..., 4, 4) `world_from_body`, on the ground and leaning with it unless `upright`."""
        times = np.asarray(times_s, float)
        x, y = self.position(times)
        yaw = self.yaw + self._travelled(times)[1]
        cos, sin = np.cos(yaw), np.sin(yaw)
        z = rise = lean = np.zeros_like(x)
        if ground is not None:
            z = ground.height(x, y)
            if not upright:
                rise = _slope(ground, x, y, cos, sin, HALF_WHEELBASE_M)
                lean = _slope(ground, x, y, -sin, cos, HALF_TRACK_M)
        forward = np.array([cos, sin, rise]) / np.hypot(1, rise)
        left = np.array([-sin, cos, lean])
        left -= forward * (forward * left).sum(axis=0)
        left /= np.sqrt((left * left).sum(axis=0))
        columns = forward, left, np.cross(forward, left, axis=0), (x, y, z)
        poses = np.zeros((*times.shape, 4, 4))
        poses[..., :3, :] = np.moveaxis(np.array(columns), (0, 1), (-1, -2))
        poses[..., 3, 3] = 1
        return poses

    def twist(self, time_s: float, ground: Ground | None) -> tuple[Array, Array]:
        """Linear and angular velocity along the body's own axes."""
        before, now, after = self.poses(time_s + STEP_S * np.array([-1, 0, 1]), ground)
        rate = now[:3, :3].T @ (after - before)[:3] / (2 * STEP_S)
        return rate[:, 3], np.array([rate[2, 1], rate[0, 2], rate[1, 0]])

    def _travelled(self, times_s: Array) -> tuple[Array, Array]:
        """The distance along the path, and the angle turned."""
        speed, acceleration = self.speed_mps, self.acceleration_mps2
        if not acceleration:
            return speed * times_s, self.yaw_rate_rps * times_s
        since_s = np.maximum(times_s - self.accelerates_at_s, 0)
        changing_s = since_s.clip(max=-speed / acceleration if speed * acceleration < 0 else np.inf)
        distance = speed * times_s + acceleration * changing_s * (since_s - changing_s / 2)
        return distance, self.yaw_rate_rps * (distance / speed if speed else times_s)


def _slope(ground: Ground, x: Array, y: Array, dx: Array, dy: Array, reach_m: float) -> Array:
    ahead = ground.height(x + reach_m * dx, y + reach_m * dy)
    return (ahead - ground.height(x - reach_m * dx, y - reach_m * dy)) / (2 * reach_m)

"""The radar's measurement model: range, bearing and range rate of a point on an object."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.estimation import motion_model
from lidar_fusion_nodes.tracking.estimation.motion_model import (
    POSITION,
    STATE_SIZE,
    TURN_RATE,
    VELOCITY,
)

RANGE, BEARING, RANGE_RATE = range(3)
MIN_RANGE_M = 0.01  # at the radar itself there is no line of sight


@dataclass(frozen=True, eq=False)
class RadarModel:
    """A radar that stands still, and one reflector on each of T tracks. See filters.Model.

    A bearing counts from the direction in which the reflector was measured. The measured bearing
    is therefore zero, and no angle comes near the seam at half a turn.
    """

    radar: Array  # (2,), m
    directions: Array  # (T, 2): unit vectors from the radar
    offsets: Array  # (T, 2), m: from the track's centre to its reflector
    step_s: float = 0.0  # from the states' time to the radar's; negative for an earlier scan

    def __call__(self, states: Array) -> Array:
        position, velocity = self._reflectors(states)
        ranges = ranges_of(position)
        directions = self.directions[:, None]
        bearings = np.arctan2(dot(left_of(directions), position), dot(directions, position))
        return np.stack([ranges, bearings, dot(position, velocity) / ranges], axis=-1)

    def jacobians(self, states: Array) -> Array:
        position, velocity = self._reflectors(states)
        ranges = ranges_of(position)[..., None]
        along, across = position / ranges, left_of(position / ranges)
        H = np.zeros((*states.shape[:-1], 3, STATE_SIZE))
        H[..., RANGE, POSITION] = along
        H[..., BEARING, POSITION] = across / ranges
        H[..., RANGE_RATE, POSITION] = across * dot(across, velocity)[..., None] / ranges
        H[..., RANGE_RATE, VELOCITY] = along
        H[..., RANGE_RATE, TURN_RATE] = dot(along, left_of(self.offsets)[:, None])
        return H @ motion_model.jacobians(states, self.step_s)

    def _reflectors(self, states: Array) -> tuple[Array, Array]:
        """Their positions from the radar, and their velocities, as parts of turning bodies."""
        states, offsets = motion_model.propagate(states, self.step_s), self.offsets[:, None]
        return (
            states[..., POSITION] + offsets - self.radar,
            states[..., VELOCITY] + states[..., TURN_RATE, None] * left_of(offsets),
        )


def wrapped(speeds: Array, max_speed_mps: float) -> Array:
    """As a radar reports them that tells speeds apart only within its limit, unless that is 0."""
    if not max_speed_mps:
        return speeds
    return (speeds + max_speed_mps) % (2 * max_speed_mps) - max_speed_mps


def dot(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def left_of(vectors: Array) -> Array:
    """Turned by a quarter turn anticlockwise."""
    return vectors[..., ::-1] * (-1, 1)


def ranges_of(positions: Array) -> Array:
    return np.maximum(np.sqrt(dot(positions, positions)), MIN_RANGE_M)

"""What a track's motion says: whether it moves at all, and which way its box points."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.box_rows import LENGTH, WIDTH, YAW, wrapped
from lidar_fusion_nodes.fusion.tracks import Tracks
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import about_z

SETTLED_MPS = 1.0  # a velocity known this well is reported whatever its size
SIGNIFICANT = 2.5  # standard deviations
MIN_HEADING_MPS = 0.7
MIN_STEERING_MPS = 2.0
MIN_STEERING_SIGHTINGS = 5


def speeds_and_doubts(tracks: Tracks) -> tuple[Array, Array]:
    """Each track's speed and its standard deviation."""
    vx, vy, spread = tracks.states[:, 2], tracks.states[:, 3], tracks.covariances
    squared = vx * vx + vy * vy
    along = vx * vx * spread[:, 2, 2] + 2 * vx * vy * spread[:, 2, 3] + vy * vy * spread[:, 3, 3]
    return np.sqrt(squared), np.sqrt(np.abs(along) / (squared + 1e-12))


def believed_velocities(tracks: Tracks, speeds: Array, doubts: Array) -> Array:
    """(T, 3); zero while a young track's velocity could as well be noise."""
    velocities = np.zeros((len(tracks), 3))
    believed = (doubts < SETTLED_MPS) | (speeds > SIGNIFICANT * doubts)
    believed &= tracks.sightings > 2
    velocities[believed, :2] = tracks.states[believed, 2:4]
    return velocities


def face_forward(tracks: Tracks, speeds: Array, doubts: Array, over_ground: bool) -> None:
    """Point the boxes of moving tracks the way they go. Their yaws change in place."""
    moving = speeds > np.maximum(SIGNIFICANT * doubts, MIN_HEADING_MPS)
    moving = np.flatnonzero(moving & (tracks.sightings > 2))
    rows, states = tracks.rows[moving], tracks.states[moving]
    off = wrapped(np.arctan2(states[:, 3], states[:, 2]) - rows[:, YAW])
    # Seen from a moving sensor, a car may well slide sideways: then only front and back are told.
    step = np.pi / 2 if over_ground else np.pi
    turn = np.round(off / step) * step
    crossed = np.abs(np.sin(turn)) > 0.5
    steered = tracks.wheeled[moving] & (speeds[moving] > MIN_STEERING_MPS) & over_ground
    steered &= tracks.sightings[moving] >= MIN_STEERING_SIGHTINGS
    turn[crossed & tracks.wheeled[moving] & ~steered] = 0
    crossed &= turn != 0
    rows[crossed, LENGTH], rows[crossed, WIDTH] = rows[crossed, WIDTH], rows[crossed, LENGTH]
    rows[:, YAW] += turn
    for i in np.flatnonzero(steered):
        if rows[i, WIDTH] > rows[i, LENGTH] and crossed[i]:
            shift = _lay_lengthwise(rows[i])
            rows[i, :2] += shift
            states[i, :2] += shift
        if abs(off[i] - turn[i]) > SIGNIFICANT * doubts[moving[i]] / speeds[moving[i]]:
            rows[i, YAW] += off[i] - turn[i]
    tracks.rows[moving], tracks.states[moving] = rows, states


def _lay_lengthwise(row: Array) -> Array:
    """Swap the sides of a box lying across its way. The shift returned keeps its near corner."""
    axes = about_z(row[YAW])[:2, :2]
    growth = (row[WIDTH] - row[LENGTH]) * np.array([1, -1])
    row[[LENGTH, WIDTH]] = row[[WIDTH, LENGTH]]
    return axes @ (np.sign(row[:2] @ axes) * growth / 2)

"""Whether the board's poses can fix a transform, and which pose to add."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

MIN_POSES = 3
PARALLEL_DEG = 4.0  # spread under which boards count as parallel
ONE_AXIS_DEG = 1.0  # spread under which they were all turned about one axis
WEAK_DEG = 4.0  # least spread that earns no warning
GOOD_DEG, GOOD_POSES = 10.0, 12


def spread_deg(normals: Array) -> Array:
    """(2,) root-mean-square tilt of (N, 3) normals in their most and least varied direction."""
    variances = np.linalg.eigvalsh(normals.T @ normals / max(len(normals), 1))
    return np.degrees(np.arcsin(np.sqrt(np.clip(variances[1::-1], 0, 1))))


def pose_to_add(normals: Array) -> str:
    """Advice in words, from the boards' normals in the optical frame."""
    if len(normals) < 2 or spread_deg(normals)[0] < PARALLEL_DEG:
        return (
            'add a pose with the board turned about 30 degrees left or right, and one with it '
            'tilted about 30 degrees up or down'
        )
    weakest = np.linalg.eigh(normals.T @ normals)[1][:, 0]
    axis = int(abs(weakest[1]) > abs(weakest[0]))
    # Normals point away from the camera, so a board with a positive x faces left.
    faces = (('turned', 'left', 'right'), ('tilted', 'up', 'down'))[axis]
    side = faces[1] if normals[:, axis].mean() < 0 else faces[2]
    return f'add a pose with the board {faces[0]} to face about 30 degrees {side} in the image'


def check_poses(normals: Array, context: str = '') -> None:
    """Raise InputError unless boards with these normals fix all six values."""
    most, least = spread_deg(normals)
    if len(normals) < MIN_POSES:
        problem = f'at least {MIN_POSES} usable poses are needed, and there are {len(normals)}'
    elif most < PARALLEL_DEG:
        problem = f'the {len(normals)} boards are nearly parallel (they differ by {most:.1f} deg)'
    elif least < ONE_AXIS_DEG:
        problem = f'the {len(normals)} boards are all nearly parallel to one line'
    else:
        return
    raise InputError(f'{problem}: {pose_to_add(normals)}{context}')


def describe(normals: Array, distances_m: Array) -> str:
    """One line on the poses so far."""
    if not len(normals):
        return 'no poses yet: hold the board still where both sensors see all of it'
    turn, tilt = np.degrees(np.arcsin(np.clip(normals[:, :2], -1, 1))).T
    enough = len(normals) >= GOOD_POSES and spread_deg(normals)[1] > GOOD_DEG
    return (
        f'{len(normals)} saved; turned {turn.min():.0f} to {turn.max():.0f} deg, tilted '
        f'{tilt.min():.0f} to {tilt.max():.0f} deg, {distances_m.min():.1f} to '
        f'{distances_m.max():.1f} m away; {"enough" if enough else pose_to_add(normals)}'
    )

"""Small changes to a pose, and derivatives by finite differences."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import rigid

# A change of pose is a rotation vector (rad) and then a translation (m).
ROTATION, TRANSLATION, POSE_SIZE = slice(0, 3), slice(3, 6), 6
DIFFERENCE_STEP = 1e-6  # far below any unknown's error, and far above float64's rounding


def perturbed(transform: Array, change: Array) -> Array:
    """The transform, rotated and translated in the axes of its target frame."""
    turn = Rotation.from_rotvec(change[ROTATION]).as_matrix()
    return rigid(turn @ transform[:3, :3], transform[:3, 3] + change[TRANSLATION])


def change_between(start: Array, end: Array) -> Array:
    """The inverse of `perturbed`."""
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    return np.r_[turn, end[:3, 3] - start[:3, 3]]


def numeric_jacobian(function: Callable[[Array], Array], at: Array) -> Array:
    """Forward differences, along a new last axis. SciPy 1.8 offers them for scalars only."""
    here, steps = function(at), DIFFERENCE_STEP * np.eye(len(at))
    return np.stack([function(at + step) - here for step in steps], -1) / DIFFERENCE_STEP

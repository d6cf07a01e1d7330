"""Simulated calibration poses, and errors against their truth."""

from functools import cache

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.result import Pose
from lidar_fusion_nodes.geometry.perturbation import change_between
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.simulation.checkerboard import Studio


def board_of(studio):
    return Board(*studio.corners, studio.square_m)


def poses_of(studio, count):
    """With projected, noisy corners in either order: rendering the images takes longer."""
    rng, poses = np.random.default_rng(studio.seed), []
    for number, pose in enumerate(map(studio.pose, range(count))):
        corners = studio.camera.project(apply(pose, board_of(studio).corners))
        corners = rng.normal(corners, 0.1)[:: rng.choice([-1, 1])]
        poses.append(Pose(f'pose{number}', corners, studio.scan(pose)))
    return poses


@cache
def pair_of(number):
    """A colour image and a scan of the default studio."""
    studio = _studio()
    pose = studio.pose(number)
    return np.dstack([studio.image(pose)] * 3), studio.scan(pose)


@cache
def _studio():
    return Studio(beams=16)


def error_of(found, truth):
    """Degrees and centimetres."""
    change = change_between(truth, found)
    return np.degrees(np.linalg.norm(change[:3])), 100 * np.linalg.norm(change[3:])

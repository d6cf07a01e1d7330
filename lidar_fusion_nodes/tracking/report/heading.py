"""Point the boxes of moving tracks the way they go. A box's shape alone shows no front."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import about_z
from lidar_fusion_nodes.tracking._matching import QUARTER_TIE_BREAK
from lidar_fusion_nodes.tracking.estimation.motion_model import VX, VY
from lidar_fusion_nodes.tracking.report.velocity import SIGNIFICANT_STDS, Speeds
from lidar_fusion_nodes.tracking.tracks import Tracks

QUARTER_TURN = math.pi / 2
LENGTH, WIDTH, HEIGHT = range(3)  # the columns of Boxes.size
MIN_DRIVING_MPS = 2.0  # with no evidence: faster than the false speeds of half-hidden parked cars
MIN_DRIVING_HITS = 5  # a false speed from one jump of the box has faded by then
MAX_STRAY_M = 0.4  # how far outside a turned box the centre of the box that was seen may lie
YAW_SEAM_TURNS = 1e-9  # yaws wrap this far past pi, on which fitted yaws often fall exactly


def face_forward(
    tracks: Tracks, speeds: Speeds, over_ground: bool, seen: Boxes
) -> tuple[Boxes, Boxes]:
    """The tracks' boxes once they face their course: those to keep, and those to publish.

    Boxes turn by quarter turns, which leave their footprint as it is. Only a vehicle that drives
    gets its exact course. A wheeled track that does not drive never turns sideways, since it may
    well slide that way when it is seen from a moving sensor.
    """
    wheeled = tracks.wheeled != 0
    driving = speeds.significant & wheeled & over_ground
    driving &= (speeds.mps > MIN_DRIVING_MPS) | tracks.has_evidence()
    driving &= tracks.hits >= MIN_DRIVING_HITS

    course_error = np.arctan2(tracks.states[:, VY], tracks.states[:, VX]) - tracks.yaw
    quarters = np.floor(course_error / QUARTER_TURN + (0.5 + QUARTER_TIE_BREAK)).astype(int)
    sideways = quarters % 2 == 1
    turned = speeds.significant & (~sideways | driving | (over_ground & ~wheeled))
    size, yaw = tracks.size.copy(), tracks.yaw + turned * quarters * QUARTER_TURN
    swapped = (turned & sideways).nonzero()[0]
    size[swapped, LENGTH], size[swapped, WIDTH] = size[swapped, WIDTH], size[swapped, LENGTH]

    # Length and width are swapped only in the published box. In the stored one they would differ
    # from the next box's, and association would take real motion for a change of size.
    published_center, published_size = tracks.center.copy(), size.copy()
    for k in driving.nonzero()[0].tolist():
        if size[k, WIDTH] > size[k, LENGTH]:
            _lay_lengthwise(published_center[k], published_size[k], yaw[k])
        remainder = course_error[k] - quarters[k] * QUARTER_TURN
        if abs(remainder) > SIGNIFICANT_STDS * speeds.std_mps[k] / speeds.mps[k]:
            yaw[k] += remainder
        _keep_over(published_center[k], published_size[k], yaw[k], seen.center[k])

    yaw -= math.tau * np.floor(yaw / math.tau + (0.5 - YAW_SEAM_TURNS))
    return Boxes(tracks.center, size, yaw), Boxes(published_center, published_size, yaw)


def _lay_lengthwise(center: Array, size: Array, yaw: float) -> None:
    """Swap length and width, in place. The corner nearest the sensor was seen best, and stays."""
    axes, swapped = about_z(yaw), size[[WIDTH, LENGTH, HEIGHT]]
    away_from_sensor = np.where(center @ axes > 0, 1, -1)
    center += axes @ (away_from_sensor * (swapped - size) / 2)
    size[:] = swapped


def _keep_over(center: Array, size: Array, yaw: float, seen_center: Array) -> None:
    """Move a box, in place, as little as brings `seen_center` within MAX_STRAY_M of it."""
    axes, reach = about_z(yaw), size / 2 + MAX_STRAY_M
    offset = (seen_center - center) @ axes
    center += axes @ (offset - np.minimum(np.maximum(offset, -reach), reach))

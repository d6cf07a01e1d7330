"""How far what is published of a track may be from the truth.

That is more than the filter's covariance. The published box is the scan's own and not the filtered
one, and may hold only a part of its object. A velocity that is not believed is published as zero.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.tracking import kalman
from lidar_fusion_nodes.tracking.class_vote import NO_KIND
from lidar_fusion_nodes.tracking.motion_model import TURN_RATE, VELOCITY
from lidar_fusion_nodes.tracking.tracks import Tracks

# Standard deviations, which add in squares.
CENTER_STD_M = 0.08  # range noise, rough surfaces and the fit
CENTER_STD_PER_RANGE = 0.004  # rad, about the angle between a lidar's rays
DEPTH_STD_PER_M2 = 0.003  # of length times range: less of a far object's depth is seen
SIDE_YAW_STD_RAD, SIDE_YAW_STD_PER_RANGE = 0.03, 0.003  # of a box that is fitted to a long side
ANY_YAW_STD_RAD = math.pi / math.sqrt(12)  # spread evenly over half a turn
SLOPE_STD_RAD = 0.04  # boxes stand upright and move level, but roads do not
LAG_STD_MPS = 0.15  # even a radar's speed is some tens of milliseconds old
CLIMB_STD_MPS = 0.02  # so that the covariance of what stands has an inverse

MIN_SIDE_M = 3.0  # a shorter side may as well be a vehicle's end
# How deep a thing usually is, by how wide it looks: a post or a person, a car's end, a car's side.
SEEN_WIDTHS_M, USUAL_DEPTHS_M = (0.0, 0.8, 1.3, 2.4, 3.2), (0.0, 0.8, 4.2, 4.2, 1.8)
OUTLIER_BUILD_UP_S = 0.3  # a wrong velocity takes about this long to make a box an outlier
X, Y, Z, ROLL, PITCH, YAW = range(6)  # the rows of a pose's covariance


def with_uncertainty(published: Objects, tracks: Tracks) -> Objects:
    """`published` has level boxes and a velocity, and a row for each of `tracks`."""
    assert published.velocity is not None
    velocity, boxes = published.velocity[:, :2], published.boxes
    speeds, ranges = np.hypot(*velocity.T), np.hypot(boxes.center[:, X], boxes.center[:, Y])

    motion = np.zeros((len(tracks), 3, 3))
    withheld = tracks.states[:, VELOCITY] - velocity
    motion[:, :Z, :Z] = tracks.covariances[:, VELOCITY, VELOCITY] + _outer(withheld)
    motion[:, :Z, :Z] += _outer(tracks.last_outlier / OUTLIER_BUILD_UP_S)
    motion[:, (X, Y), (X, Y)] += LAG_STD_MPS**2 * (speeds > 0)[:, None]
    motion[:, Z, Z] = CLIMB_STD_MPS**2 + (SLOPE_STD_RAD * speeds) ** 2

    pose = np.zeros((len(tracks), 6, 6))
    pose[:, :Z, :Z] = _depth_covariance(boxes, ranges, tracks.kinds != NO_KIND)
    pose[:, (X, Y, Z), (X, Y, Z)] += (CENTER_STD_M**2 + (CENTER_STD_PER_RANGE * ranges) ** 2)[
        :, None
    ]
    pose[:, ROLL, ROLL] = pose[:, PITCH, PITCH] = SLOPE_STD_RAD**2
    pose[:, YAW, YAW] = _yaw_variance(boxes, ranges, velocity, motion[:, :Z, :Z])
    return replace(
        published,
        pose_covariance=pose,
        velocity_covariance=motion,
        yaw_rate=tracks.states[:, TURN_RATE] * (speeds > 0),
        age_s=tracks.age_s,
    )


def _depth_covariance(boxes: Boxes, ranges: Array, is_named: Array) -> Array:
    """Along the line of sight. A named box was completed, but another may lack its far part."""
    bearings = np.arctan2(boxes.center[:, Y], boxes.center[:, X])
    length, width = boxes.size[:, 0], boxes.size[:, 1]
    cos, sin = np.abs(np.cos(boxes.yaw - bearings)), np.abs(np.sin(boxes.yaw - bearings))
    seen_depths, seen_widths = length * cos + width * sin, length * sin + width * cos
    hidden = (np.interp(seen_widths, SEEN_WIDTHS_M, USUAL_DEPTHS_M) - seen_depths).clip(min=0)
    stds = np.hypot(DEPTH_STD_PER_M2 * np.maximum(length, width) * ranges, hidden / 2 * ~is_named)
    return _outer(stds[:, None] * np.stack([np.cos(bearings), np.sin(bearings)], axis=1))


def _yaw_variance(boxes: Boxes, ranges: Array, velocity: Array, covariance: Array) -> Array:
    """A long side shows the heading, and so does a course that the box agrees with."""
    by_side = SIDE_YAW_STD_RAD**2 + (SIDE_YAW_STD_PER_RANGE * ranges) ** 2
    by_shape = np.where(boxes.size[:, 0] >= MIN_SIDE_M, by_side, ANY_YAW_STD_RAD**2)
    squared_speeds = (velocity**2).sum(axis=1)
    off_course = np.angle((velocity @ (1, 1j)) * np.exp(-1j * boxes.yaw))
    across = kalman.variance_along(velocity[:, ::-1] * (-1, 1), covariance)
    unknown = np.full(len(boxes), np.inf)
    by_course = np.divide(across, squared_speeds, out=unknown, where=squared_speeds > 0)
    return np.minimum(by_shape, by_course + off_course**2 + SIDE_YAW_STD_RAD**2)


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None]

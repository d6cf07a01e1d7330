"""The vehicle's motion, as its odometry reports it."""

import math
from typing import NamedTuple

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import USUAL_BASE_FRAME, USUAL_ODOMETRY_FRAME
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.records.header import Header


class Twist(NamedTuple):
    linear: Array  # (3,), m/s
    angular: Array  # (3,), rad/s


class Odometry(NamedTuple):
    """The pose of `child_frame` in the header's frame, and its twist along its own axes."""

    child_frame: str
    parent_from_child: Array
    linear: Array
    angular: Array

    def link(self, header: Header) -> Link:
        parent, child = header.frame or USUAL_ODOMETRY_FRAME, self.child_frame or USUAL_BASE_FRAME
        return Link(parent, child, header.stamp_ns, self.parent_from_child)


def add_odometry_pose(poses: PoseLookup, header: Header, odometry: Odometry) -> None:
    poses.add_odometry(odometry.link(header), math.hypot(*odometry.linear))

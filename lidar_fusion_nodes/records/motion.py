"""The vehicle's motion, as its odometry reports it."""

from typing import NamedTuple

from lidar_fusion_nodes.geometry.arrays import Array


class Twist(NamedTuple):
    linear: Array  # (3,), m/s
    angular: Array  # (3,), rad/s


class Odometry(NamedTuple):
    """The pose of `child_frame` in the header's frame, and its twist along its own axes."""

    child_frame: str
    parent_from_child: Array
    linear: Array
    angular: Array

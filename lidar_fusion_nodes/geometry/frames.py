"""What a frame's name says about it, by REP 105 and by custom."""

from __future__ import annotations

import re

USUAL_ODOMETRY_FRAME, USUAL_BASE_FRAME = 'odom', 'base_link'  # for a message that names none
_WORLD_WORDS = frozenset({'map', 'world', 'earth', 'utm', 'enu', 'ned', 'origin', 'init'})
_VEHICLE_WORDS = frozenset({'base', 'body', 'chassis', 'vehicle', 'ego'})
_LIDAR_WORDS = frozenset(
    {'lidar', 'velodyne', 'velo', 'livox', 'os', 'ouster', 'hesai', 'pandar', 'rslidar'}
)


def frame_name(name: str) -> str:
    """ROS 1 drivers write '/velodyne' for the frame that tf2 calls 'velodyne'."""
    return name.strip().lstrip('/')


def is_odometry_frame(name: str) -> bool:
    return 'odom' in name


def is_world_frame(name: str) -> bool:
    return is_odometry_frame(name) or not _WORLD_WORDS.isdisjoint(_words(name))


def is_vehicle_frame(name: str) -> bool:
    return not is_world_frame(name) and not _VEHICLE_WORDS.isdisjoint(_words(name))


def is_lidar_frame(name: str) -> bool:
    return not is_world_frame(name) and not _LIDAR_WORDS.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    """Those of the name itself: a prefix such as 'robot1/' names the robot."""
    return re.findall('[a-z]+', name.rpartition('/')[2].lower())

"""Process settings that decide whether large clouds arrive, and how fast. No rclpy needed."""

from __future__ import annotations

import ctypes
import os
from collections.abc import MutableMapping
from pathlib import Path

PROFILE_VARIABLES = ('FASTDDS_DEFAULT_PROFILES_FILE', 'FASTRTPS_DEFAULT_PROFILES_FILE')
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def config_folder() -> Path:
    """The package's config/, in a checkout or an installation."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / 'config', parent / 'share/lidar_fusion_nodes/config'):
            if (folder / 'fastdds.xml').is_file():
                return folder
    raise FileNotFoundError('share/lidar_fusion_nodes/config is missing from this installation')


def use_large_cloud_profile(environment: MutableMapping[str, str] = os.environ) -> None:
    """Name the shipped Fast DDS profile, unless the user has one."""
    if any(environment.get(name) for name in PROFILE_VARIABLES):
        return
    # ROS adds its own loopback transport to a profile's, so a UDP one would undo the restriction.
    local = environment.get('ROS_LOCALHOST_ONLY') == '1'
    local |= environment.get('ROS_AUTOMATIC_DISCOVERY_RANGE') == 'LOCALHOST'
    profile = config_folder() / ('fastdds_localhost.xml' if local else 'fastdds.xml')
    # Fast DDS 2 knows only the old name, and version 3 warns about it.
    old = environment.get('ROS_DISTRO') in ('humble', 'iron', 'jazzy')
    environment[PROFILE_VARIABLES[old]] = str(profile)


def stay_on_this_machine(domain_id: int, environment: MutableMapping[str, str]) -> None:
    """For replays, tests and benchmarks, whose messages must reach no vehicle."""
    for name in (*PROFILE_VARIABLES, 'ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER'):
        environment.pop(name, None)
    environment['ROS_DOMAIN_ID'] = str(domain_id)
    if environment.get('ROS_DISTRO') == 'humble':
        environment['ROS_LOCALHOST_ONLY'] = '1'
    environment['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    use_large_cloud_profile(environment)


def keep_freed_memory() -> None:
    """Stop glibc from returning each cloud's pages to the kernel, only to fault them in again."""
    mallopt = getattr(ctypes.CDLL(None), 'mallopt', None)
    if mallopt is not None and 'MALLOC_MMAP_THRESHOLD_' not in os.environ:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)

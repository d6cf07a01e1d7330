"""Process settings that decide whether large clouds arrive, and how fast. No rclpy needed."""

from __future__ import annotations

import ctypes
import os
import random
import signal
import threading
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from pathlib import Path

PROFILE_VARIABLES = ('FASTDDS_DEFAULT_PROFILES_FILE', 'FASTRTPS_DEFAULT_PROFILES_FILE')
FAST_DDS = 'rmw_fastrtps_cpp'
REFUSED = 2  # the exit status of a node that cannot work as it was set up
_OWN_FAST_DDS_SETUP = (*PROFILE_VARIABLES, 'FASTDDS_BUILTIN_TRANSPORTS')
_IMPLICIT_PROFILES = ('DEFAULT_FASTRTPS_PROFILES.xml', 'DEFAULT_FASTDDS_PROFILES.xml')
_WITH_FAST_DDS_2 = ('humble', 'iron', 'jazzy')
# These name other machines, or rely on a profile of the user's.
_OUTWARD_VARIABLES = (
    'ROS_STATIC_PEERS',
    'ROS_DISCOVERY_SERVER',
    'ROS_SUPER_CLIENT',
    'ROS2_EASY_MODE',
    'FASTDDS_ENVIRONMENT_FILE',
    'RMW_FASTRTPS_USE_QOS_FROM_XML',
)
_REPLAY_DOMAINS = range(1, 20)  # not the default one, nor those of the tests
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def config_folder() -> Path:
    """The package's config/, in a checkout or an installation."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / 'config', parent / 'share/lidar_fusion_nodes/config'):
            if (folder / 'fastdds.xml').is_file():
                return folder
    raise FileNotFoundError('share/lidar_fusion_nodes/config is missing from this installation')


def is_localhost_only(environment: Mapping[str, str]) -> bool:
    """Humble reads only the old variable, Iron and Jazzy both, and later ones only the new."""
    distribution = environment.get('ROS_DISTRO')
    if distribution in _WITH_FAST_DDS_2 and environment.get('ROS_LOCALHOST_ONLY') == '1':
        return True
    by_range = environment.get('ROS_AUTOMATIC_DISCOVERY_RANGE') == 'LOCALHOST'
    return by_range and distribution != 'humble'


def large_cloud_profile(environment: Mapping[str, str]) -> dict[str, str]:
    """The variable that names the shipped profile, or none if the user has set up the transport."""
    if (
        not (environment.get('RMW_IMPLEMENTATION') or FAST_DDS).startswith('rmw_fastrtps')
        or any(environment.get(name) for name in _OWN_FAST_DDS_SETUP)
        or (
            environment.get('SKIP_DEFAULT_XML') != '1'
            and any(map(os.path.isfile, _IMPLICIT_PROFILES))
        )
    ):
        return {}
    # ROS adds its own loopback transport to a profile's, so a UDP one would undo the restriction.
    name = 'fastdds_localhost.xml' if is_localhost_only(environment) else 'fastdds.xml'
    # Fast DDS 2 knows only the old variable, and version 3 warns about it.
    variable = PROFILE_VARIABLES[environment.get('ROS_DISTRO') in _WITH_FAST_DDS_2]
    return {variable: str(config_folder() / name)}


def use_large_cloud_profile(environment: MutableMapping[str, str] = os.environ) -> None:
    environment.update(large_cloud_profile(environment))


def stay_on_this_machine(domain_id: int, environment: MutableMapping[str, str]) -> None:
    """For replays, tests and benchmarks, whose messages must reach no vehicle.

    They use Fast DDS whatever the shell is set up for: Zenoh needs a router and has no localhost
    mode, and a Cyclone DDS set-up names interfaces and peers. Call this before rclpy is imported,
    since that loads the middleware.
    """
    for name in (*_OWN_FAST_DDS_SETUP, *_OUTWARD_VARIABLES, 'ROS_LOCALHOST_ONLY'):
        environment.pop(name, None)
    environment['RMW_IMPLEMENTATION'] = FAST_DDS
    environment['SKIP_DEFAULT_XML'] = '1'  # a profile in the working directory
    environment['ROS_DOMAIN_ID'] = str(domain_id)
    environment['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    if not is_localhost_only(environment):
        environment['ROS_LOCALHOST_ONLY'] = '1'
    use_large_cloud_profile(environment)


def use_private_domain() -> None:
    stay_on_this_machine(random.choice(_REPLAY_DOMAINS), os.environ)


def stop_signals() -> list[signal.Signals]:
    """A process that any of these ends unprepared leaves its shared memory in /dev/shm."""
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])]


def catch_stop_signals() -> list[int]:
    """A list that gains each signal to stop, even one that was blocked until the imports were done.

    An exception would not do: Ctrl-C comes twice under `ros2 launch`, and may hit a callback.
    """
    caught: list[int] = []
    for number in stop_signals():
        signal.signal(number, lambda number, frame: caught.append(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
    return caught


@contextmanager
def interruptible() -> Iterator[None]:
    """Take each signal to stop as Ctrl-C, so that the block is left in good order."""
    numbers = stop_signals() if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def keep_freed_memory() -> None:
    """Stop glibc from returning each cloud's pages to the kernel, only to fault them in again."""
    mallopt = getattr(ctypes.CDLL(None), 'mallopt', None)
    if mallopt is not None and 'MALLOC_MMAP_THRESHOLD_' not in os.environ:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)

"""Start a node, spin it, and stop it cleanly."""

from __future__ import annotations

import gc
import signal
import sys

import rclpy
from rclpy.exceptions import InvalidTopicNameException
from rclpy.signals import SignalHandlerOptions

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.nodes.runtime.environment import (
    REFUSED,
    catch_stop_signals,
    keep_freed_memory,
    stop_signals,
    use_large_cloud_profile,
)
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.spinner import Spinner


def run(name: str, *parts: type[Part]) -> int:
    """Returns the exit status: 0 after a signal, or 2 for parameters that cannot be used."""
    stop = catch_stop_signals()
    use_large_cloud_profile()
    keep_freed_memory()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # such as a parameter file that cannot be parsed
        return _refuse(name, error)
    try:
        host = Host(name, parts)
        spinner = Spinner(host)
        gc.freeze()  # or a full collection walks every imported module in the middle of a scan
        while not stop:
            spinner.spin_once()
        spinner.shutdown()
        host.destroy_node()
    except (InputError, InvalidTopicNameException) as error:
        return _refuse(name, error)
    finally:
        for number in stop_signals():
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def _refuse(name: str, error: Exception) -> int:
    print(f'{name}: error: {error}', file=sys.stderr)
    return REFUSED

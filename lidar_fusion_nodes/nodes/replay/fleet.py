"""Node processes in a ROS namespace of their own, /tf and /clock included."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.parameters import write_parameters
from lidar_fusion_nodes.nodes import CHAIN as CHAIN
from lidar_fusion_nodes.nodes.runtime.environment import interruptible, keep_freed_memory

_GLOBAL_TOPICS = ('clock', 'tf', 'tf_static', 'diagnostics')
_PR_SET_PDEATHSIG = 1


class Fleet:
    """`node` is the caller's own place in the namespace."""

    def __init__(self, node: Node, arguments: list[str]) -> None:
        self.node, self._arguments = node, arguments
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(
        self, name: str, *ros_arguments: str, prefix: Sequence[str] = (), script: Path | None = None
    ) -> None:
        program = [str(script)] if script else ['-m', f'lidar_fusion_nodes.nodes.{name}']
        prctl = getattr(ctypes.CDLL(None), 'prctl', lambda *_: 0)
        self.processes[name] = subprocess.Popen(
            [*prefix, sys.executable, *program, '--ros-args', *self._arguments, *ros_arguments],
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # no orphans
        )

    def check(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise InputError(f'the {name} node ended with status {process.returncode}')

    def stop(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def private_fleet(parameters: Mapping[str, Any], log_level: str = 'error') -> Iterator[Fleet]:
    """Nodes started in the block get these parameters, and end with it."""
    keep_freed_memory()
    namespace = f'/private_{os.getpid()}'
    with interruptible(), tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / 'parameters.yaml'
        write_parameters(file, parameters)
        arguments = ['--params-file', str(file), '-r', f'__ns:={namespace}']
        arguments += ['--log-level', log_level, '--disable-external-lib-logs']
        for topic in _GLOBAL_TOPICS:
            arguments += ['-r', f'/{topic}:={namespace}/{topic}']
        context = rclpy.Context()
        rclpy.init(
            args=['--ros-args', '--disable-external-lib-logs'],
            context=context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        fleet = Fleet(Node('player', namespace=namespace, context=context), arguments)
        try:
            yield fleet
        finally:
            fleet.stop()
            fleet.node.destroy_node()
            context.try_shutdown()

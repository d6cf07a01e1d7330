"""Lets a paused `ros2 bag play` go once the nodes are ready, however long they take to start."""

from __future__ import annotations

import argparse
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from lidar_fusion_nodes.nodes.runtime.environment import catch_stop_signals

# Between two of a node's reports lies a second, in which it has met the player and the others.
_REPORTS_NEEDED = 2
_VIEWER_PATIENCE_S = 20.0  # RViz may have failed, or the user may have closed it
_SILENT_WAIT_S = 15.0  # after this, say what the bag is waiting for
_POLL_S = 0.1
_QUEUE_DEPTH = 50


class Starter:
    """`nodes` are full names. `viewed` is a topic that a viewer should subscribe to first."""

    def __init__(
        self, node: Node, service_type: Any, service: str, nodes: Sequence[str], viewed: str = ''
    ) -> None:
        self._node, self._nodes, self._viewed = node, nodes, viewed
        self._request = service_type.Request()
        self._resume = node.create_client(service_type, service)
        self._reports: Counter[str] = Counter()  # since everyone has been there
        self._present: set[str] = set()
        self._started_s = time.monotonic()
        node.create_subscription(DiagnosticArray, '/diagnostics', self._on_report, _QUEUE_DEPTH)

    def absent(self) -> list[str]:
        absent = [name for name in self._nodes if name not in self._present]
        if not self._resume.service_is_ready():
            absent.append('the player')
        is_patient = time.monotonic() - self._started_s < _VIEWER_PATIENCE_S
        if self._viewed and is_patient and not self._node.count_subscribers(self._viewed):
            absent.append('RViz')
        return absent

    def run(self, spin: Callable[[], None]) -> None:
        told = False
        while any(self._reports[name] < _REPORTS_NEEDED for name in self._nodes):
            spin()
            if not told and time.monotonic() - self._started_s > _SILENT_WAIT_S and self.absent():
                told = True
                print(f'The bag is waiting for {", ".join(self.absent())}.', flush=True)
        answer = self._resume.call_async(self._request)
        while not answer.done() and self._resume.service_is_ready():
            spin()

    def _on_report(self, array: DiagnosticArray) -> None:
        names = [status.name for status in array.status]
        self._present.update(names)
        if not self.absent():
            self._reports.update(names)


def main() -> None:
    from rosbag2_interfaces.srv import Resume  # has no wheel, so the tests give another type

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('service')
    parser.add_argument('nodes', nargs='+')
    parser.add_argument('--viewed', default='')
    given = parser.parse_args()
    stop = catch_stop_signals()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = Node(f'_bag_starter_{os.getpid()}', start_parameter_services=False)

    def spin() -> None:
        rclpy.spin_once(node, timeout_sec=_POLL_S)
        if stop:
            raise SystemExit(0)

    try:
        Starter(node, Resume, given.service, given.nodes, given.viewed).run(spin)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


if __name__ == '__main__':
    main()

"""Stands in for a vehicle's drivers: sends a drive round and round, and notes what comes back."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message

from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    DETECTIONS_2D,
    TF,
    Codec,
    read_header,
)
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.nodes.replay.fleet import Fleet
from lidar_fusion_nodes.nodes.runtime.topics import message_class, qos_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan

START_NS, PERIOD_NS = 10**18, 10**8


class Driver:
    def __init__(
        self, fleet: Fleet, topic: str, codec: Codec, scans: list[Scan], posed: bool = False
    ) -> None:
        """If `posed`, tf has the odometry, and the drive goes forth and back so as not to jump."""
        node, self._posed = fleet.node, posed
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._scans = [scan for scan in scans if len(scan.views[0].detections)]
        if posed:
            self._scans += self._scans[-2:0:-1]
        self._clouds = [
            deserialize_message(
                CLOUD.encode(Header(0, 'lidar'), s.cloud), message_class(CLOUD.type_name)
            )
            for s in self._scans
        ]
        self._publishers = {
            name: node.create_publisher(
                message_class(kind.type_name), name, qos_of(kind, latched=latched)
            )
            for name, kind, latched in (
                ('points', CLOUD, False),
                ('camera/detections', DETECTIONS_2D, False),
                ('camera/camera_info', CAMERA_INFO, False),
                ('tf_static', TF, True),
                ('tf', TF, False),
            )
        }
        link = Link('lidar', 'optical', 0, invert(self._scans[0].views[0].camera_from_lidar))
        self._publishers['tf_static'].publish(TF.encode(Header(0, ''), [link]))
        self.sent, self.named = 0, 0
        self.received: Counter[int] = Counter()
        self.received_s, self.last = 0.0, b''
        kind = message_class(codec.type_name)
        node.create_subscription(kind, topic, self._on_result, qos_of(codec), raw=True)

    def send(self, lead_s: float = 0.0) -> float:
        """Detections, then after `lead_s` their cloud as an rclpy message; returns its time."""
        at = self.sent % len(self._scans)
        view, cloud = self._scans[at].views[0], self._clouds[at]
        header = Header(START_NS + self.sent * PERIOD_NS, 'optical')
        self._publishers['camera/camera_info'].publish(CAMERA_INFO.encode(header, view.camera))
        self._publishers['camera/detections'].publish(DETECTIONS_2D.encode(header, view.detections))
        if self._posed:
            link = Link('odom', 'lidar', header.stamp_ns, self._scans[at].fixed_from_lidar)
            self._publishers['tf'].publish(TF.encode(header, [link]))
        self.wait(lambda: False, lead_s)
        cloud.header.stamp.sec, cloud.header.stamp.nanosec = divmod(header.stamp_ns, 10**9)
        self.sent += 1
        start_s = time.monotonic()
        self._publishers['points'].publish(cloud)
        return start_s

    def answered(self, timeout_s: float) -> bool:
        """Whether the last scan sent comes back in time."""
        return self.wait(lambda: self.sent - 1 in self.received, timeout_s)

    def until_flowing(self, timeout_s: float = 60) -> float:
        """Send at 10 Hz until a new scan comes back with a car in it. Returns the wait."""
        start_s, first, named = time.monotonic(), self.sent, self.named
        while self.named == named or max(self.received) < first:
            if time.monotonic() - start_s > timeout_s:
                raise SystemExit(f'no output within {timeout_s:g} s')
            self.send()
            self.wait(lambda: False, 0.1)
        return self.received_s - start_s

    def wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        end_s = time.monotonic() + timeout_s
        while not condition() and (left_s := end_s - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left_s)
        return condition()

    def _on_result(self, data: bytes) -> None:
        self.received_s, self.last = time.monotonic(), data
        self.received[(read_header(data).stamp_ns - START_NS) // PERIOD_NS] += 1
        self.named += b'car\0' in data


def memory_mb(fleet: Fleet) -> dict[str, tuple[float, float]]:
    """Each node's resident memory, and the part of it that is not shared with other processes."""

    def read(pid: int) -> tuple[float, float]:
        rows = (line.split() for line in Path(f'/proc/{pid}/status').read_text().splitlines())
        sizes = {row[0]: int(row[1]) / 1024 for row in rows if row[-1] == 'kB'}
        return sizes['VmRSS:'], sizes['RssAnon:']

    return {name: read(process.pid) for name, process in fleet.processes.items()}

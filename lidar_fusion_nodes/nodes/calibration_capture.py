"""`image` and `points` to saved pairs for `lidar-fusion calibrate`, and to the result on tf."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header as HeaderMessage
from std_msgs.msg import String
from std_srvs.srv import Trigger

from lidar_fusion_nodes.calibration import report
from lidar_fusion_nodes.calibration.capture import Capture
from lidar_fusion_nodes.calibration.coverage import MIN_POSES
from lidar_fusion_nodes.calibration.result import Calibration
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    COMPRESSED_IMAGE,
    IMAGE,
    TF,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera_checks import check_camera
from lidar_fusion_nodes.geometry.frames import frame_name
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.topics import Packet, message_class, qos_of

try:
    import message_filters
    import tf_transformations
    from sensor_msgs_py import point_cloud2

    MISSING = ''
except ImportError as error:
    MISSING = (
        f'{error.name or error} is missing: this node needs a full ROS 2 install (sudo apt install '
        'ros-$ROS_DISTRO-{message-filters,sensor-msgs-py,tf-transformations}). '
        '`lidar-fusion calibrate` needs none of them'
    )

QUEUE = 5
UNPAIRED_BEFORE_ADVICE = 20  # messages of each sensor
IMAGES, CLOUDS = 0, 1


class CalibrationCapture(Part):
    SECTIONS = ('capture',)

    def __init__(self, host: Host) -> None:
        if MISSING:
            raise InputError(MISSING)
        super().__init__(host)
        self._capture = Capture(host.settings.capture)
        self._worker = ThreadPoolExecutor(1)  # a solve takes seconds, and images keep coming
        self._solving: Future[tuple[Calibration, list[str]]] | None = None
        self._solved_count, self._said, self._paired = 0, '', False
        self._frames = ['camera_optical', 'lidar']  # until messages name them
        self.reset()

        latched = qos_of(TF, latched=True)
        latched.depth = 1
        self._coverage = host.create_publisher(String, '~/coverage', latched)
        self._board = host.create_publisher(PointCloud2, '~/board_points', 1)
        self._tf = host.create_publisher(message_class(TF.type_name), '/tf_static', latched)
        host.create_service(Trigger, '~/save', self._on_save)
        compressed = host.settings.capture.compressed
        topic, codec = ('image/compressed', COMPRESSED_IMAGE) if compressed else ('image', IMAGE)
        host.listen(topic, codec, lambda packet: self._on_packet(IMAGES, packet))
        host.listen('points', CLOUD, lambda packet: self._on_packet(CLOUDS, packet))
        host.listen('camera_info', CAMERA_INFO, self._on_camera, required=False, latched=True)
        host.every(0.25, self._follow_solver)

    def configure(self, settings: Settings) -> None:
        self._capture.settings = settings.capture
        self._broadcast()

    def reset(self) -> None:
        self._filters = [message_filters.SimpleFilter(), message_filters.SimpleFilter()]
        self._pairs: list[tuple[Any, ...]] = []
        self._unpaired, self._stamps_ns = [0, 0], [0, 0]
        slop_s = self.host.settings.capture.pair_tolerance_s
        synchronizer = message_filters.ApproximateTimeSynchronizer(self._filters, QUEUE, slop_s)
        # Only store the pair: an exception in this callback would leave the synchronizer locked.
        synchronizer.registerCallback(lambda *pair: self._pairs.append(pair))

    def _on_camera(self, packet: Packet[Any]) -> None:
        checked = check_camera(packet.value)
        # A calibration must not rest on a guess, when the images can tell.
        self._capture.camera = None if checked.guessed else checked.camera
        if warning := checked.warning('camera_info', packet.value):
            instead = '. The intrinsics are estimated from the images' if checked.guessed else ''
            self.host.tally.add('camera_model_unsound', warning=warning + instead)

    def _on_packet(self, source: int, packet: Packet[Array]) -> None:
        stamp_ns = max(packet.header.stamp_ns, 0)
        if stamp_ns < self._stamps_ns[source] - 10**9:  # its queues would keep the old stamps
            self.reset()
        self._stamps_ns[source] = stamp_ns
        self._frames[source] = frame_name(packet.header.frame) or self._frames[source]
        self._unpaired[source] += 1
        header = HeaderMessage(
            stamp=Time(nanoseconds=stamp_ns).to_msg(), frame_id=packet.header.frame
        )
        self._filters[source].signalMessage(SimpleNamespace(header=header, packet=packet))
        if self._pairs:
            image, cloud = self._pairs.pop()
            self._unpaired, self._paired = [0, 0], True
            self._on_pair(image.packet, cloud.packet, cloud.header)
        elif min(self._unpaired) >= UNPAIRED_BEFORE_ADVICE:
            offset_s = (self._stamps_ns[IMAGES] - self._stamps_ns[CLOUDS]) / 1e9
            self.host.tally.add(
                'unpaired',
                warning=f"no pairs: the images' stamps lie {offset_s:+.3f} s from the clouds'. Put "
                'both sensors on one clock, or raise capture.pair_tolerance_s',
            )

    def _on_pair(self, image: Packet[Array], cloud: Packet[Array], header: HeaderMessage) -> None:
        if not self._capture.is_due(cloud.header.stamp_ns):
            return
        if self._capture.observe(cloud.header.stamp_ns, image.value, cloud.value):
            self.host.tally.add('pairs_saved')
        if self._board.get_subscription_count():
            points = self._capture.board_points().astype(np.float32)
            self._board.publish(point_cloud2.create_cloud_xyz32(header, points))
        self._say()

    def _on_save(self, request: Any, response: Any) -> Any:
        try:
            response.message, response.success = self._capture.save(), True
            self.host.tally.add('pairs_saved')
        except InputError as error:
            response.message = str(error)
        self._say()
        return response

    def _follow_solver(self) -> None:
        self._say()
        count = len(self._capture.poses)
        if (
            self._solving is None
            and count >= MIN_POSES
            and count != self._solved_count
            and self._paired
        ):
            frames = self._frames[CLOUDS], self._frames[IMAGES]
            self._solving, self._solved_count = (
                self._worker.submit(self._capture.solve, *frames),
                count,
            )
        elif self._solving is not None and self._solving.done():
            solved, self._solving = self._solving, None
            try:
                self._capture.calibration, warnings = solved.result()
            except (InputError, OSError) as error:
                self.host.get_logger().info(f'no result yet: {error}')
                return
            self.host.get_logger().info(
                '\n'.join(['', report.summary(self._capture.calibration), *warnings])
            )
            self._broadcast()

    def _broadcast(self) -> None:
        calibration = self._capture.calibration
        if calibration is None or not self._capture.settings.broadcast:
            return
        pose = tf_transformations.inverse_matrix(calibration.camera_from_lidar)
        link = TransformStamped(child_frame_id=self._frames[IMAGES])
        link.header.frame_id, link.header.stamp = (
            self._frames[CLOUDS],
            self.host.get_clock().now().to_msg(),
        )
        shift, turn = link.transform.translation, link.transform.rotation
        shift.x, shift.y, shift.z = map(float, tf_transformations.translation_from_matrix(pose))
        turn.x, turn.y, turn.z, turn.w = map(float, tf_transformations.quaternion_from_matrix(pose))
        self._tf.publish(self._tf.msg_type(transforms=[link]))

    def _say(self) -> None:
        if self._said != self._capture.state:
            self._said = self._capture.state
            text = f'{self._said} | {self._capture.coverage()}'
            self._coverage.publish(String(data=text))
            self.host.get_logger().info(text)


def main() -> int:
    return run('calibration_capture', CalibrationCapture)


if __name__ == '__main__':
    raise SystemExit(main())

"""The yardstick for live latency: a plain rclpy node that notes when each cloud reaches it."""

import signal
import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from lidar_fusion_nodes.nodes.runtime.environment import keep_freed_memory


def main() -> None:
    keep_freed_memory()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node('bare_hop')
    arrivals = node.create_publisher(Header, 'arrivals', 10)

    def on_cloud(cloud: PointCloud2) -> None:
        arrivals.publish(Header(stamp=cloud.header.stamp, frame_id=repr(time.monotonic())))

    node.create_subscription(PointCloud2, 'points', on_cloud, 10)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while True:
        executor.spin_once(timeout_sec=0.2)


if __name__ == '__main__':
    main()

"""The yardstick for live latency: a plain rclpy node that notes when each cloud reaches it."""

import time

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from lidar_fusion_nodes.nodes.runtime.environment import keep_freed_memory


def main() -> None:
    keep_freed_memory()
    rclpy.init()
    node = rclpy.create_node('bare_hop')
    arrivals = node.create_publisher(Header, 'arrivals', 10)

    def on_cloud(cloud: PointCloud2) -> None:
        arrivals.publish(Header(stamp=cloud.header.stamp, frame_id=repr(time.monotonic())))

    node.create_subscription(PointCloud2, 'points', on_cloud, 10)
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        return


if __name__ == '__main__':
    main()

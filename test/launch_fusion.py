"""A launch_testing test of fusion.launch.xml: `launch_test test/launch_fusion.py`."""

import os
import sys
import time
import unittest
from pathlib import Path

import launch_testing
import rclpy
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.nodes.runtime.environment import stay_on_this_machine

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE))


def generate_test_description():
    stay_on_this_machine(int(os.environ.get('ROS_DOMAIN_ID', 100)), os.environ)
    source = AnyLaunchDescriptionSource(str(HERE.parent / 'launch/fusion.launch.xml'))
    arguments = {'cloud_topic': '/my/cloud', 'cameras': '[front]'}
    return LaunchDescription(
        [IncludeLaunchDescription(source, launch_arguments=arguments.items()), ReadyToTest()]
    )


class TestRunning(unittest.TestCase):
    def test_a_cloud_comes_out_as_tracks_and_markers_has_started(self):
        from scenes import header, one_car

        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node, got = rclpy.create_node('tester'), []
        node.create_subscription(Detection3DArray, '/lidar_fusion/tracks', got.append, 10)
        lidar = node.create_publisher(PointCloud2, '/my/cloud', 10)
        for index in range(600):
            lidar.publish(CLOUD.encode(header(index), one_car()[1].cloud))
            time.sleep(0.1)
            rclpy.spin_once(node, timeout_sec=0)
            if got and node.count_publishers('/lidar_fusion/markers'):
                break
        self.assertGreaterEqual(len(got[0].detections), 2)
        self.assertEqual(node.count_subscribers('/front/detections'), 1)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_ends_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

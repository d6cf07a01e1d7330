"""Inputs follow the type that a driver or a detector really publishes."""

import sys

import numpy as np
import other_types as other
import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions
from scenes import camera_link, header, one_car

from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, OBJECTS, TF, TWIST_STAMPED
from lidar_fusion_nodes.nodes.concatenate import Concatenate
from lidar_fusion_nodes.nodes.deskew import Deskew
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.nodes.runtime.topics import message_class
from lidar_fusion_nodes.records.motion import Twist


@pytest.fixture
def driver(ros):
    """Makes publishers in a DDS participant of their own, as one has a single type for a topic."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node('driver', context=context)

    def publisher(topic, type_name, heard_by=1):
        package = type_name.partition('/')[0]
        pytest.importorskip(f'{package}.msg', reason=f'{package} has no wheel, and is not built')
        made = node.create_publisher(message_class(type_name), topic, 10)
        ros.wait(lambda: made.get_subscription_count() >= heard_by, f'a reader of {topic}')
        return lambda fields, at=None: made.publish(
            other.serialized(type_name, at or header(), fields)
        )

    yield publisher
    node.destroy_node()
    context.try_shutdown()


@pytest.mark.parametrize('type_name', [other.YOLO, other.YOLO_RESULT, other.ARRAY_3D])
def test_a_detector_that_starts_later_names_the_car(ros, driver, type_name):
    drive, sweep = one_car()
    host = ros.host('pipeline', *PARTS, parameters={'hold_s': 5.0})
    objects, lidar = ros.listen('objects', OBJECTS), ros.publisher('points', CLOUD)
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    info = ros.publisher('camera/camera_info', CAMERA_INFO)
    info.send(header(frame='camera_optical'), drive.camera.model)
    driver('camera/detections', type_name)(other.detector_fields(type_name, drive.detections(0)))
    ros.connected('pipeline')
    ros.wait(lambda: any(i.count for i in host.inputs if i.topic == 'camera/detections'))
    lidar.send(header(), sweep.cloud)
    ros.wait(lambda: objects)
    assert 'car' in objects[0][1].names


def test_a_laser_scan_gives_boxes(ros, driver):
    ros.host('pipeline', *PARTS, parameters={'cameras': ['']})
    objects, send = ros.listen('objects', OBJECTS), driver('points', other.LASER_SCAN)
    ros.connected('pipeline')
    send(other.laser_scan(other.room_ranges()))
    ros.wait(lambda: objects)
    assert np.abs(objects[0][1].boxes.center[:, :2] - (2, 0)).max(axis=1).min() < 0.1


def test_livox_points_are_deskewed_and_merged_by_one_process(ros, driver):
    host = ros.host('both', Deskew, Concatenate, parameters={'concatenate.topics': ['points']})
    deskewed, merged = ros.listen('points_deskewed', CLOUD), ros.listen('points_merged', CLOUD)
    twist, send = ros.publisher('twist', TWIST_STAMPED), driver('points', other.LIVOX, heard_by=2)
    twist.send(header(), Twist(np.array([10.0, 0, 0]), np.zeros(3)))
    ros.connected('both')
    ros.wait(lambda: any(source.count for source in host.inputs if source.topic == 'twist'))
    wall = np.c_[20 - 0.01 * np.arange(100), np.linspace(-5, 5, 100), np.ones(100)]
    send(other.livox(wall, step_ns=10**6))
    ros.wait(lambda: deskewed and merged)
    assert np.ptp(deskewed[0][1]['x']) < 0.001
    assert np.allclose(merged[0][1]['x'], wall[:, 0])


def test_a_missing_package_is_named(ros, driver, monkeypatch):
    driver('points', other.LIVOX, heard_by=0)
    monkeypatch.setitem(sys.modules, 'livox_ros_driver2.msg', None)
    host = ros.host('deskew', Deskew)
    ros.wait(lambda: 'type_not_installed' in host.tally.warnings)
    assert (
        'source the workspace that has livox_ros_driver2'
        in host.tally.warnings['type_not_installed']
    )

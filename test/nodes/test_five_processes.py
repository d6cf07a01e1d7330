"""The executables as a user runs them, spoken to with rclpy's own message objects."""

import array
import signal

from conftest import ROOT
from rclpy.qos import qos_profile_sensor_data
from scenes import MS, START_NS, camera_link, header, one_car
from sensor_msgs.msg import PointCloud2, PointField

from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D, OBJECTS, TF
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN


def cloud_message(index):
    points = one_car()[1].points
    message = PointCloud2(height=1, width=len(points), point_step=12, row_step=points.nbytes)
    message.header.frame_id = 'lidar'
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(header(index).stamp_ns, 10**9)
    message.fields = [
        PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
        for i, name in enumerate('xyz')
    ]
    message.data = array.array('B', points.tobytes())
    return message


def names(message):
    return sorted(found.results[0].hypothesis.class_id for found in message.detections)


def received(ros, node, topic):
    return int(ros.diagnostics(node)[f'input/{topic}/messages'])


def test_early_release_fallback_best_effort_and_ctrl_c(ros):
    drive, _ = one_car()
    # The clock is driven, so only detections or its advance can release a scan.
    options = '--params-file', ROOT / 'config/fusion.yaml', '-p', 'use_sim_time:=true'
    processes = [ros.start(name, *options, '-p', 'clock_stall_s:=600') for name in CHAIN]
    objects, boxes = ros.listen('objects', OBJECTS, decode=False), ros.listen('boxes', OBJECTS)
    lidar = ros.node.create_publisher(PointCloud2, 'points', qos_profile_sensor_data)
    detections = ros.publisher('camera/detections', DETECTIONS_2D)
    info = ros.publisher('camera/camera_info', CAMERA_INFO)
    tf = ros.publisher('/tf_static', TF, latched=True)
    ros.wait(lidar.get_subscription_count, 'the best-effort publisher to be matched')
    ros.connected(*CHAIN)
    tf.send(header(), [camera_link(drive)])
    tf.publisher.wait_for_all_acked()  # so hldf has it by the time it has the CameraInfo
    info.send(header(frame='camera_optical'), drive.camera.model)
    ros.wait(lambda: received(ros, 'hldf', 'camera/camera_info') == 1, 'the calibration')
    ros.set_clock(START_NS, heard_by=['time_synchronizer'])

    lidar.publish(cloud_message(0))
    detections.send(header(0, 'camera_optical', 10), drive.detections(0))
    ros.wait(lambda: objects, 'early release')
    assert set(names(objects[0])) == {'car', 'unknown'}
    assert objects[0].header == cloud_message(0).header

    lidar.publish(cloud_message(1))
    ros.wait(lambda: len(boxes) == 2)
    ros.wait(lambda: received(ros, 'time_synchronizer', 'boxes') == 2, 'the hold to begin')
    ros.set_clock(START_NS + 140 * MS, heard_by=['time_synchronizer'])
    # The node's own count, since a scan released too early might not have got here yet.
    assert ros.diagnostics('time_synchronizer')['timed_out_share'] == '0.0'
    ros.set_clock(START_NS + 160 * MS, heard_by=['time_synchronizer'])
    assert ros.diagnostics('time_synchronizer')['timed_out_share'] == '0.5'
    ros.wait(lambda: len(objects) == 2, 'the scan whose hold has ended')
    assert set(names(objects[1])) == {'unknown'}
    assert len(objects[1].detections) == len(boxes[1][1])

    for process in processes * 2:  # a terminal and `ros2 launch` each send one
        process.send_signal(signal.SIGINT)
    for process in processes:
        assert process.wait(30) == 0
        assert 'Traceback' not in process.log.read_text()


def test_a_bad_parameter_stops_a_node_with_one_message(ros):
    process = ros.start('time_synchronizer', '-p', 'hold_s:=-1')
    assert process.wait(60) == 2
    assert process.log.read_text().splitlines()[-1].endswith('must be from 0 to 5 s')


def test_a_parameter_file_as_people_type_it(ros):
    ros.start('time_synchronizer', parameters={'cameras': [''], 'hold_s': 1, 'hold_sec': 2})
    ros.connected('time_synchronizer')
    assert (
        'did you mean hold_s' in ros.diagnostics('time_synchronizer')['warning/parameters_unknown']
    )
    inputs = [key for key in ros.diagnostics('time_synchronizer') if key.endswith('/messages')]
    assert inputs == ['input/scan_odometry/messages', 'input/boxes/messages']

"""The chain in one process: layouts, faults, transport, parameters and diagnostics."""

import time
from dataclasses import replace

import numpy as np
import pytest
from rclpy.parameter import Parameter
from scenes import camera_link, header, low_car, mounted, one_car

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    DETECTIONS_2D,
    MARKERS,
    OBJECTS,
    TF,
)
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.nodes.ground_removal import GroundRemoval
from lidar_fusion_nodes.nodes.hldf import Hldf
from lidar_fusion_nodes.nodes.markers import VIEW_FRAME
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.nodes.runtime.advice import explain_silence
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.records.header import Header

NO_CAMERA = {'cameras': ['']}


def answer(ros, sender, outputs, index, value):
    """Send one message, and return the next value on each output."""
    before = [len(got) for got in outputs]
    sender.send(header(index), value)
    ros.wait(lambda: all(len(got) > n for got, n in zip(outputs, before, strict=True)))
    assert all(got[-1][0] == header(index) for got in outputs)
    return [got[-1][1] for got in outputs]


def odd_layouts():
    cloud = one_car()[1].cloud
    for kinds in (('>f4', '>u2'), ('<f8', '<f4')):
        layout = {
            'names': ['intensity', 'z', 'x', 'y'],
            'formats': [kinds[1], *kinds[:1] * 3],
            'offsets': [1, 6, 14, 22],
            'itemsize': 35,
        }
        odd = np.zeros(len(cloud), layout)
        for name in layout['names']:
            odd[name] = cloud[name]
        yield odd


def heard(host, topic):
    return any(source.count for source in host.inputs if source.topic == topic)


def test_every_layout_gives_the_same_boxes_and_keeps_its_fields(ros):
    ros.host('pipeline', *PARTS, parameters=NO_CAMERA)
    outputs = [ros.listen(topic, CLOUD) for topic in ('ground', 'obstacles')]
    outputs.append(ros.listen('objects', OBJECTS))
    lidar = ros.publisher('points', CLOUD)
    ros.connected('pipeline')
    centers = []
    for index, cloud in enumerate([*(one_car(n)[1].cloud for n in sim.LAYOUTS), *odd_layouts()]):
        ground, obstacles, objects = answer(ros, lidar, outputs, index, cloud)
        centers.append(objects.boxes.center)
        for name in cloud.dtype.names:
            together = np.r_[ground[name], obstacles[name]]
            assert np.array_equal(np.sort(together), np.sort(cloud[name])), name
    assert len(centers[0]) >= 2
    assert all(np.array_equal(center, centers[0]) for center in centers)


def test_every_scan_yields_a_message_on_every_topic_and_a_bad_one_is_counted(ros):
    host = ros.host('pipeline', *PARTS, parameters=NO_CAMERA)
    clouds = ('ground', 'obstacles', 'clusters', 'track_states', 'labelled_points')
    clouds += ('coloured_clusters',)
    outputs = [ros.listen(topic, CLOUD) for topic in clouds]
    outputs += [ros.listen(t, OBJECTS) for t in ('boxes', 'synced/boxes', 'objects', 'tracks')]
    lidar = ros.publisher('points', CLOUD)
    ros.connected('pipeline')
    _, sweep = one_car()
    lying = bytearray(CLOUD.encode(header(), sweep.cloud))
    lying[28:32] = (10**6).to_bytes(4, 'little')  # the width
    lidar.publisher.publish(bytes(lying))
    degenerate = [np.zeros((0, 3)), np.ones((1, 3)), np.full((9, 3), np.nan)]
    for index, points in enumerate([*degenerate, sweep.points[sweep.is_ground]]):
        assert len(answer(ros, lidar, outputs, index, make_cloud(points))[-1]) == 0
    assert host.tally.counts['bad_messages'] == 1
    assert 'too little data' in host.tally.warnings['bad_messages']
    assert {len(got) for got in outputs} == {4}


def test_names_come_once_calibration_does_and_reach_the_markers(ros):
    drive, sweep = one_car()
    host = ros.host('pipeline', *PARTS, parameters={'hold_s': 5.0})
    tracks, markers = ros.listen('tracks', OBJECTS), ros.listen('markers', MARKERS, decode=False)
    lidar, camera = (
        ros.publisher('points', CLOUD),
        ros.publisher('camera/detections', DETECTIONS_2D),
    )
    info = ros.publisher('camera/camera_info', CAMERA_INFO)
    ros.connected('pipeline')

    def names(index):
        camera.send(header(index), drive.detections(0))
        return answer(ros, lidar, [tracks], index, sweep.cloud)[0].names

    assert set(names(0)) == {'unknown'}
    assert 'CameraInfo' in host.tally.warnings['calibration_missing']
    info.send(header(frame='/camera_optical'), drive.camera.model)
    ros.wait(lambda: heard(host, 'camera/camera_info'))
    assert set(names(1)) == {'unknown'}
    ros.wait(
        lambda: (
            'tf does not link' in ros.diagnostics('pipeline').get('warning/calibration_missing', '')
        )
    )
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    ros.wait(lambda: {'camera_optical', VIEW_FRAME} <= set(host.history.frames()))
    assert 'car' in names(2)
    ros.wait(lambda: len(markers) == 3)
    assert markers[2].markers[0].action == markers[2].markers[0].DELETEALL
    assert any('car' in marker.text for marker in markers[2].markers)


def test_hldf_alone_names_boxes_that_come_with_no_clusters(ros):
    drive, sweep = one_car()
    host = ros.host('hldf', Hldf)
    objects, boxes = ros.listen('objects', OBJECTS), ros.publisher('synced/boxes', OBJECTS)
    camera = ros.publisher('synced/camera/detections', DETECTIONS_2D)
    info = ros.publisher('camera/camera_info', CAMERA_INFO, latched=True)
    info.send(header(frame='camera_optical'), drive.camera.model)
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    ros.wait(host.history.frames)
    ros.connected('hldf')
    camera.send(header(), drive.detections(0))
    unnamed = sweep.objects.unnamed(sweep.objects.boxes)
    assert answer(ros, boxes, [objects], 0, unnamed)[0].names == ['car']


def test_hldf_names_through_gazebos_default_p_in_the_clouds_own_frame(ros):
    drive, sweep = one_car()
    host = ros.host('hldf', Hldf)
    objects, boxes = ros.listen('objects', OBJECTS), ros.publisher('synced/boxes', OBJECTS)
    camera = ros.publisher('synced/camera/detections', DETECTIONS_2D)
    default_p = np.array([[277.0, 0, 160, 0], [0, 277, 120, 0], [0, 0, 1, 0]])
    model = replace(drive.camera.model, projection=default_p)
    ros.publisher('camera/camera_info', CAMERA_INFO, latched=True).send(header(), model)
    ros.connected('hldf')
    ros.wait(lambda: heard(host, 'camera/camera_info'))
    camera.send(header(), drive.detections(0))
    lidar_from_camera = np.linalg.inv(drive.lidar.base_from_lidar) @ drive.camera.base_from_camera
    seen = replace(
        sweep.objects.boxes, center=sweep.objects.boxes.center - lidar_from_camera[:3, 3]
    )
    assert answer(ros, boxes, [objects], 0, sweep.objects.unnamed(seen))[0].names == ['car']
    assert {'camera_model_unsound', 'camera_in_lidar_frame'} <= set(host.tally.warnings)


def test_an_upside_down_lidar_waits_for_tf_and_never_guesses(ros):
    host = ros.host('ground', GroundRemoval, parameters={'base_frame': 'base_link'})
    ground, lidar = ros.listen('ground', CLOUD), ros.publisher('points', CLOUD)
    ros.connected('ground')
    _, sweep = one_car()
    cloud = make_cloud(sweep.points * (1, -1, -1))
    lidar.send(header(0), cloud)
    ros.wait(lambda: "base_frame is 'base_link'" in host.tally.warnings.get('bad_messages', ''))
    link = Link('base_link', 'lidar', 0, mounted(roll_deg=180))
    ros.publisher('/tf_static', TF, latched=True).send(header(), [link])
    ros.wait(host.history.frames)
    (found,) = answer(ros, lidar, [ground], 1, cloud)
    assert xyz_of(found)[:, 2] == pytest.approx(1.73, abs=0.2)
    assert len(found) > 0.99 * sweep.is_ground.sum()


def test_publishers_of_either_reliability_may_come_and_go(ros):
    ros.host('ground', GroundRemoval)
    ground = ros.listen('ground', CLOUD)
    ros.connected('ground')
    for index, reliable in enumerate((False, True, False)):
        lidar = ros.publisher('points', CLOUD, reliable)

        def follows(lidar=lidar):
            offers = ros.node.get_subscriptions_info_by_topic('/points')
            same = [i.qos_profile.reliability for i in offers] == [
                lidar.publisher.qos_profile.reliability
            ]
            return same and lidar.publisher.get_subscription_count()

        ros.wait(follows)
        assert len(answer(ros, lidar, [ground], index, one_car()[1].cloud)[0])
        ros.node.destroy_publisher(lidar.publisher)


def test_under_overload_the_newest_scan_wins_and_drops_are_counted(ros):
    host = ros.host('ground', GroundRemoval)
    ground, lidar = ros.listen('ground', CLOUD), ros.publisher('points', CLOUD)
    ros.connected('ground')
    host.inputs[0]._work_s = 1.0  # as if the last scan had taken this long
    for index in range(6):
        lidar.send(header(index), make_cloud(np.ones((1, 3))))
    lidar.publisher.wait_for_all_acked()
    ros.wait(lambda: ground)
    assert [got[0] for got in ground] == [header(5)]
    assert host.tally.counts['scans_overload'] == 5


def test_parameters_are_described_change_at_run_time_and_refuse_bad_values(ros):
    host = ros.host('pipeline', *PARTS, parameters={'ground.metod': 'pca'})
    assert 'did you mean ground.method' in host.tally.warnings['parameters_unknown']
    descriptor = host.describe_parameter('hold_s')
    assert descriptor.description
    assert descriptor.floating_point_range[0].to_value == 5

    def change(name, value):
        return host.set_parameters([Parameter(name, value=value)])[0]

    assert change('hold_s', 0).successful
    for name, value in (('hold_s', 9), ('hold_s', 'x'), ('camera.calibration_file', '/nowhere')):
        assert not change(name, value).successful
    assert (host.settings.hold_s, host.get_parameter('hold_s').value) == (0, 0)
    assert host.settings.camera('camera').calibration_file == ''

    boxes, lidar = ros.listen('objects', OBJECTS), ros.publisher('points', CLOUD)
    ros.connected('pipeline')
    assert answer(ros, lidar, [boxes], 0, one_car()[1].cloud)[0].boxes.yaw.any()
    assert change('box.method', 'axis_aligned').successful
    assert not answer(ros, lidar, [boxes], 1, one_car()[1].cloud)[0].boxes.yaw.any()
    ros.wait(lambda: ros.diagnostics('pipeline').get('input/points/messages') == '2')
    assert {'processing_ms/points/median', 'latency_ms/p99'} <= set(ros.diagnostics('pipeline'))


def test_a_node_with_no_input_says_what_it_sees_instead(ros):
    host = ros.host('ground', GroundRemoval)
    ros.publisher('/ouster/points', CLOUD, heard_by=0)
    host.inputs[0].heard_s = time.monotonic() - 10
    ros.wait(lambda: '/ouster/points' in ros.diagnostics('ground').get('message', ''))
    assert ros.diagnostics('ground')['input/points/stale'] == 'True'


@pytest.mark.parametrize(
    ('published', 'words'),
    [
        ({'/points': [CLOUD.type_name]}, 'Fast DDS profile'),
        ({'/points': ['sensor_msgs/msg/LaserScan']}, 'published as sensor_msgs/msg/LaserScan'),
        ({'/livox/lidar': ['livox_ros_driver2/msg/CustomMsg']}, '/livox/lidar'),
        ({'/velodyne_packets': ['velodyne_msgs/msg/VelodyneScan']}, 'raw packets'),
        ({}, 'ROS_DOMAIN_ID'),
    ],
)
def test_each_kind_of_silence_has_its_advice(published, words):
    assert words in explain_silence('/points', CLOUD.type_name, published)


def test_with_zero_stamps_stray_clusters_are_not_taken_for_a_later_scans(ros):
    drive, sweep = one_car()
    host = ros.host('pipeline', *PARTS, parameters={'hold_s': 5.0, 'camera.frame': 'optical'})
    objects, lidar = ros.listen('objects', OBJECTS), ros.publisher('points', CLOUD)
    camera, info = (
        ros.publisher('camera/detections', DETECTIONS_2D),
        ros.publisher('camera/camera_info', CAMERA_INFO),
    )
    host.history.add(camera_link(drive, 'optical'), static=True)
    ros.connected('pipeline')
    zero = Header(0, 'lidar')
    stray = Obstacles(np.ones((3, 3), np.float32), None, (0, 0, 1), np.zeros(3, np.int32))
    hldf_clusters = next(source for source in host.outputs['clusters'].local if not source.scans)
    hldf_clusters.deliver(Packet(CLUSTERS, zero, stray))
    info.send(zero, drive.camera.model), camera.send(zero, drive.detections(0))
    ros.wait(lambda: heard(host, 'camera/camera_info') and heard(host, 'camera/detections'))
    lidar.send(zero, sweep.cloud)
    ros.wait(lambda: objects)
    assert 'car' in objects[0][1].names


def test_a_missing_calibration_file_blocks_no_other_parameter(ros):
    host = ros.host('pipeline', *PARTS, parameters={'camera.calibration_file': 'nowhere.yaml'})
    assert 'nowhere.yaml' in host.tally.warnings['bad_configuration']
    assert host.set_parameters([Parameter('hold_s', value=0.2)])[0].successful
    (result,) = host.set_parameters([Parameter('camera.calibration_file', value='other.yaml')])
    assert not result.successful and 'other.yaml' in result.reason
    assert host.set_parameters([Parameter('fusion.min_score', value=0.3)])[0].successful
    assert (host.settings.hold_s, host.settings.fusion.min_score) == (0.2, 0.3)


@pytest.mark.parametrize('apart', [False, True])
def test_a_car_that_was_called_ground_is_published(ros, apart):
    drive, detections = low_car()
    parts = [part for part in PARTS if not (apart and part is Hldf)]
    hosts = [ros.host('pipeline', *parts, parameters={'hold_s': 5.0})]
    hosts += [ros.host('hldf', Hldf)] if apart else []
    objects = ros.listen('objects', OBJECTS)
    lidar, camera = (
        ros.publisher('points', CLOUD),
        ros.publisher('camera/detections', DETECTIONS_2D),
    )
    info = ros.publisher('camera/camera_info', CAMERA_INFO, latched=True)
    info.send(header(frame='camera_optical'), drive.camera.model)
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    ros.connected(*(host.get_name() for host in hosts))
    ros.wait(lambda: 'camera_optical' in hosts[-1].history.frames())
    ros.wait(lambda: heard(hosts[-1], 'camera/camera_info'))
    camera.send(header(), detections)
    lidar.send(header(), drive.sweep(0).cloud)
    ros.wait(lambda: objects, 'the objects')
    assert objects[0][1].names == ['car']

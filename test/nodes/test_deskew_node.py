import array

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from scenes import MS
from sensor_msgs.msg import PointCloud2
from skew import STATIC, motion_messages, skewed, wall_error_m

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import (
    CLOUD,
    DETECTIONS_2D,
    ODOMETRY,
    TF,
    TWIST,
    TWIST_STAMPED,
    TWIST_WITH_COVARIANCE_STAMPED,
)
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.nodes.deskew import Deskew
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.posed_scans import MapRequest, open_posed_scans
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist
from lidar_fusion_nodes.tally import Tally


def connect(ros, decode=True, **parameters):
    host = ros.host('deskew', Deskew, parameters=parameters)
    ros.publisher('/tf_static', TF, latched=True).send(Header(0, ''), [STATIC])
    got, points = (
        ros.listen('points_deskewed', CLOUD, decode=decode),
        ros.publisher('points', CLOUD),
    )
    ros.connected('deskew')
    ros.wait(host.history.frames, 'the mounting')
    return host, points, got


def send_motion(ros, host, drive, topic='odom', codec=ODOMETRY, source='odometry'):
    sender, messages = ros.publisher(topic, codec), list(motion_messages(drive))
    for message in messages:
        sender.send(*message[source])
    heard = next(source for source in host.inputs if source.topic == topic)
    ros.wait(lambda: heard.count == len(messages), 'the motion')


@pytest.mark.parametrize(
    'motion',
    [
        ('odom', ODOMETRY, 'odometry'),
        ('twist', TWIST_STAMPED, 'twist'),
        ('twist_with_covariance', TWIST_WITH_COVARIANCE_STAMPED, 'twist'),
        ('twist_unstamped', TWIST, 'twist'),
        ('/tf', TF, 'tf'),
    ],
    ids=lambda motion: motion[0],
)
def test_each_source_of_motion_flattens_the_wall(ros, motion):
    drive, sweep, header = skewed()
    host, points, got = connect(ros, use_sim_time=True)
    ros.set_clock(header.stamp_ns)
    send_motion(ros, host, drive, *motion)
    points.send(header, sweep.cloud)
    ros.wait(lambda: got, 'the scan')
    assert got[0][0] == header and wall_error_m(sweep, got[0][1]) < 0.003


@pytest.mark.parametrize('padding', [0, 8])
def test_an_organized_cloud(ros, padding):
    drive, sweep, header = skewed('ouster', missing=0.0)
    host, points, got = connect(ros, decode=False)
    send_motion(ros, host, drive)
    sent = deserialize_message(CLOUD.encode(header, sweep.cloud), PointCloud2)
    data, step = sent.data.tobytes(), 16 * sent.point_step
    sent.height, sent.width, sent.row_step = 900, 16, step + padding
    rows = (data[start : start + step] + bytes(padding) for start in range(0, len(data), step))
    sent.data = array.array('B', b''.join(rows))
    points.publisher.publish(sent)
    ros.wait(lambda: got, 'the scan')
    assert (got[0].height, got[0].width) == ((1, 14400) if padding else (900, 16))
    assert got[0].fields == sent.fields
    assert wall_error_m(sweep, np.frombuffer(got[0].data, sweep.cloud.dtype)) < 0.003


def test_the_executable_passes_on_what_it_cannot_deskew_and_says_why(ros):
    _, sweep, header = skewed()
    process = ros.start('deskew')
    got, points = ros.listen('points_deskewed', CLOUD), ros.publisher('points', CLOUD)
    ros.connected('deskew')
    for count, cloud in enumerate((sweep.cloud, sweep.cloud[:0], skewed('xyzi')[1].cloud), 1):
        points.send(header, cloud)
        ros.wait(lambda count=count: len(got) == count, 'the scan')
        assert got[-1][0] == header and (got[-1][1] == cloud).all()
    said = process.log.read_text()
    assert 'its motion is unknown' in said and 'no time field' in said


def braking_into_a_bend(start_ns):
    """Odometry, twist and tf messages at 50 Hz, while speed falls and the yaw rate rises."""
    pose, step_s = np.eye(4), 0.02
    for step in range(-15, 40):
        stamp_ns, time_s = start_ns + step * 20 * MS, step * step_s
        speed, yaw_rate = 20 - 8 * time_s, 0.3 + time_s
        pose = pose @ rigid(about_z(yaw_rate * step_s), (speed * step_s, 0, 0))
        twist = Twist(np.array([speed, 0, 0]), np.array([0, 0, yaw_rate]))
        yield (
            stamp_ns,
            {
                '/odom': (Header(stamp_ns, 'odom'), Odometry('base_link', pose, *twist)),
                '/twist': (Header(stamp_ns, 'base_link'), twist),
                '/tf': (Header(0, ''), [Link('odom', 'base_link', stamp_ns, pose)]),
            },
        )


@pytest.mark.parametrize(
    ('topic', 'codec'), [('/odom', ODOMETRY), ('/twist', TWIST_STAMPED), ('/tf', TF)]
)
def test_a_bag_is_deskewed_as_the_node_does_while_braking_and_turning(ros, tmp_path, topic, codec):
    _, sweep, first = skewed()
    # The motion is logged late, and a silent camera makes each scan wait while more of it comes.
    log = [(ns + 60 * MS, topic, *sent[topic]) for ns, sent in braking_into_a_bend(first.stamp_ns)]
    for index in range(3):
        stamp_ns = first.stamp_ns + index * 100 * MS
        log.append((stamp_ns + MS, '/points', Header(stamp_ns, 'lidar'), sweep.cloud))
    log.sort(key=lambda entry: entry[0])
    codecs = {topic: codec, '/points': CLOUD}
    with BagWriter(tmp_path / 'bag') as bag:
        bag.write('/tf_static', TF, log[0][0], TF.encode(Header(0, ''), [STATIC]), latched=True)
        nothing = DETECTIONS_2D.encode(Header(log[0][0], ''), Detections2D.empty())
        bag.write('/camera/detections', DETECTIONS_2D, log[0][0], nothing)
        for log_ns, name, *message in log:
            bag.write(name, codecs[name], log_ns, codecs[name].encode(*message))

    host, points, live = connect(ros)
    senders = {topic: ros.publisher(topic, codec), '/points': points}
    for count, (_, name, *message) in enumerate(log, 1):
        senders[name].send(*message)
        ros.wait(lambda count=count: sum(source.count for source in host.inputs) == count, name)
    ros.wait(lambda: len(live) == 3, 'the scans')

    settings = Settings().updated({'deskew.enabled': True})
    for opened in (
        open_scans(tmp_path / 'bag', settings, Tally()),
        open_posed_scans(MapRequest(tmp_path / 'bag'), settings, Tally()),
    ):
        with opened as source:
            for scan, (_, cloud) in zip(source.scans, live, strict=True):
                assert np.abs(xyz_of(cloud) - xyz_of(sweep.cloud)).max() > 1
                assert np.array_equal(xyz_of(scan.cloud), xyz_of(cloud))


def test_an_unstamped_scan_takes_the_latest_motion_in_tf(ros):
    drive, sweep, header = skewed()
    host, points, got = connect(ros)
    send_motion(ros, host, drive, '/tf', TF, 'tf')
    points.send(header._replace(stamp_ns=0), sweep.cloud)
    ros.wait(lambda: got, 'the scan')
    assert wall_error_m(sweep, got[0][1]) < 0.003

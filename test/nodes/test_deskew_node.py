import array

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from skew import STATIC, motion_messages, skewed, wall_error_m

from lidar_fusion_nodes.formats.messages import (
    CLOUD,
    ODOMETRY,
    TF,
    TWIST,
    TWIST_STAMPED,
    TWIST_WITH_COVARIANCE_STAMPED,
)
from lidar_fusion_nodes.nodes.deskew import Deskew
from lidar_fusion_nodes.records.header import Header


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

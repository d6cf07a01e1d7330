import numpy as np
import pytest
from cdr_reference import fill, headers, reals, ros_header, serialized, values_of, words
from geometry_msgs import msg as geometry
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import rigid

vectors = st.tuples(reals, reals, reals)
rotations = vectors.map(Rotation.from_rotvec)


def matrix_of(position, orientation):
    return rigid(
        Rotation.from_quat(values_of(orientation, 'xyzw')).as_matrix(), values_of(position)
    )


@pytest.mark.parametrize(
    ('codec', 'kind', 'depth'),
    [
        (messages.TWIST, geometry.Twist, 0),
        (messages.TWIST_STAMPED, geometry.TwistStamped, 1),
        (messages.TWIST_WITH_COVARIANCE_STAMPED, geometry.TwistWithCovarianceStamped, 2),
    ],
)
@given(headers, vectors, vectors, st.booleans())
def test_twists_through_rclpy(codec, kind, depth, header, linear, angular, big_endian):
    sent = twist = kind(header=ros_header(header)) if depth else kind()
    for _ in range(depth):
        twist = twist.twist
    fill(twist.linear, linear)
    fill(twist.angular, angular)
    got_header, got = codec.decode(serialized(sent, big_endian))
    assert got_header == (header if depth else (0, ''))
    assert (tuple(got.linear), tuple(got.angular)) == (linear, angular)
    assert deserialize_message(codec.encode(header, got), kind) == sent


@given(headers, words, vectors, rotations, vectors, st.booleans())
def test_odometry_through_rclpy(header, child, position, rotation, linear, big_endian):
    sent = Odometry(header=ros_header(header), child_frame_id=f'/{child}')
    fill(sent.pose.pose.position, position)
    fill(sent.pose.pose.orientation, rotation.as_quat())
    fill(sent.twist.twist.linear, linear)
    fill(sent.twist.twist.angular, linear[::-1])
    expected = rigid(rotation.as_matrix(), position)
    got_header, got = messages.ODOMETRY.decode(serialized(sent, big_endian))
    assert (got_header, got.child_frame) == (header, child)
    assert (*got.linear, *got.angular) == linear + linear[::-1]
    np.testing.assert_allclose(got.parent_from_child, expected, atol=1e-12)

    back = deserialize_message(messages.ODOMETRY.encode(header, got), Odometry)
    assert (back.header, back.child_frame_id, back.twist) == (sent.header, child, sent.twist)
    pose = back.pose.pose
    np.testing.assert_allclose(matrix_of(pose.position, pose.orientation), expected, atol=1e-12)


@given(st.lists(st.tuples(headers, words, vectors, rotations), max_size=3), st.booleans())
def test_tf_through_rclpy(rows, big_endian):
    sent = TFMessage()
    for header, child, position, rotation in rows:
        stamped = geometry.TransformStamped(header=ros_header(header), child_frame_id=child)
        fill(stamped.transform.translation, position)
        fill(stamped.transform.rotation, rotation.as_quat())
        sent.transforms.append(stamped)
    unused, links = messages.TF.decode(serialized(sent, big_endian))
    back = deserialize_message(messages.TF.encode(unused, links), TFMessage).transforms
    for (header, child, position, rotation), link, again in zip(rows, links, back, strict=True):
        expected = rigid(rotation.as_matrix(), position)
        assert link[:3] == (header.frame, child, header.stamp_ns)
        assert (again.header, again.child_frame_id) == (ros_header(header), child)
        written = matrix_of(again.transform.translation, again.transform.rotation)
        np.testing.assert_allclose([link.parent_from_child, written], [expected] * 2, atol=1e-12)


def test_one_broken_transform_does_not_cost_the_others():
    header = ros_header(messages.Header(0, '/base'))
    sent = [geometry.TransformStamped(header=header, child_frame_id=c) for c in ('bad', '/good')]
    sent[0].transform.rotation.w = 0.0
    history = TransformHistory()
    with pytest.raises(InputError, match="'bad'"):
        for link in messages.TF.decode(serialized(TFMessage(transforms=sent)))[1]:
            history.add(link)
    assert history.frames() == ['base', 'good']


def test_a_speed_that_is_not_finite_is_refused():
    sent = Odometry()
    sent.twist.twist.linear.x = np.nan
    with pytest.raises(InputError, match='NaN or infinity in its twist'):
        messages.ODOMETRY.decode(serialized(sent))

"""Two independent serializers to hold the codecs to: rclpy's, and rosbags' for big-endian."""

import array

from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header as RosHeader

from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.records.header import Header

DATATYPES = {'i1': 1, 'u1': 2, 'i2': 3, 'u2': 4, 'i4': 5, 'u4': 6, 'f4': 7, 'f8': 8}
words = st.text('abcdefgh_0123é車', max_size=9)
headers = st.builds(Header, st.integers(0, 2**31 * 10**9 - 1), words)
reals = st.floats(-1e4, 1e4)


def ros_header(header):
    message = RosHeader(frame_id=header.frame)
    message.stamp.sec, message.stamp.nanosec = divmod(header.stamp_ns, 10**9)
    return message


def serialized(message, big_endian=False):
    data = serialize_message(message)
    if not big_endian:
        return data
    name = f'{type(message).__module__.split(".")[0]}/msg/{type(message).__name__}'
    store = typestore()
    return bytes(store.serialize_cdr(store.deserialize_cdr(data, name), name, little_endian=False))


def fill(target, values, names='xyzw'):
    for name, value in zip(names, values, strict=False):
        setattr(target, name, float(value))


def values_of(source, names='xyz'):
    return [getattr(source, name) for name in names]


def cloud_message(fields, step, data, width, height=1, row_step=None, big_endian=False):
    """`fields` are (name, offset, NumPy code or datatype, count)."""
    return PointCloud2(
        header=ros_header(Header(5, '/lidar')),
        height=height,
        width=width,
        fields=[
            PointField(name=name, offset=offset, datatype=DATATYPES.get(code, code), count=count)
            for name, offset, code, count in fields
        ],
        is_bigendian=big_endian,
        point_step=step,
        row_step=width * step if row_step is None else row_step,
        data=array.array('B', bytes(data)),
    )

import numpy as np
import pytest
from cdr_reference import DATATYPES, cloud_message, headers, serialized
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CLOUD, read_header, with_stamp
from lidar_fusion_nodes.geometry.cloud import make_cloud, rows_of, xyz_of
from lidar_fusion_nodes.records.header import Header

XYZ = [('x', 0, 'f4', 1), ('y', 4, 'f4', 1), ('z', 8, 'f4', 1)]
DRIVERS = {
    'velodyne': (22, [('intensity', 12, 'f4'), ('ring', 16, 'u2'), ('time', 18, 'f4')]),
    'ouster': (48, [('intensity', 16, 'f4'), ('t', 20, 'u4'), ('ring', 26, 'u2')]),
    'hesai': (26, [('intensity', 12, 'f4'), ('ring', 16, 'u2'), ('timestamp', 18, 'f8')]),
    'livox': (26, [('tag', 16, 'u1'), ('line', 17, 'u1'), ('timestamp', 18, 'f8')]),
    'autoware': (32, [('intensity', 12, 'u1'), ('channel', 14, 'u2'), ('time_stamp', 28, 'u4')]),
}


@st.composite
def layouts(draw):
    names = draw(st.permutations(['x', 'y', 'z', *draw(st.sets(st.sampled_from('abcd')))]))
    fields, offset = [], 0
    for name in names:
        offset += draw(st.integers(0, 3))
        code = draw(st.sampled_from(['f4', 'f8'] if name in 'xyz' else list(DATATYPES)))
        count = 1 if name in 'xyz' else draw(st.integers(1, 3))
        fields.append((name, offset, code, count))
        offset += int(code[1]) * count
    return fields, offset + draw(st.integers(0, 5))


def decoded(*arguments, **options):
    return CLOUD.decode(serialized(cloud_message(*arguments, **options)))[1]


@given(layouts(), st.integers(0, 5), st.integers(1, 3), st.integers(0, 7), st.booleans(),
       st.booleans(), headers)  # fmt: skip
def test_any_layout_passes_through_untouched(layout, width, height, pad, big, big_cdr, header):
    fields, step = layout
    rows = np.random.default_rng(0).integers(0, 256, (height, width * step + pad), np.uint8)
    sent = cloud_message(fields, step, rows, width, height, rows.shape[1], big)
    got_header, cloud = CLOUD.decode(serialized(sent, big_cdr))
    points = rows[:, : width * step].reshape(-1, step)
    assert got_header == (5, 'lidar')
    for name, offset, code, count in fields:
        assert cloud[name].dtype == np.dtype('<>'[big] + code)
        assert cloud[name].tobytes() == points[:, offset : offset + int(code[1]) * count].tobytes()

    back = deserialize_message(CLOUD.encode(header, cloud), PointCloud2)
    assert (back.fields, back.point_step, back.is_bigendian) == (sent.fields, step, big)
    assert (back.height, back.width, back.row_step) == (1, len(points), points.size)
    assert bytes(back.data) == points.tobytes()
    assert back.header.stamp.sec * 10**9 + back.header.stamp.nanosec == header.stamp_ns
    assert back.header.frame_id == header.frame
    assert not back.is_dense


@pytest.mark.parametrize('driver', DRIVERS)
def test_driver_layouts_are_read_without_a_copy(driver):
    step, extra = DRIVERS[driver]
    rows = np.zeros((4, step), np.uint8)
    rows[:, :12] = np.arange(12, dtype='<f4').reshape(4, 3).view(np.uint8)
    data = serialized(cloud_message(XYZ + [(*field, 1) for field in extra], step, rows, 2, 2))
    cloud = CLOUD.decode(data)[1]
    assert xyz_of(cloud).ravel().tolist() == list(range(12))
    assert cloud.dtype.names[3:] == tuple(field[0] for field in extra)
    assert np.shares_memory(xyz_of(cloud), np.frombuffer(data, np.uint8))


def test_padding_repeats_and_zero_counts():
    fields = [
        ('x', 0, 'f4', 0), ('y', 4, 'f4', 0), ('z', 8, 'f4', 0), ('_', 12, 'u1', 4),
        ('a', 16, 'u1', 1), ('a', 17, 'u1', 1), ('_', 18, 'u1', 2), ('none', 16, 'f4', 0),
        ('past', 20, 'f4', 0), ('future', 12, 99, 1),
    ]  # fmt: skip
    cloud = decoded(fields, 20, range(20), 1)
    assert cloud.dtype.names == ('x', 'y', 'z', 'a', 'a_2')
    assert (cloud['a'][0], cloud['a_2'][0]) == (16, 17)


def test_a_cloud_with_no_fields_and_no_points_is_empty():
    assert xyz_of(decoded([], 0, b'', 0, 0)).shape == (0, 3)


@pytest.mark.parametrize('row_step', [0, 48])
def test_a_careless_row_step_is_forgiven(row_step):
    cloud = decoded(XYZ, 12, np.arange(12, dtype='<f4').tobytes(), 2, 2, row_step)
    assert cloud['x'].tolist() == [0, 3, 6, 9]


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        ((XYZ, 12, bytes(35), 3), 'too little data'),
        ((XYZ, 12, bytes(48), 2, 2, 32), 'too little data'),
        ((XYZ, 12, bytes(64), 2, 2, 4), 'row_step'),
        ((XYZ, 10, bytes(30), 3), "'z' ends at byte 12"),
        ((XYZ, 0, b'', 3), "'x' ends at byte 4"),
        ((XYZ[:2], 12, bytes(12), 1), "x, y and z.*has: 'x', 'y'"),
        (([*XYZ[:2], ('z', 8, 0, 1)], 12, bytes(12), 1), 'unknown datatype'),
        ((XYZ, 12, b'', 60_000, 60_000), 'points .* the limit'),
        ((XYZ, 5000, bytes(5000), 1), 'bytes in a point .* the limit'),
        ((XYZ * 100, 12, bytes(12), 1), 'fields .* the limit'),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        decoded(*arguments)


def test_mixed_byte_orders_odd_types_and_strides_are_encoded():
    cloud = np.zeros(6, [('x', '>f4'), ('y', '>f4'), ('z', 'f2'), ('id', '<i8'), ('hit', '?')])
    cloud['x'], cloud['z'], cloud['id'], cloud['hit'] = range(6), 0.5, 2**60 + 1, True
    back = CLOUD.decode(CLOUD.encode(Header(0, ''), cloud[::2]))[1]
    assert back.tolist() == [(x, 0, 0.5, 2**60 + 1, 1) for x in (0, 2, 4)]


@given(headers, st.booleans())
def test_restamping_changes_only_the_stamp(header, big_endian):
    data = serialized(cloud_message(XYZ, 12, range(12), 1), big_endian)
    restamped = with_stamp(data, header.stamp_ns)
    assert read_header(restamped) == (header.stamp_ns, 'lidar')
    assert restamped[12:] == data[12:]


def test_a_stamp_past_2038_is_refused():
    with pytest.raises(InputError, match='does not fit'):
        CLOUD.encode(Header(2**31 * 10**9, ''), make_cloud(np.zeros((1, 3))))


@pytest.mark.parametrize('driver', DRIVERS)
def test_agrees_with_sensor_msgs_py(driver):
    reference = pytest.importorskip(
        'sensor_msgs_py.point_cloud2', reason='sensor_msgs_py has no wheel: needs a full ROS 2'
    )
    step, extra = DRIVERS[driver]
    rows = np.random.default_rng(1).integers(0, 100, (6, step), np.uint8)
    sent = cloud_message(XYZ + [(*field, 1) for field in extra], step, rows, 3, 2)
    header, cloud = CLOUD.decode(serialized(sent))
    assert reference.read_points(sent).reshape(-1).tolist() == cloud.tolist()
    ours = deserialize_message(CLOUD.encode(header, cloud), PointCloud2)
    assert reference.read_points(ours).tolist() == cloud.tolist()
    assert rows_of(cloud).tobytes() == rows.tobytes()

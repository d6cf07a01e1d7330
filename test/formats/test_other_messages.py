"""The codecs of other people's detectors and lidars, held to rosbags' serializer."""

from contextlib import suppress

import numpy as np
import other_types as other
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import header

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.ros1_messages import ros1_to_cdr
from lidar_fusion_nodes.formats.messages import CLOUD, DETECTIONS_2D, laser_scan, livox
from lidar_fusion_nodes.formats.messages.other_detectors import FOXY_DETECTIONS_2D
from lidar_fusion_nodes.formats.messages.other_types import codecs_for
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.deskew.times import read_time_field
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

CODECS = codecs_for(CLOUD) | codecs_for(DETECTIONS_2D) | {other.ARRAY_2D: FOXY_DETECTIONS_2D}
DETECTORS = (other.YOLO, other.YOLO_RESULT, other.ARRAY_3D, other.ARRAY_2D)
TWO = Detections2D(np.array([[1.0, 2, 5, 8], [10, 20, 30, 50]]), ['car', 'bus'], np.array([0.5, 1]))
few = settings(max_examples=30)
headers = st.builds(Header, st.integers(0, 10**18), st.text('abcé', max_size=8))


def sent(type_name, detections, at=header(), parts=(1, 2, 3), big_endian=False):  # noqa: B008
    store = other.FOXY if type_name == other.ARRAY_2D else other.HUMBLE
    fields = other.detector_fields(type_name, detections, parts)
    return other.serialized(type_name, at, fields, store, big_endian)


@pytest.mark.parametrize('type_name', DETECTORS)
@few
@given(
    headers,
    st.lists(st.text('abc', min_size=1, max_size=9), max_size=4),
    st.tuples(*[st.integers(0, 3)] * 3),
    st.booleans(),
)
def test_detections_are_read_at_any_alignment(type_name, at, names, parts, big_endian):
    rows = np.arange(len(names))
    boxes = Detections2D(rows[:, None] + np.array([1.0, 2, 30, 70]), names, rows / 4)
    got_at, got = CODECS[type_name].decode(sent(type_name, boxes, at, parts, big_endian))
    assert (got_at, got.names, got.scores.tolist()) == (at, names, boxes.scores.tolist())
    assert np.array_equal(got.rectangles, boxes.rectangles)


def test_a_yolo_box_may_be_turned_and_have_only_a_number():
    box = {'center': {'position': {'x': 10, 'y': 10}, 'theta': np.pi / 2}, 'size': {'x': 8, 'y': 2}}
    data = other.serialized(other.YOLO, header(), {'detections': [{'class_id': 2, 'bbox': box}]})
    _, got = CODECS['yolov8_msgs/msg/DetectionArray'].decode(data)
    assert got.names == ['2']
    assert np.allclose(got.rectangles, [[9, 6, 11, 14]])


def test_boxes_in_metres_are_not_taken_for_pixels():
    fields = {'detections': [{'bbox': {'center': {'position': {'z': 0.7}}}}]}
    with pytest.raises(InputError, match='holds 3D boxes'):
        CODECS[other.ARRAY_3D].decode(other.serialized(other.ARRAY_3D, header(), fields))


@few
@given(headers, st.integers(0, 9), st.sampled_from(['little', 'big', 'ros1']))
def test_livox_points_keep_their_fields(at, count, form):
    points = np.arange(3.0 * count).reshape(-1, 3)
    store = other.NOETIC if form == 'ros1' else other.HUMBLE
    data = other.serialized(other.LIVOX, at, other.livox(points), store, form == 'big')
    data = ros1_to_cdr(data, other.LIVOX, '') if form == 'ros1' else data
    got_at, cloud = CODECS[other.LIVOX].decode(data)
    assert got_at == at
    assert np.array_equal(xyz_of(cloud), points)
    rows = [(5000 * i, i, i % 4) for i in range(count)]
    assert cloud[['offset_time', 'intensity', 'line']].tolist() == rows


def test_a_laser_scan_has_a_timed_point_for_each_beam():
    ranges = [1, 2, 3, 4, np.inf, 0, 30, 0.05]
    fields = other.laser_scan(ranges, time_increment=0.01, intensities=range(8))
    _, cloud = CODECS[other.LASER_SCAN].decode(other.serialized(other.LASER_SCAN, header(), fields))
    assert np.allclose(xyz_of(cloud)[[0, 2]], [[-1, 0, 0], [0, -3, 0]], atol=1e-6)
    assert np.isnan(cloud['x']).tolist() == [False] * 4 + [True] * 4
    assert cloud['intensity'].tolist() == list(range(8))
    assert read_time_field(cloud, header().stamp_ns).last_s == pytest.approx(0.03)


def test_a_laser_scan_needs_directions():
    data = other.serialized(other.LASER_SCAN, header(), {'ranges': [1, 2]})
    with pytest.raises(InputError, match='angle_increment of 0'):
        CODECS[other.LASER_SCAN].decode(data)


SAMPLES = {type_name: sent(type_name, TWO) for type_name in DETECTORS} | {
    other.LIVOX: other.serialized(other.LIVOX, header(), other.livox(np.ones((9, 3)))),
    other.LASER_SCAN: other.serialized(other.LASER_SCAN, header(), other.laser_scan([1.0] * 9)),
}


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('type_name', SAMPLES)
@given(st.data())
def test_damage_raises_only_input_errors(type_name, data):
    with suppress(InputError):
        CODECS[type_name].decode(data.draw(damaged(SAMPLES[type_name])))
    with pytest.raises(InputError):
        CODECS[type_name].decode(SAMPLES[type_name][:60])


@pytest.mark.parametrize(
    ('type_name', 'module', 'limit'),
    [(other.LIVOX, livox, 'MAX_POINTS'), (other.LASER_SCAN, laser_scan, 'MAX_BEAMS')],
)
def test_a_scan_over_the_limit_is_refused(type_name, module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 8)
    with pytest.raises(InputError, match='the limit is 8'):
        CODECS[type_name].decode(SAMPLES[type_name])

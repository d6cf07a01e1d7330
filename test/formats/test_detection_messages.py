from dataclasses import replace

import numpy as np
import pytest
from cdr_reference import fill, headers, reals, ros_header, serialized, values_of, words
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from vision_msgs.msg import (
    Detection2D,
    Detection2DArray,
    Detection3D,
    Detection3DArray,
    ObjectHypothesisWithPose,
)
from visualization_msgs.msg import Marker, MarkerArray

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.colours import class_colour, cluster_colours
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D, MARKERS, OBJECTS
from lidar_fusion_nodes.geometry.boxes import EDGES, Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.records.detections import NO_ID, Detections2D, Objects
from lidar_fusion_nodes.records.header import Header

HEADER = Header(7, 'lidar')
UPS = [Z_UP, (0.6, 0.0, 0.8), (0.0, -1.0, 0.0), (0.0, 0.0, -1.0), (0.0, 0.28, -0.96)]


@st.composite
def scenes(draw):
    names = draw(st.lists(st.just('unknown') | words.filter(bool), max_size=5))
    count, rng = len(names), np.random.default_rng(draw(st.integers(0, 99)))
    ids = draw(st.lists(st.integers(-1, 10**18 - 1), min_size=count, max_size=count))
    center, size = rng.normal(0, 30, (count, 3)), rng.uniform(0.1, 5, (count, 3))
    boxes = Boxes(center, size, rng.uniform(-np.pi, np.pi, count), draw(st.sampled_from(UPS)))
    return Objects(boxes, names, rng.random(count), np.array(ids, np.int64))


def result(name, score):
    message = ObjectHypothesisWithPose()
    message.hypothesis.class_id, message.hypothesis.score = name, float(score)
    return message


def box_3d(quaternion=(0, 0, 0, 1), **fields):
    detection = Detection3D(**fields)
    fill(detection.bbox.center.orientation, quaternion)
    return detection


def read_3d(*detections):
    return OBJECTS.decode(serialized(Detection3DArray(detections=list(detections))))[1]


@given(headers, scenes(), st.data())
def test_the_naming_sensor_is_a_second_result_that_never_wins(header, objects, data):
    sensors = [data.draw(st.sampled_from(['', 'camera', 'lidar'])) for _ in objects.names]
    objects = replace(objects, scores=objects.scores - 0.5, named_by=sensors)
    message = deserialize_message(OBJECTS.encode(header, objects), Detection3DArray)
    for detection, sensor in zip(message.detections, sensors, strict=True):
        further = [(r.hypothesis.class_id, r.hypothesis.score) for r in detection.results[1:]]
        assert further == [(f'named_by:{sensor}', 0)] * bool(sensor)
    back = OBJECTS.decode(serialized(message))[1]
    assert back.named_by == (sensors if any(sensors) else None)
    assert np.array_equal(back.scores, objects.scores)


@given(headers, scenes(), st.booleans())
def test_objects_through_rclpy(header, objects, big_endian):
    message = deserialize_message(OBJECTS.encode(header, objects), Detection3DArray)
    boxes = objects.boxes
    assert message.header == ros_header(header)
    assert len(message.detections) == len(objects)
    for k, detection in enumerate(message.detections):
        (only,) = detection.results
        assert detection.header == message.header
        assert detection.id == ('' if objects.ids[k] == NO_ID else str(objects.ids[k]))
        assert only.hypothesis == result(objects.names[k], objects.scores[k]).hypothesis
        assert only.pose.pose == detection.bbox.center
        assert not only.pose.covariance.any()
        assert values_of(detection.bbox.center.position) == boxes.center[k].tolist()
        assert values_of(detection.bbox.size) == boxes.size[k].tolist()
        turn = Rotation.from_quat(values_of(detection.bbox.center.orientation, 'xyzw'))
        np.testing.assert_allclose(turn.as_matrix(), boxes.rotations()[k], atol=1e-12)

    back_header, back = OBJECTS.decode(serialized(message, big_endian))
    assert (back_header, back.names) == (header, objects.names)
    assert (back.ids.tolist(), back.scores.tolist()) == (
        objects.ids.tolist(),
        objects.scores.tolist(),
    )
    np.testing.assert_allclose(back.boxes.corners(), boxes.corners(), atol=1e-9)
    np.testing.assert_allclose(back.boxes.yaw, boxes.yaw, atol=1e-9)
    if boxes.up == Z_UP:
        assert back.boxes.up == Z_UP


def test_another_detectors_boxes():
    objects = read_3d(
        box_3d((0, 0, -2, -2), id='car-7'),
        box_3d((0, 0, 0, 0), id='9' * 30, results=[result('bus', 0.2), result(' Car', 0.7)]),
        box_3d(id='042', results=[result('', np.nan)]),
    )
    assert objects.names == ['unknown', 'car', 'unknown']
    assert objects.scores.tolist() == [0, 0.7, 0]
    assert objects.ids.tolist() == [NO_ID, NO_ID, 42]
    np.testing.assert_allclose(objects.boxes.yaw, [np.pi / 2, 0, 0])


def test_boxes_that_lean_differently_keep_their_headings():
    turns = Rotation.from_euler('ZY', [[0.5, 0.1], [-2.0, -0.2]]).as_quat()
    boxes = read_3d(*map(box_3d, turns)).boxes
    assert boxes.up == Z_UP
    np.testing.assert_allclose(boxes.yaw, [0.5, -2.0])


def test_boxes_that_are_not_finite_are_refused_both_ways():
    with pytest.raises(InputError, match='not finite'):
        read_3d(box_3d((0, 0, np.nan, 1)))
    boxes = Boxes(np.full((1, 3), np.inf), np.ones((1, 3)), np.zeros(1))
    with pytest.raises(InputError, match='not finite'):
        OBJECTS.encode(HEADER, Objects.unnamed(boxes))


hypotheses = st.lists(st.tuples(words, st.floats(0, 1)), max_size=3)


@given(headers, st.lists(st.tuples(st.tuples(*[reals] * 4), hypotheses, words), max_size=4),
       st.booleans())  # fmt: skip
def test_2d_detections_through_rclpy(header, rows, big_endian):
    message = Detection2DArray(header=ros_header(header))
    for (x, y, width, height), results, name in rows:
        detection = Detection2D(id=name, results=[result(*pair) for pair in results])
        fill(detection.bbox.center.position, (x, y))
        fill(detection.bbox, (width, height), ('size_x', 'size_y'))
        message.detections.append(detection)
    got_header, got = DETECTIONS_2D.decode(serialized(message, big_endian))
    best = [max(results, key=lambda pair: pair[1], default=('', 0)) for _, results, _ in rows]
    assert got_header == header
    assert list(zip(got.names, got.scores, strict=True)) == best
    corners = [[x - w / 2, y - h / 2, x + w / 2, y + h / 2] for (x, y, w, h), _, _ in rows]
    assert got.rectangles.tolist() == corners

    back = deserialize_message(DETECTIONS_2D.encode(header, got), Detection2DArray)
    for detection, (box, _, _), pair in zip(back.detections, rows, best, strict=True):
        bbox = detection.bbox
        assert (detection.header, detection.results) == (message.header, [result(*pair)])
        written = [*values_of(bbox.center.position, 'xy'), bbox.size_x, bbox.size_y]
        np.testing.assert_allclose(written, box, atol=1e-9)


def test_nan_passes_through_but_never_beats_a_score():
    sent = Detections2D(np.array([[np.nan, 0, 4, 2]]), ['car'], np.array([np.nan]))
    message = deserialize_message(DETECTIONS_2D.encode(HEADER, sent), Detection2DArray)
    got = DETECTIONS_2D.decode(serialized(message))[1]
    np.testing.assert_equal([*got.rectangles[0], *got.scores], [np.nan, 0, np.nan, 2, np.nan])
    message.detections[0].results += [result('bus', 0.1), result('van', np.nan)]
    assert DETECTIONS_2D.decode(serialized(message))[1].names == ['bus']


def test_a_turned_2d_box_becomes_the_rectangle_around_it():
    detection = Detection2D()
    detection.bbox.center.theta, detection.bbox.size_x, detection.bbox.size_y = np.pi / 2, 8.0, 2.0
    got = DETECTIONS_2D.decode(serialized(Detection2DArray(detections=[detection])))[1]
    np.testing.assert_allclose(got.rectangles, [[-1, -4, 1, 4]])


@given(headers, scenes(), st.booleans())
def test_markers_through_rclpy(header, objects, moving):
    if moving:
        objects = replace(objects, velocity=np.tile([3.0, 0, 0], (len(objects), 1)))
    markers = deserialize_message(MARKERS.encode(header, objects), MarkerArray).markers
    assert [marker.action for marker in markers] == [Marker.DELETEALL] + [Marker.ADD] * len(
        markers[1:]
    )
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        assert marker.header == ros_header(header)
        assert marker.pose.orientation.w == 1
        assert (marker.texture, marker.mesh_file) == (Marker().texture, Marker().mesh_file)

    def of_type(kind):
        return [marker for marker in markers[1:] if marker.type == kind]

    edges = objects.boxes.corners()[:, EDGES.ravel()]
    for name, outline in zip(sorted(set(objects.names)), of_type(Marker.LINE_LIST), strict=True):
        expected = edges[[other == name for other in objects.names]].reshape(-1, 3)
        assert [values_of(point) for point in outline.points] == expected.tolist()
        assert tuple(round(255 * c) for c in values_of(outline.color, 'rgb')) == class_colour(name)
        assert (outline.scale.x < 0.05) == (name == 'unknown')
    named = len(objects) - objects.names.count('unknown')
    assert len(of_type(Marker.TEXT_VIEW_FACING)) == named
    assert all(label.text.isascii() and label.text for label in of_type(Marker.TEXT_VIEW_FACING))
    for arrow in of_type(Marker.ARROW):
        assert arrow.points[1].x - arrow.points[0].x == pytest.approx(3)


def test_only_the_unknown_and_noise_are_grey():
    assert len(set(class_colour('unknown'))) == 1
    assert all(len(set(class_colour(name))) > 1 for name in ('car', 'person', 'giraffe', '車'))
    colours = cluster_colours(np.arange(-1, 100))
    assert colours.dtype == np.uint8
    assert tuple(colours[0]) == class_colour('unknown')
    assert len(np.unique(colours, axis=0)) == 101


def test_a_box_that_the_lidar_named_is_dashed_and_gets_no_empty_fill():
    boxes = Boxes(np.zeros((1, 3)), np.ones((1, 3)), np.zeros(1))
    objects = Objects(boxes, ['car'], np.ones(1), np.zeros(1, np.int64), named_by=['lidar'])
    markers = deserialize_message(MARKERS.encode(HEADER, objects), MarkerArray).markers
    assert {m.ns: len(m.points) for m in markers[1:]} == {'boxes': 3 * EDGES.size, 'labels': 0}

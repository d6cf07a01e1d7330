"""A camera that looks along x, and three things that are a point each."""

import numpy as np
import pytest

from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import Z_UP, rigid
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import OBSTACLE, LidarResult, Split
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.semantics.training.labels import NO_ROAD_USER, UNLABELLED, any_of
from lidar_fusion_nodes.semantics.training.teaching import CameraTeacher

VEHICLE, PERSON = any_of(PointClass.VEHICLE), any_of(PointClass.PERSON)
CAMERA = Camera(width=800, height=600, matrix=np.array([[400.0, 0, 400], [0, 400, 300], [0, 0, 1]]))
OPTICAL = rigid(np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]]))
AHEAD, BEHIND, FAR = (10, 0, 0), (-10, 0, 0), (90, 0, 0)
NOTHING = Detections2D.empty()


def centred(name):
    return Detections2D(np.array([[350.0, 250, 450, 350]]), [name], np.array([0.9]))


def result(place, name='unknown', score=0.9, detections=NOTHING, size=2.0, **scan):
    """One thing, in a box of track 7."""
    points = np.float32([place])
    boxes = Boxes(points.astype(float), np.full((1, 3), size), np.zeros(1))
    split = Split(np.uint8([OBSTACLE]), points, np.float32([1]), Z_UP)
    scan = {'stamp_ns': 1, 'views': [View('front', CAMERA, OPTICAL, detections)]} | scan
    return ScanResult(
        Scan('0', make_cloud(points), **scan),
        LidarResult(split, np.int32([0]), boxes),
        Objects(boxes, [name], np.array([score]), np.array([7])),
        {},
    )


def taught(results, max_scans=100):
    teacher = CameraTeacher(FusionSettings(), max_scans)
    for each in results:
        teacher.add(each)
    return teacher.lessons()


@pytest.mark.parametrize(
    ('seen', 'expected'),
    [
        (result(AHEAD, 'car', detections=centred('car')), VEHICLE),
        (result(BEHIND, 'pedestrian'), PERSON),  # its track has left the view
        (result(AHEAD, 'car', score=0.4), UNLABELLED),
        (result(AHEAD), NO_ROAD_USER),
        (result(AHEAD, 'stop sign', detections=centred('stop sign')), NO_ROAD_USER),
        (result(AHEAD, detections=centred('car')), UNLABELLED),  # fusion may have missed it
        (result(AHEAD, detections=NO_ANSWER), UNLABELLED),
        (result(BEHIND), UNLABELLED),
        (result(FAR), UNLABELLED),
        (result(FAR, 'car'), UNLABELLED),
    ],
)
def test_what_one_scan_teaches(seen, expected):
    assert taught([seen])[0].classes.tolist() == [expected]


@pytest.mark.parametrize(
    ('first', 'later', 'expected'),
    [
        ({}, ['car'] * 3, VEHICLE),
        ({}, ['car'] * 2, UNLABELLED),
        ({}, ['car'] * 3 + ['unknown'], UNLABELLED),  # the name has faded
        ({'size': 3.0}, ['car'] * 3, UNLABELLED),
        ({'epoch': 1}, ['car'] * 3, UNLABELLED),
        ({'stamp_ns': None}, ['car'] * 3, UNLABELLED),
    ],
)
def test_a_track_that_is_named_later_teaches_its_past(first, later, expected):
    lessons = taught([result(BEHIND, **first), *(result(AHEAD, name) for name in later)])
    assert lessons[0].classes.tolist() == [expected]


def test_a_long_recording_is_thinned_evenly():
    lessons = taught((result((x, 0, 0)) for x in range(50)), max_scans=10)
    assert [lesson.points[0, 0] for lesson in lessons] == list(range(0, 50, 8))

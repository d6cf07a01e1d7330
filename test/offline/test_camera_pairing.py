"""A camera is drawn on its own images or on none, and every camera with images is drawn."""

import base64
import json
import re

import cv2
import numpy as np
import pytest
from drawn_results import DRIVE

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag, BagWriter
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, IMAGE, TF, Header
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.tally import Tally

SCANS, PERIOD_NS = 3, 10**8


def shade(topic, scan):
    return (200, 40 * scan, 0) if 'front' in topic else (0, 40 * scan, 200)


def bag_of(folder, topics):
    """`topics` is words of the form topic:frame. Each camera's messages come 30 ms after a scan."""
    frames = dict(word.partition(':')[::2] for word in topics.split())
    mounting = invert(DRIVE.camera_from_lidar)
    links = [Link('lidar', frame, 0, mounting) for frame in set(frames.values()) - {''}]
    with BagWriter(folder / 'bag') as bag:
        bag.write('/tf_static', TF, 1, TF.encode(Header(0, ''), links), latched=True)
        for scan in range(SCANS):
            ns = 10**9 + scan * PERIOD_NS
            cloud = make_cloud(np.zeros((0, 3)))
            bag.write('/points', CLOUD, ns, CLOUD.encode(Header(ns, 'lidar'), cloud))
            for topic, frame in frames.items():
                codec, value = DETECTIONS_2D, Detections2D.empty()
                if 'info' in topic:
                    codec, value = CAMERA_INFO, DRIVE.camera.model
                elif 'image' in topic:
                    codec, value = IMAGE, np.full((12, 32, 3), shade(topic, scan), np.uint8)
                bag.write(topic, codec, ns + 3 * 10**7, codec.encode(Header(ns, frame), value))
    return folder / 'bag'


def pairs(folder, topics, settings=None):
    """By detections topic, the CameraInfo and image topics; and the images that are left over."""
    with Bag(bag_of(folder, topics), Tally()) as bag:
        found = find_topics(bag, settings or Settings())
    paired = {camera.detections: (camera.info, camera.image) for camera in found.cameras.values()}
    return paired, [(camera.info, camera.image) for camera in found.image_only.values()]


FRONT = ('/front/info', '/front/image')


@pytest.mark.parametrize('frames', ['own', 'none', 'one for all'])
@pytest.mark.parametrize(
    ('others', 'back', 'left_over'),
    [
        ('/front/found /back/found /back/info', ('/back/info', None), []),
        ('/front/found /back/found', (None, None), []),
        ('/front/found /back/found /back/image', (None, '/back/image'), []),
        ('/back/found /back/info', ('/back/info', None), [FRONT]),
    ],
)
def test_no_camera_takes_anothers_images_or_calibration(tmp_path, frames, others, back, left_over):
    def frame(topic):
        return {'own': topic.split('/')[1], 'none': '', 'one for all': 'camera'}[frames]

    topics = ' '.join(f'{topic}:{frame(topic)}' for topic in (*FRONT, *others.split()))
    expected = {'/back/found': back} | ({} if left_over else {'/front/found': FRONT})
    assert pairs(tmp_path, topics) == (expected, left_over)


@pytest.mark.parametrize(
    ('topics', 'expected', 'left_over'),
    [
        # The only topic of its kind is still another camera's.
        ('/b/found:b /b/info:b /front/image:f', ('/b/info', None), [(None, '/front/image')]),
        ('/b/found:b /b/image:b /front/info:f', (None, '/b/image'), []),
        # A lone camera, however its driver and its detector name things.
        ('/b/found:net /front/info:f /front/image:f', FRONT, []),
        ('/b/found /front/info:f /image:video', ('/front/info', '/image'), []),
        ('/b/found:f /front/info:f /front/depth_image:f /front/image:f', FRONT, []),
        # The frame leads a detector in a namespace of its own to its camera.
        ('/b/found:f /a/info:a /a/image:a /front/info:f /front/image:f', FRONT,
         [('/a/info', '/a/image')]),
    ],
)  # fmt: skip
def test_one_detector_finds_its_own_camera(tmp_path, topics, expected, left_over):
    assert pairs(tmp_path, topics) == ({'/b/found': expected}, left_over)


def test_a_third_cameras_topics_go_to_neither_of_two(tmp_path):
    paired, left_over = pairs(tmp_path, '/a/found /a/info /b/found /front/info /front/image')
    assert paired == {'/a/found': ('/a/info', None), '/b/found': (None, None)}
    assert left_over == [FRONT]


def test_two_detectors_that_name_one_cameras_frame_both_have_that_camera(tmp_path):
    paired, _ = pairs(tmp_path, '/yolo/found:f /detr/found:f /front/info:f /front/image:f')
    assert paired == {'/yolo/found': FRONT, '/detr/found': FRONT}


def test_topics_that_the_user_gives_one_camera_are_not_anothers(tmp_path):
    values = {'cameras': ['a', 'front'], 'a.info_topic': FRONT[0], 'a.image_topic': FRONT[1]}
    topics = '/a/found /front/found /front/info /front/image'
    paired, _ = pairs(tmp_path, topics, Settings().updated(values))
    assert paired == {'/a/found': FRONT, '/front/found': (None, None)}


def test_a_camera_with_no_detections_has_each_scans_own_image_and_is_not_waited_for(tmp_path):
    tally = Tally()
    path = bag_of(tmp_path, '/front/info:f /front/image:f')
    with open_scans(path, Settings(), tally, with_images=True) as source:
        scans = list(source.scans)
    assert source.settings.cameras == () and tally.counts == {'images_without_detections': 1}
    for number, scan in enumerate(scans):
        (view,) = scan.views
        assert tuple(scan.images[view.name][0, 0]) == shade('front', number)
    assert len(scans) == SCANS


@pytest.mark.parametrize(
    ('topics', 'shades'),
    [
        ('/back/found:b /back/info:b /front/found:f /front/info:f /front/image:f', ['front', None]),
        (
            '/back/found:b /back/info:b /back/image:b /front/info:f /front/image:f',
            ['back', 'front'],
        ),
        ('/back/found:b /back/info:b /back/image:b /front/image:f', ['back', 'front']),
    ],
)
def test_the_picture_and_the_report_show_each_image_once(tmp_path, topics, shades):
    out = tmp_path / 'out'
    main(['detect', str(bag_of(tmp_path, topics)), '--out', str(out), '--report', '--picture'])
    data = re.search(r'application/json">(.*?)</script>', (out / 'report.html').read_text())[1]
    jpeg = base64.b64decode(json.loads(data)['scans'][-1]['jpeg'])
    in_report = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
    expected = [shade(name, SCANS - 1) if name else (28, 23, 20) for name in shades]
    for picture in (in_report, cv2.imread(str(out / 'picture.png'))):
        np.testing.assert_allclose(picture[100, (240, 720)], expected, atol=4)

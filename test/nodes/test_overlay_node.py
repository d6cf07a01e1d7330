import importlib.util
import sys
from dataclasses import replace

import numpy as np
import pytest
from drawn_results import DRIVE, pixels_of, true_result

from lidar_fusion_nodes.drawing.overlay import draw_overlay
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.formats.messages import COMPRESSED_IMAGE, IMAGE
from lidar_fusion_nodes.formats.messages.timing import TIME_REFERENCE
from lidar_fusion_nodes.formats.messages.track_states import states_of
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.nodes.overlay import UNPAIRED_WARNING_AFTER, Overlay
from lidar_fusion_nodes.nodes.runtime.image_pairing import ImagePairing
from lidar_fusion_nodes.records.header import Header

needs_filters = pytest.mark.skipif(
    not importlib.util.find_spec('message_filters'),
    reason='message_filters comes with a full ROS 2 install and has no wheel',
)
RESULT = true_result()
VIEW, PICTURE = RESULT.scan.views[0], RESULT.scan.images['camera']
MS, START = 10**6, 100 * 10**9


class Upstream:
    """The camera driver and the nodes before the overlay."""

    def __init__(self, ros, image_topic='camera/image', codec=IMAGE, boxes='objects', tf=True):
        self.ros, self.host = ros, ros.hosts[0]
        self.images = ros.publisher(image_topic, codec)
        self.parts = [
            (ros.publisher('obstacles', messages.CLOUD), make_cloud(RESULT.lidar.split.obstacles)),
            (ros.publisher('synced/camera/detections', messages.DETECTIONS_2D), VIEW.detections),
            (ros.publisher(boxes, messages.OBJECTS), RESULT.objects),
        ]
        info = ros.publisher('camera/camera_info', messages.CAMERA_INFO)
        self.deliver(info, Header(START, 'optical'), VIEW.camera)
        if tf:
            link = Link('lidar', 'optical', 0, invert(DRIVE.camera_from_lidar))
            ros.publisher('/tf_static', messages.TF, latched=True).send(Header(0, ''), [link])
            ros.wait(self.host.history.frames, 'tf')

    def deliver(self, sender, header, value):
        source = next(i for i in self.host.inputs if i.resolved == sender.publisher.topic_name)
        before = source.count
        sender.send(header, value)
        self.ros.wait(lambda: source.count > before, f'{source.topic} to arrive')

    def image(self, stamp_ns):
        self.deliver(self.images, Header(stamp_ns, 'optical'), PICTURE)

    def scan(self, stamp_ns):
        for sender, value in self.parts:
            self.deliver(sender, Header(stamp_ns, 'lidar'), value)


def test_without_message_filters_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, 'message_filters', None)
    with pytest.raises(InputError, match='apt install'):
        ImagePairing(3, 0.05, 0)


@needs_filters
def test_the_nearest_image_is_drawn_on_also_after_time_goes_back(ros):
    ros.host('overlay', Overlay, parameters={'camera.stamp_offset_s': -2.0})
    got = ros.listen('camera/overlay', IMAGE)
    upstream = Upstream(ros)
    for offset_ms in (-40, -7, 26, 59):
        upstream.image(START + (2000 + offset_ms) * MS)
    upstream.scan(START)
    ros.wait(lambda: got, 'an overlay')
    assert got[0][0] == Header(START + 1993 * MS, 'optical')
    untracked = replace(RESULT.objects, velocity=None)
    expected = draw_overlay(PICTURE, VIEW, RESULT.lidar.split.obstacles, untracked)
    assert np.mean(got[0][1] != expected) < 0.001 < np.mean(expected != PICTURE)

    for number in range(1, 15):  # fill the queues with late stamps
        upstream.image(START + (5000 + number) * MS)
    for number in range(2):
        upstream.scan(START // 2 + number * 100 * MS)
        upstream.image(START // 2 + (2000 + number * 100) * MS)
    ros.wait(lambda: got[-1][0].stamp_ns == START // 2 + 2100 * MS, 'an overlay after the jump')


@needs_filters
def test_compressed_images_and_tracks(ros):
    ros.host('overlay', Overlay)
    got = ros.listen('camera/overlay/compressed', COMPRESSED_IMAGE)
    raw = ros.listen('camera/overlay', IMAGE)
    upstream = Upstream(ros, 'camera/image/compressed', COMPRESSED_IMAGE, 'tracks')
    upstream.parts.insert(
        0, (ros.publisher('track_states', messages.CLOUD), states_of(RESULT.objects))
    )
    upstream.scan(START)
    upstream.image(START + 10 * MS)
    ros.wait(lambda: got and raw, 'an overlay')
    assert np.abs(got[0][1].astype(int) - raw[0][1]).mean() < 10
    with_speed = draw_overlay(PICTURE, VIEW, RESULT.lidar.split.obstacles, RESULT.objects)
    plate = [len(pixels_of(picture, class_colour('car'))) for picture in (raw[0][1], with_speed)]
    assert plate[0] == pytest.approx(plate[1], rel=0.05)


@needs_filters
def test_nothing_large_is_subscribed_to_until_somebody_looks(ros):
    host = ros.host('overlay', Overlay)
    ros.wait(lambda: ros.diagnostics('overlay'), 'diagnostics')
    large = ('/camera/image', '/camera/image/compressed', '/obstacles', '/objects')
    assert not any(map(host.count_subscribers, large))
    ros.listen('camera/overlay', IMAGE)
    ros.wait(lambda: list(map(host.count_subscribers, large)) == [1, 0, 1, 1], 'the inputs')


@needs_filters
def test_it_says_why_there_is_no_picture(ros):
    host = ros.host('overlay', Overlay)
    ros.listen('camera/overlay', IMAGE)
    sent, upstream = ros.published(host, 'camera/overlay'), Upstream(ros, tf=False)
    upstream.image(START)
    for number in range(UNPAIRED_WARNING_AFTER + 2):
        upstream.scan(START + number * 100 * MS)
    assert '/tf_static' in host.tally.warnings['calibration_missing']
    assert 'camera.stamp_offset_s' in host.tally.warnings['scans_without_image']
    assert not sent


@needs_filters
def test_a_damaged_image_costs_one_picture(ros):
    host = ros.host('overlay', Overlay)
    got = ros.listen('camera/overlay', IMAGE)
    upstream = Upstream(ros)
    damaged = IMAGE.encode(Header(START, 'optical'), PICTURE).replace(b'bgr8', b'what')
    upstream.images.publisher.publish(damaged)
    upstream.scan(START)
    ros.wait(lambda: host.tally.counts['bad_messages'], 'the warning')
    upstream.image(START + 100 * MS)
    upstream.scan(START + 100 * MS)
    ros.wait(lambda: got, 'an overlay')
    assert [header.stamp_ns for header, _ in got] == [START + 100 * MS]


@needs_filters
def test_the_image_that_the_synchronizer_chose_is_drawn_on(ros):
    ros.host('overlay', Overlay)
    got = ros.listen('camera/overlay', IMAGE)
    upstream, times = Upstream(ros), ros.publisher('synced/camera/image_time', TIME_REFERENCE)
    for offset_ms in (14, 114):
        upstream.image(START + offset_ms * MS)
    upstream.deliver(times, Header(START, 'lidar'), START + 114 * MS)
    upstream.scan(START)
    ros.wait(lambda: got, 'an overlay')
    assert got[0][0] == Header(START + 114 * MS, 'optical')

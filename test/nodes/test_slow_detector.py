"""A slow camera beside one that never pairs: through `detect`, and through the real nodes."""

import json

from scenes import camera_link, header, one_car
from test_replay_command import assert_same

from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, OBJECTS, TF
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.nodes.time_synchronizer import TimeSynchronizer
from lidar_fusion_nodes.records.detections import Detections2D, Objects


def test_five_processes_give_what_detect_gives_across_a_loop(tmp_path):
    drive, sweep = one_car()
    messages = [(-1, '/tf_static', TF, header(), [camera_link(drive)])]
    for start_ms in (0, 2000):
        for index in range(5):
            at_ms, image = start_ms + 300 * index, header(3 * index, 'camera_optical')
            aside = header(3 * index, 'camera_optical', 80)
            messages += [
                (at_ms, '/slow/camera_info', CAMERA_INFO, image, drive.camera.model),
                (at_ms + 1, '/points', CLOUD, header(3 * index), sweep.cloud),
                (at_ms + 100, '/aside/detections', DETECTIONS_2D, aside, drive.detections(0)),
                (at_ms + 550, '/slow/detections', DETECTIONS_2D, image, drive.detections(0)),
            ]
    with BagWriter(tmp_path / 'bag') as bag:
        for at_ms, topic, codec, stamp, value in sorted(messages, key=lambda message: message[0]):
            log_ns = header(0, offset_ms=at_ms).stamp_ns
            bag.write(topic, codec, log_ns, codec.encode(stamp, value), codec is TF)
    assert_same(tmp_path / 'bag', tmp_path, ['--set', 'stamp_tolerance_s=0.04'])
    for side in 'ab':
        lines = map(json.loads, (tmp_path / side / 'objects.jsonl').read_text().splitlines())
        named = [any(found['class'] == 'car' for found in line['objects']) for line in lines]
        assert named == [False, False, True, True, True] * 2
        warnings = json.loads((tmp_path / side / 'summary.json').read_text())['warnings']
        assert any("'aside' pair" in text and '0.080 s after' in text for text in warnings)


def test_in_one_process_objects_stays_unknown_and_tracks_are_named(ros):
    drive, sweep = one_car()
    host = ros.host('pipeline', *PARTS, parameters={'hold_s': 0.0})
    objects, tracks = ros.published(host, 'objects'), ros.published(host, 'tracks')
    late = ros.published(host, 'late/objects')
    lidar, camera = (
        ros.publisher('points', CLOUD),
        ros.publisher('camera/detections', DETECTIONS_2D),
    )
    ros.publisher('/tf_static', TF, latched=True).send(header(), [camera_link(drive)])
    info = ros.publisher('camera/camera_info', CAMERA_INFO)
    info.send(header(frame='camera_optical'), drive.camera.model)
    ros.wait(lambda: ros.diagnostics('pipeline').get('input/camera/camera_info/messages') == '1')
    for index in range(4):
        if index == 3:
            camera.send(header(0, 'camera_optical', 10), drive.detections(0))
            ros.wait(lambda: late)
        lidar.send(header(index), sweep.cloud)
        ros.wait(lambda: len(tracks) > index)  # noqa: B023
    assert [packet.header for packet in objects] == [header(index) for index in range(4)]
    assert {name for packet in objects for name in packet.value.names} == {'unknown'}
    assert [packet.header for packet in late] == [header(0)]
    assert ['car' in packet.value.names for packet in tracks] == [False, False, False, True]
    assert set(tracks[3].value.ids) <= set(tracks[0].value.ids)  # the car takes in its parts


def test_the_synchronizer_asks_camera_info_whether_a_clock_is_behind(ros):
    parameters = {'use_sim_time': True, 'hold_s': 0.0}
    host = ros.host('sync', TimeSynchronizer, parameters=parameters)
    boxes, camera = (
        ros.publisher('boxes', OBJECTS),
        ros.publisher('camera/detections', DETECTIONS_2D),
    )
    info = ros.publisher('camera/camera_info', CAMERA_INFO)
    heard = [source for source in host.inputs if source.required]
    for index in range(6):
        ros.set_clock(header(index).stamp_ns)
        info.send(header(index - 20), one_car()[0].camera.model)
        camera.send(header(index - 20), Detections2D.empty())
        boxes.send(header(index), Objects.unnamed(Boxes.empty()))
        ros.wait(lambda: min(source.count for source in heard) > index)  # noqa: B023
    ros.wait(lambda: 'warning/clock_offset' in ros.diagnostics('sync'))
    # A CameraInfo may be handled one step of the clock after it was sent.
    assert ros.diagnostics('sync')['warning/clock_offset'].endswith(('near 2.000', 'near 2.100'))

"""Bags of other people's detectors and lidars, read with none of their packages."""

import json
import sys
from contextlib import suppress

import numpy as np
import other_types as other
import pytest
from bag_variants import write_sqlite
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from scenes import MS, START_NS, camera_link, header, one_car

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, ouster, velodyne
from lidar_fusion_nodes.formats.bags.standard import standard_messages
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, TF
from lidar_fusion_nodes.formats.messages.cdr import Writer
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.records.detections import Detections2D

PACKET, PACKETS = ouster.TYPE_NAMES[0], '/ouster/lidar_packets'


def standard(path, topic, codec):
    with Bag(path) as bag:
        messages = standard_messages(bag, [topic], lambda _, error: pytest.fail(str(error)))
        return [codec.decode(message.data) for message in messages]


def detect(bag, *options):
    out = bag.parent / 'out'
    assert main(['detect', str(bag), '--out', str(out), *options]) == 0
    return [
        json.loads(line)['objects'] for line in (out / 'objects.jsonl').read_text().splitlines()
    ]


def one_car_bag(folder, *messages):
    drive, sweep = one_car()
    return write_sqlite(folder / 'a.db3', [
        ('/tf_static', TF.type_name, START_NS, TF.encode(header(), [camera_link(drive)])),
        ('/camera/camera_info', CAMERA_INFO.type_name, START_NS,
         CAMERA_INFO.encode(header(frame='camera_optical'), drive.camera.model)),
        ('/points', CLOUD.type_name, START_NS, CLOUD.encode(header(), sweep.cloud)),
        *messages,
    ])  # fmt: skip


@pytest.mark.parametrize(
    ('topics', 'type_name', 'store'),
    [
        (['/yolo/detections', '/yolo/tracking', '/yolo/detections_3d'], other.YOLO, other.HUMBLE),
        (['/yolo_result'], other.YOLO_RESULT, other.HUMBLE),
        (['/oak/nn/spatial_detections'], other.ARRAY_3D, other.HUMBLE),
        (['/detectnet/detections'], other.ARRAY_2D, other.FOXY),
    ],
)
def test_each_detector_is_found_and_names_the_car(tmp_path, topics, type_name, store):
    fields = other.detector_fields(type_name, one_car()[0].detections(0))
    data = other.serialized(type_name, header(), fields, store)
    path = one_car_bag(tmp_path, *((topic, type_name, START_NS + MS, data) for topic in topics))
    with Bag(path) as bag:
        cameras = find_topics(bag, Settings()).cameras
    assert [camera.detections for camera in cameras.values()] == topics[:1]
    assert 'car' in {found['class'] for found in detect(path)[0]}


def test_a_stamp_from_after_inference_is_put_right_by_the_offset(tmp_path, capsys):
    info = CAMERA_INFO.encode(header(1, 'camera_optical'), one_car()[0].camera.model)
    data = DETECTIONS_2D.encode(header(frame='', offset_ms=80), one_car()[0].detections(0))
    path = one_car_bag(
        tmp_path,
        ('/detectnet/detections', other.ARRAY_2D, START_NS + 80 * MS, data),
        ('/camera/camera_info', CAMERA_INFO.type_name, START_NS + 100 * MS, info),
    )
    assert main(['inspect', str(path)]) == 0
    assert 'after inference' in ' '.join(capsys.readouterr().out.split())
    (objects,) = detect(path, '--set', 'camera.stamp_offset_s=-0.08')
    assert 'car' in {found['class'] for found in objects}


@pytest.mark.parametrize('type_name', [other.YOLO_RESULT, other.ARRAY_2D, other.ARRAY_3D])
def test_ros1_detections_are_converted(tmp_path, type_name):
    boxes = Detections2D(np.array([[1.0, 2, 5, 8], [3, 4, 9, 9]]), [2, 15], np.array([0.5, 0.25]))
    data = other.serialized(
        type_name, header(), other.detector_fields(type_name, boxes), other.NOETIC
    )
    with rosbag1.Writer(tmp_path / 'a.bag') as writer:
        writer.write(writer.add_connection('/found', type_name, typestore=other.NOETIC), 1, data)
    ((at, got),) = standard(tmp_path / 'a.bag', '/found', DETECTIONS_2D)
    assert (at, got.names, got.scores.tolist()) == (header(), ['2', '15'], [0.5, 0.25])
    assert np.array_equal(got.rectangles, boxes.rectangles)


def test_the_best_type_of_cloud_is_chosen_unless_another_is_named(tmp_path):
    types = {
        '/scan': other.LASER_SCAN,
        '/livox': 'livox_interfaces/msg/CustomMsg',
        '/a': CLOUD.type_name,
    }
    for count, best in enumerate(types, 1):
        messages = [(topic, type_name, 1, b'') for topic, type_name in types.items()][:count]
        with Bag(write_sqlite(tmp_path / f'{count}.db3', messages)) as bag:
            assert (bag.cloud_topic(), bag.cloud_topic('scan')) == (best, '/scan')


def test_a_laser_scan_gives_boxes_and_a_map(tmp_path):
    data = other.serialized(other.LASER_SCAN, header(), other.laser_scan(other.room_ranges()))
    scans = [('/scan', other.LASER_SCAN, START_NS + i, d) for i, d in enumerate((data[:99], data))]
    path = write_sqlite(tmp_path / 'a.db3', scans[1:])
    assert main(['map', str(path), '--out', str(tmp_path / 'map')]) == 0
    pixels = (tmp_path / 'map/map.pgm').read_bytes()
    assert pixels.count(0) > 100  # 36 m of walls, in cells of 0.2 m
    assert pixels.count(254) > 1000  # 80 square metres of floor
    (objects,) = detect(write_sqlite(tmp_path / 'b.db3', scans))
    assert any(np.allclose(found['center'][:2], (2, 0), atol=0.1) for found in objects)
    dropped = json.loads((tmp_path / 'out/summary.json').read_text())['dropped']
    assert (dropped['bad_messages'], dropped['scans_planar']) == (1, 1)


@pytest.mark.parametrize(
    ('type_name', 'library'), [(velodyne.TYPE_NAME, velodyne.LIBRARY), (PACKET, ouster.LIBRARY)]
)
@pytest.mark.parametrize('command', ['detect', 'map', 'replay', 'inspect'])
def test_a_missing_extra_gets_one_message(
    tmp_path, capsys, monkeypatch, type_name, library, command
):
    monkeypatch.setitem(sys.modules, library[0], None)
    path = write_sqlite(tmp_path / 'a.db3', [('/packets', type_name, 1, b'')])
    out = [] if command == 'inspect' else ['--out', str(tmp_path / 'out')]
    assert main([command, str(path), *out]) == (2 if out else 0)
    assert ' '.join(''.join(capsys.readouterr()).split()).count('`make extras`') == 1


def velodyne_turn(packets=4):
    """Of a VLP-16 whose every return is at 10 m, stamped with its first packet."""
    writer = Writer()
    writer.header(header())
    writer.numbers('I', packets)
    for packet in range(packets):
        blocks = np.zeros(12, [('bank', '<u2'), ('azimuth', '<u2'), ('returns', 'u1', (32, 3))])
        blocks['bank'], blocks['azimuth'] = 0xEEFF, 40 * (12 * packet + np.arange(12))
        blocks['returns'] = (*(5000).to_bytes(2, 'little'), 77)  # in steps of 2 mm
        past_the_hour_us = START_NS // 1000 % 3_600_000_000 + 1327 * packet
        writer.numbers('I', START_NS // 10**9, 1_327_000 * packet)
        writer.raw(blocks.tobytes() + past_the_hour_us.to_bytes(4, 'little') + b'\x37\x22')
    return writer.finish()


def test_velodyne_packets_become_timed_points():
    pytest.importorskip('velodyne_decoder')
    at, cloud = velodyne.VelodyneScans().decode(velodyne_turn())
    assert (at, len(cloud), set(cloud['intensity'])) == (header(), 4 * 12 * 32, {77})
    assert np.allclose(np.linalg.norm(xyz_of(cloud), axis=1), 10, atol=0.02)
    assert (cloud['time'].min(), cloud['time'].max()) == pytest.approx((0, 0.0053), abs=1e-4)
    with pytest.raises(InputError, match='HDL-64E'):
        velodyne.VelodyneScans().decode(velodyne_turn(1)[:-1] + b'\x99')


@given(damaged(velodyne_turn(2)))
def test_damaged_velodyne_packets_raise_only_input_errors(data):
    pytest.importorskip('velodyne_decoder')
    with suppress(InputError):
        velodyne.VelodyneScans().decode(data)


def test_too_many_velodyne_packets_are_refused(monkeypatch):
    pytest.importorskip('velodyne_decoder')
    monkeypatch.setattr(velodyne, 'MAX_PACKETS', 3)
    with pytest.raises(InputError, match='the limit is 3'):
        velodyne.VelodyneScans().decode(velodyne_turn(4))


def test_a_real_velodyne_recording_is_detected(data, tmp_path):
    pytest.importorskip('velodyne_decoder')
    (tmp_path / 'bag').symlink_to(data / 'bags/packets-only')
    assert [len(objects) > 0 for objects in detect(tmp_path / 'bag')] == [True] * 4


def blob(payload):
    writer = Writer()
    writer.blob(np.frombuffer(payload, np.uint8))
    return writer.finish()


def os1_metadata(mode):
    half_turn = np.diag([-1.0, -1, 1, 1])
    half_turn[2, 3] = 36.18  # mm
    return json.dumps({
        'lidar_mode': mode, 'prod_line': 'OS-1-64', 'lidar_origin_to_beam_origin_mm': 12.0,
        'beam_altitude_angles': np.linspace(16, -16, 64).tolist(),
        'beam_azimuth_angles': [0.0] * 64,
        'lidar_to_sensor_transform': half_turn.ravel().tolist(),
    })  # fmt: skip


@pytest.fixture(scope='module')
def ouster_turn():
    """Metadata, and the packets of a turn with every return at 10 m, on the sensor's own clock."""
    core = pytest.importorskip('ouster.sdk.core')
    info = core.SensorInfo(os1_metadata('512x10'))
    scan = core.LidarFrame(info)
    scan.frame_id, scan.field('RANGE')[:], scan.status[:] = 1, 10_000, 2**32 - 1
    scan.measurement_id[:], scan.timestamp[:] = range(512), 10**9 + 195_000 * np.arange(512)
    scan.packet_timestamp[:] = 1
    packets = core.frame_to_packets(scan, core.PacketFormat.from_info(info), 0, 0)
    return os1_metadata('512x10'), [blob(packet.buf.tobytes()) for packet in packets]


@pytest.mark.parametrize('place', ['topic', 'file'])
def test_ouster_packets_become_a_cloud_on_the_recorders_clock(tmp_path, ouster_turn, place):
    metadata, packets = ouster_turn
    messages = [(PACKETS, PACKET, START_NS + 3 * MS * i, data) for i, data in enumerate(packets)]
    messages.append(('/ouster/imu_packets', PACKET, START_NS, blob(bytes(48))))
    if place == 'topic':
        messages.append(
            ('/ouster/metadata', 'std_msgs/msg/String', 1, blob(f'{metadata}\0'.encode()))
        )
    else:
        (tmp_path / 'a.json').write_text(metadata, 'utf-16')
    path = write_sqlite(tmp_path / 'a.db3', messages)
    ((at, cloud),) = standard(path, PACKETS, CLOUD)
    assert (at, len(cloud), cloud['t'].max()) == (header(frame='os_lidar'), 64 * 512, 195_000 * 511)
    assert np.allclose(np.linalg.norm(xyz_of(cloud), axis=1), 10, atol=0.02)
    assert (cloud['x'][cloud['t'] == 0] > 9).all()  # a turn starts along the lidar frame's x
    assert len(detect(path)) == 1


@pytest.mark.parametrize(
    ('text', 'cause'), [(None, "without the sensor's metadata"), ('{"a": 1}', "not an Ouster's")]
)
def test_ouster_packets_need_their_metadata(tmp_path, capsys, ouster_turn, text, cause):
    if text:
        (tmp_path / 'a.json').write_text(text)
    path = write_sqlite(tmp_path / 'a.db3', [(PACKETS, PACKET, 1, ouster_turn[1][0])])
    assert main(['detect', str(path), '--out', str(tmp_path / 'out')]) == 2
    assert cause in ' '.join(capsys.readouterr().err.split())


@settings(max_examples=30)
@given(st.data())
def test_damaged_ouster_packets_raise_only_input_errors(ouster_turn, data):
    metadata, packets = ouster_turn
    scans = ouster.OusterScans(metadata, 'a.json', 'os_sensor')
    for packet in (data.draw(damaged(packets[0])), *packets[1:]):
        with suppress(InputError):
            scans.add(packet, START_NS)


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('frame', ['os_lidar', 'os_sensor'])
@pytest.mark.parametrize(
    'change',
    [{'lidar_origin_to_beam_origin_mm': 1e300}, {'lidar_to_sensor_transform': [1e30] * 16}],
    ids=['offset', 'transform'],
)
def test_ouster_metadata_with_impossible_geometry_is_refused(ouster_turn, change, frame):
    text = json.dumps(json.loads(ouster_turn[0]) | change)
    with pytest.raises(InputError, match=r'a\.json is damaged'):
        ouster.OusterScans(text, 'a.json', frame)


@pytest.mark.filterwarnings('error::RuntimeWarning')
@settings(max_examples=60)
@given(st.data())
def test_damaged_ouster_metadata_raises_only_input_errors(ouster_turn, data):
    metadata, packets = ouster_turn
    stated = json.loads(metadata)
    values = st.sampled_from([None, -1, 1e300, '', '4096x5', [], [0.0] * 16, [1.0] * 65, {}])
    changes = data.draw(st.dictionaries(st.sampled_from(sorted(stated)), values, max_size=2))
    text = json.dumps(stated | changes).encode()
    text = text if changes else data.draw(damaged(text))
    with suppress(InputError):
        scans = ouster.OusterScans(text.decode(errors='replace'), 'a.json', 'os_lidar')
        for packet in packets:
            scans.add(packet, START_NS)


def test_real_ouster_packets_give_the_cloud_that_the_driver_published(data):
    pytest.importorskip('ouster.sdk.core')
    scans = ouster.OusterScans(os1_metadata('2048x10'), 'a.json', 'os1_lidar')
    with Bag(data / 'bags/ouster-ros1-profile') as bag:
        ours = [scans.add(m.data, m.log_ns) for m in bag.messages(['/os1_node/lidar_packets'])]
        _, theirs = CLOUD.decode(list(bag.messages(['/os1_cloud_node/points']))[1].data)
    _, cloud = next(filter(None, ours))
    # The packets begin at column 208 of the 2048 in the driver's second turn.
    same = theirs[(theirs['range'] > 0) & (theirs['t'] > 207.5 / 2048 * 100 * MS)]
    assert np.array_equal(np.sort(cloud['intensity']), np.sort(same['intensity']))
    # This sensor's own beam angles are not in the bag, so single points cannot be compared.
    assert np.allclose(xyz_of(cloud).mean(axis=0), xyz_of(same).mean(axis=0), atol=0.02)


@pytest.mark.parametrize(
    ('sensor_s', 'stamp_s'),
    [
        (1_700_000_000, 1_700_000_000),
        (1_700_000_037, 1_700_000_000),
        (1_600_000_000, 1_600_000_000),
    ],
)
def test_a_synchronized_ouster_keeps_its_own_time(sensor_s, stamp_s):
    assert ouster.scan_stamp(sensor_s * 10**9, START_NS + MS) == stamp_s * 10**9


def test_an_ousters_frame_is_one_that_tf_has():
    assert ouster.cloud_frame(PACKETS, ['base_link']) == 'os_lidar'
    assert ouster.cloud_frame(PACKETS, ['os_sensor']) == 'os_sensor'
    frames = ['left/os_lidar', 'right/os_sensor', 'right/os_lidar']
    assert ouster.cloud_frame('/right/lidar_packets', frames) == 'right/os_lidar'

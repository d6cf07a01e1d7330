"""What `detect`, `map` and `inspect` make of tf as people record it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import MS, header, one_car
from skew import STATIC, motion_messages, skewed, wall_error_m

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, TF, TWIST_STAMPED
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.inspection.bag import inspect_bag
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.offline.posed_scans import MapRequest, open_posed_scans
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.tally import Tally

DESKEW = {'deskew.enabled': True}


def write(path, messages):
    """Each message is a log time, a topic, a codec, a header and a value."""
    with BagWriter(path) as bag:
        for log_ns, topic, codec, stamp, value in sorted(messages, key=lambda message: message[0]):
            bag.write(topic, codec, log_ns, codec.encode(stamp, value), topic == '/tf_static')
    return path


def tf(log_ns, *links, topic='/tf'):
    return log_ns, topic, TF, Header(0, ''), list(links)


def for_detect(bag, settings, tally):
    return open_scans(bag, settings, tally)


def for_map(bag, settings, tally):
    return open_posed_scans(MapRequest(bag), settings, tally)


def read(opener, bag, changes=None):
    tally = Tally()
    with opener(bag, Settings().updated(changes or {}), tally) as source:
        return list(source.scans), tally


def odometry(log_ns, stamp_ns, x):
    return tf(log_ns, Link('odom', 'lidar', stamp_ns, rigid(None, (x, 0, 0))))


def silent_camera(log_ns):
    """It makes every scan wait for the whole hold."""
    return log_ns, '/camera/detections', DETECTIONS_2D, header(90), Detections2D.empty()


def test_a_twist_deskews_where_tf_only_repeats_the_mounting(tmp_path):
    drive, sweep, stamp = skewed()
    messages = [(stamp.stamp_ns + 300 * MS, '/points', CLOUD, stamp, sweep.cloud)]
    for message in motion_messages(drive):
        at_ns = message['twist'][0].stamp_ns
        messages += [(at_ns, '/twist', TWIST_STAMPED, *message['twist'])]
        messages += [tf(at_ns, STATIC._replace(stamp_ns=at_ns))]
    (scan,), tally = read(for_detect, write(tmp_path / 'bag', messages), DESKEW)
    assert wall_error_m(sweep, scan.cloud) < 0.003
    assert scan.pose_source != 'tf' and not tally.warnings


def test_a_parked_car_keeps_its_heading_where_tf_only_repeats_the_mounting(tmp_path):
    scene = sim.Scene(sim.Ground(), [], [sim.car(sim.Motion(22, 3, yaw=np.pi / 2))])
    drive = sim.Drive(scene, sim.Motion(speed_mps=8), sim.Lidar.preset(32, columns=900))
    messages = []
    for index in range(10):
        at_ns, camera = header(index).stamp_ns, header(index, 'optical')
        links = [
            Link('base_link', 'lidar', at_ns, drive.lidar.base_from_lidar),
            Link('lidar', 'optical', at_ns, invert(drive.camera_from_lidar)),
        ]
        messages += [
            tf(at_ns, *links),
            (at_ns, '/points', CLOUD, header(index), drive.sweep(index).cloud),
            (at_ns, '/camera/camera_info', CAMERA_INFO, camera, drive.camera.model),
            (at_ns, '/camera/detections', DETECTIONS_2D, camera, drive.detections(index)),
        ]
    scans, tally = read(for_detect, write(tmp_path / 'bag', messages))
    objects = list(process(scans, Settings(), tally))[-1].objects
    assert abs(np.cos(objects.boxes.yaw[objects.names.index('car')])) < 0.2


def test_one_bad_link_costs_no_other_in_any_command(tmp_path):
    at_ns, bad = header().stamp_ns, Link('base_link', 'base_link', 0, np.eye(4))
    cloud = at_ns, '/points', CLOUD, header(), one_car()[1].cloud
    bag = write(tmp_path / 'bag', [tf(at_ns, bad, STATIC, topic='/tf_static'), cloud])
    for opener in (for_detect, for_map):
        (scan,), tally = read(opener, bag, {'base_frame': 'base_link'})
        assert_allclose(scan.base_from_lidar, STATIC.parent_from_child, atol=1e-12)
        assert tally.counts['bad_transforms'] == 1 and not tally.counts['bad_messages']
    findings = str(inspect_bag(bag, Settings(), None, lambda items, label, total: items))
    assert 'tf frames: base_link, lidar' in findings and 'links nothing' in findings


@pytest.mark.parametrize('opener', [for_detect, for_map])
def test_an_unstamped_scan_takes_the_latest_pose(tmp_path, opener):
    cloud, messages = one_car()[1].cloud[:10], []
    for index in range(4):
        at_ns = header(5 * index).stamp_ns
        messages += [odometry(at_ns, at_ns, index)]
        messages += [(at_ns + MS, '/points', CLOUD, Header(0, 'lidar'), cloud)]
    scans, _ = read(opener, write(tmp_path / 'bag', messages))
    assert [scan.fixed_from_lidar[0, 3] for scan in scans] == [0, 1, 2, 3]


@pytest.mark.parametrize('opener', [for_detect, for_map])
def test_a_recording_whose_clock_starts_at_zero_means_zero(tmp_path, opener):
    cloud, messages = one_car()[1].cloud[:10], [silent_camera(5000 * MS)]
    for index in range(30):
        at_ns = index * 100 * MS
        messages += [(at_ns + MS, '/points', CLOUD, Header(at_ns, 'lidar'), cloud)]
        messages += [odometry(at_ns + 2 * MS, at_ns, index)]
    scans, _ = read(opener, write(tmp_path / 'bag', messages))
    assert_allclose([scan.fixed_from_lidar[0, 3] for scan in scans], range(30), atol=1e-6)


def test_scans_held_at_a_time_jump_keep_their_poses(tmp_path):
    cloud, messages = one_car()[1].cloud[:10], []
    for step, index in enumerate((20, 21, 0, 1)):
        log_ns = header(step).stamp_ns
        messages += [odometry(log_ns, header(index).stamp_ns, index)]
        messages += [(log_ns + MS, '/points', CLOUD, header(index), cloud)]
    bag = write(tmp_path / 'bag', [*messages, silent_camera(header().stamp_ns)])
    scans, _ = read(for_detect, bag)
    assert [scan.fixed_from_lidar[0, 3] for scan in scans] == [20, 21, 0, 1]
    assert [scan.epoch for scan in scans] == [0, 0, 1, 1]


def test_a_map_deskews_with_poses_that_were_logged_after_the_scan(tmp_path):
    drive, sweep, stamp = skewed()
    messages = [
        tf(stamp.stamp_ns, STATIC, topic='/tf_static'),
        (stamp.stamp_ns, '/points', CLOUD, stamp, sweep.cloud),
        *(tf(stamp.stamp_ns + 500 * MS, *m['tf'][1]) for m in motion_messages(drive)),
    ]
    (scan,), tally = read(for_map, write(tmp_path / 'bag', messages), DESKEW)
    assert wall_error_m(sweep, scan.cloud) < 0.003 and not tally.warnings

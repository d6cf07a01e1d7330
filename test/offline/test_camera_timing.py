"""Whole recordings whose cameras are not triggered at the scans' stamps."""

import json

import numpy as np
import pytest
from drives.timed import MS, misplacement_m, street, write_timed

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D, read_header
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.bag_detection import BagDetection
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.tally import Tally

DRIVE = street()


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    return write_timed(tmp_path_factory.mktemp('timed') / 'bag', DRIVE, 4, 114)


def scans_of(path, **values):
    with open_scans(path, Settings().updated(values), Tally()) as source:
        return list(source.scans)


@pytest.mark.parametrize(
    ('values', 'taken_ms', 'points_ms'),
    [
        ({}, 114, 75),
        ({'deskew.enabled': True}, 114, 0),
        ({'camera.learn_offset': False}, 14, 75),
        ({'camera.compensate_motion': 'never'}, 114, 114),
        ({'camera.stamp_offset_s': -0.075}, 114, 75),
    ],
)
def test_the_view_is_from_where_the_camera_was(bag, values, taken_ms, points_ms):
    for index, scan in enumerate(scans_of(bag, **values)):
        (view,) = scan.views
        assert scan.timing['camera'].image_ns == taken_ms * MS + view.settings.stamp_offset_s * 1e9
        assert misplacement_m(DRIVE, view, index, taken_ms, points_ms) < 0.02
        assert view.mounting == pytest.approx(DRIVE.camera_from_lidar)


def test_a_topic_that_is_named_as_deskewed_holds_at_its_stamp(tmp_path):
    drive = street(distortion=False)
    path = write_timed(tmp_path / 'bag', drive, 1, 114, topic='/undistorted_points')
    assert misplacement_m(drive, scans_of(path)[0].views[0], 0, 114, 0) < 0.02


def test_the_summary_and_inspect_show_the_offset(bag, tmp_path, capsys):
    assert main(['detect', str(bag), '--out', str(tmp_path)]) == 0
    timing = json.loads((tmp_path / 'summary.json').read_text())['camera_timing']['camera']
    assert timing['learned_offset_s'] == 0.114
    assert timing['sweep_crossing_s'] == pytest.approx(0.075, abs=0.001)
    assert main(['inspect', str(bag)]) == 0
    assert "images 114 ms after the scan's stamp" in ' '.join(capsys.readouterr().out.split())


def test_the_detector_and_the_pictures_take_the_same_images(tmp_path):
    path, detected = write_timed(tmp_path / 'bag', DRIVE, 3, 114, images=True), []

    def answer(name, image, camera):
        detected.append(read_header(image.data).stamp_ns)
        return DETECTIONS_2D.encode(read_header(image.data), Detections2D.empty())

    settings, tally = Settings().updated({'detector.model': 'any'}), Tally()
    with Bag(path) as source:
        topics = find_topics(source, settings)
        settings = topics.applied_to(settings)
        detection = BagDetection(source, topics, settings, tally, answer)
        scans = list(BagScans(source, topics, settings, tally, True, detection))
    assert detected == [scan.stamp_ns + 114 * MS for scan in scans] and not +tally.counts
    assert [scan.images['camera'][0, 0, 0] for scan in scans] == [20, 40, 60]


@pytest.mark.parametrize(
    ('layout', 'distortion', 'taken_ms', 'stamped_ms', 'mode', 'expected'),
    [
        ('ouster', True, 95, 95, 'auto', 'from_crossing'),
        ('ouster', False, 95, 95, 'auto', 'from_stamp'),  # deskewed, with no sign of it
        ('ouster', True, 0, 0, 'auto', 'from_crossing'),  # stamped by one clock, and yet skewed
        ('ouster', False, 0, 0, 'auto', 'none'),
        ('xyzi', False, 40, 40, 'auto', 'from_stamp'),
        ('xyzi', False, 0, 40, 'auto', 'none'),  # the offset is only the driver's delay
        ('xyzi', False, 0, 40, 'always', 'from_stamp'),
    ],
)
def test_the_detections_overrule_stamps_that_mislead(
    tmp_path, layout, distortion, taken_ms, stamped_ms, mode, expected
):
    path = write_timed(tmp_path / 'bag', street(0, layout, distortion), 6, taken_ms, stamped_ms)
    naming = Naming(Settings().fusion, Tally())
    for scan in scans_of(path, **{'camera.compensate_motion': mode}):
        found = LidarStages().run(xyz_of(scan.cloud))
        objects = Objects.unnamed(found.boxes, np.arange(len(found.boxes)))
        scene = LidarScene(objects, found.split.obstacles, found.labels)
        naming.name(scan.stamp_ns, scene, scan.views)
    assert naming.matched_views[0].motion == expected


def test_all_six_cameras_of_the_lyft_drive_pair_with_default_settings(data, tmp_path, capsys):
    folder = data / 'sensors/lyft'
    assert main(['detect', str(folder / 'bag'), '--out', str(tmp_path)]) == 0
    summary = json.loads((tmp_path / 'summary.json').read_text())
    offsets_s = sorted(each['learned_offset_s'] for each in summary['camera_timing'].values())
    assert offsets_s == pytest.approx([-0.102, -0.085, -0.069, -0.052, -0.035, -0.019], abs=0.002)
    assert 'scans_timed_out' not in summary['dropped']
    capsys.readouterr()
    assert main(['evaluate', str(folder), str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)['named_f1'] >= 95

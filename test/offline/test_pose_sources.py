"""Where `detect` gets the motion from: tf, an Odometry topic, a file, the scans, or nowhere."""

import json
import sys
from itertools import pairwise

import numpy as np
import pytest
from drives.unposed import DRIVE, SCANS, needs_kiss_icp, parked_speeds, write_unposed
from scenes import one_car

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.clouds import write_pcd
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.lidar.settings import FilterSettings, GroundSettings
from lidar_fusion_nodes.mapping.scan_odometry import ScanOdometry
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.simulation.settings import SimulateSettings
from lidar_fusion_nodes.tally import Tally


@pytest.fixture
def detect(tmp_path, capsys):
    def run(path, *values):
        out = tmp_path / 'out'
        assert main(['detect', str(path), '--out', str(out), *(f'--set={v}' for v in values)]) == 0
        lines = list(map(json.loads, (out / 'objects.jsonl').read_text().splitlines()))
        summary = json.loads((out / 'summary.json').read_text())
        assert lines[-1].get('pose_source', 'none') == summary['pose_source']
        return summary['pose_source'], lines, ''.join(capsys.readouterr())

    return run


@pytest.fixture
def without_kiss_icp(monkeypatch):
    monkeypatch.setitem(sys.modules, 'kiss_icp', None)


@pytest.mark.parametrize('motion', ['tf', 'odometry'])
def test_the_bags_own_poses_come_first(detect, tmp_path, motion):
    source, lines, said = detect(write_unposed(tmp_path / 'bag', motion))
    assert source == motion and 'Note' not in said and 'warning' not in said
    assert np.median(parked_speeds(lines)) < 0.5  # of 8 m/s


@needs_kiss_icp
@pytest.mark.parametrize('motion', ['', 'mountings on tf', 'speeds only', 'odometry of another'])
def test_without_poses_the_scans_give_them(detect, tmp_path, motion):
    source, lines, said = detect(write_unposed(tmp_path / 'bag', motion))
    assert source == 'kiss-icp' and said.count('KISS-ICP') == 1 and 'warning' not in said
    assert np.median(parked_speeds(lines)) < 0.5  # of 8 m/s


@needs_kiss_icp
@pytest.mark.parametrize(
    ('motion', 'value', 'expected'),
    [
        ('tf', 'odometry_from_scans=always', 'kiss-icp'),
        ('', 'odometry_from_scans=never', 'none'),
        ('', 'tracking.enabled=false', 'none'),
        ('', 'fixed_frame=lidar', 'tf'),
    ],
)
def test_the_settings_win(detect, tmp_path, motion, value, expected):
    assert detect(write_unposed(tmp_path / 'bag', motion, 2), value)[0] == expected


@pytest.mark.parametrize('motion', ['', 'speeds only'])
def test_with_no_source_it_says_once_that_speeds_are_relative(
    detect, tmp_path, without_kiss_icp, motion
):
    source, _, said = detect(write_unposed(tmp_path / 'bag', motion))
    assert source == 'none' and said.count('speeds are relative') == 1 and 'kiss-icp>=' in said


def test_always_needs_the_extra(tmp_path, without_kiss_icp, capsys):
    bag = write_unposed(tmp_path / 'bag', 'tf', 1)
    options = '--out', str(tmp_path / 'out'), '--set', 'odometry_from_scans=always'
    assert main(['detect', str(bag), *options]) == 2
    assert 'needs KISS-ICP' in capsys.readouterr().err


@needs_kiss_icp
def test_a_folder_with_times_and_no_poses(detect, tmp_path):
    folder = tmp_path / 'sequence'
    for index in range(SCANS):
        write_pcd(folder / f'velodyne/{index:06}.pcd', DRIVE.sweep(index).cloud)
    assert detect(folder)[0] == 'none'  # frames with no time are unrelated
    np.savetxt(folder / 'times.txt', np.arange(SCANS) / 10)
    source, lines, _ = detect(folder)
    assert source == 'kiss-icp' and np.median(parked_speeds(lines)) < 0.5  # of 8 m/s
    (folder / 'poses.tum').write_text(
        ''.join(f'{i / 10} {i * 0.8} 0 0 0 0 0 1\n' for i in range(SCANS))
    )
    assert detect(folder)[0] == 'file'


def step_errors_m(drive, indices):
    odometry, sweeps = (
        ScanOdometry(FilterSettings(), GroundSettings(), Tally()),
        list(map(drive.sweep, indices)),
    )
    found = [odometry.add(Header(s.stamp_ns, 'lidar'), s.points).parent_from_child for s in sweeps]
    true = [sweep.world_from_lidar for sweep in sweeps]
    steps = ([(invert(a) @ b)[:3, 3] for a, b in pairwise(poses)] for poses in (found, true))
    return np.linalg.norm(np.subtract(*steps), axis=1)


@needs_kiss_icp
def test_a_start_at_motorway_speed_and_lost_scans_are_followed():
    drive = SimulateSettings(beams=32, speed=36).drive()
    assert step_errors_m(drive, [0, 1, 2, 5, 6]).max() < 0.15


@needs_kiss_icp
def test_odd_scans_cost_no_more_than_their_own_pose():
    tally, points = Tally(), xyz_of(DRIVE.sweep(0).cloud)
    odometry = ScanOdometry(FilterSettings(), GroundSettings(), tally)

    def place(at_ms, cloud):
        link = odometry.add(Header(at_ms * 10**6, 'lidar'), cloud)
        return link and np.linalg.norm(link.parent_from_child[:3, 3])

    field = one_car()[1].points
    odd = points[:0], np.full((99, 3), np.nan, np.float32), field
    for index, cloud in enumerate([field, points, points, *odd, points], 1):
        assert place(100 * index, cloud) == (
            pytest.approx(0, abs=0.05) if cloud is points else None
        )
    assert place(700, points) is None and +tally.counts == {'odometry_featureless': 4}
    assert place(5000, points[:, [1, 0, 2]]) < 0.05 and tally.counts['odometry_restarts'] == 1


@needs_kiss_icp
def test_the_steps_of_a_real_motorway_are_found_to_a_few_centimetres(data):
    def steps(mode):
        settings = Settings().updated({'odometry_from_scans': mode})
        with open_scans(data / 'sequences/01', settings, Tally()) as source:
            poses = [scan.fixed_from_lidar for scan in source.scans]
        return np.array([(invert(a) @ b)[:3, 3] for a, b in pairwise(poses)])

    assert 0 < np.linalg.norm(steps('always') - steps('never'), axis=1).mean() < 0.04


@needs_kiss_icp
def test_an_open_field_gives_no_poses_and_says_why(detect, tmp_path):
    for index in range(2):
        write_pcd(tmp_path / f'field/velodyne/{index:06}.pcd', one_car()[1].cloud)
    np.savetxt(tmp_path / 'field/times.txt', [0, 0.1])
    source, _, said = detect(tmp_path / 'field')
    assert source == 'none' and 'too little for KISS-ICP' in said and 'warning' not in said
    assert 'warning: a scan shows' in detect(tmp_path / 'field', 'odometry_from_scans=always')[2]


def test_inspect_knows_the_fixed_frame_of_an_odometry_topic(tmp_path, capsys):
    assert main(['inspect', str(write_unposed(tmp_path / 'bag', 'odometry', 2))]) == 0
    assert 'fixed frame: odom' in capsys.readouterr().out

import sys
from functools import cache

import cv2
import numpy as np
import pytest
from map_truth import precision_and_recall
from nav2_map import load_as_nav2
from skew import STATIC, WALL_X, motion_messages, skewed

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY, TF
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.transforms import (
    OPTICAL_FROM_BODY,
    apply,
    invert,
    quaternion_of,
    rigid,
    rotation_of,
)
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.simulation.recording import write_drive

TR = rigid(rotation_of((0.02, 0.03, 0, 1)), (0.1, -0.1, -0.8)) @ OPTICAL_FROM_BODY
OUTPUTS = ['cloud.pcd', 'map.pgm', 'map.png', 'map.yaml']


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the command; gives its exit status and all that it printed."""

    def run(source, *options):
        status = main(['map', str(source), '--out', str(tmp_path / 'out'), *map(str, options)])
        return status, ''.join(capsys.readouterr())

    return run


@cache
def bend(pitch=0.0):
    mounting = rigid(rotation_of((0, pitch / 2, 0, 1)), (0, 0, 1.8))
    lidar = sim.Lidar.preset(16, columns=600, noise_m=0, base_from_lidar=mounting)
    drive = sim.Drive(skewed()[0].scene, sim.Motion(speed_mps=10, yaw_rate_rps=0.8), lidar)
    return [drive.sweep(index) for index in range(5)]


def rows(matrices):
    return ''.join(' '.join(map(str, matrix[:3].flat)) + '\n' for matrix in matrices)


def kitti_folder(folder, camera_from_lidar=TR, pitch=0.0):
    (folder / 'velodyne').mkdir(parents=True)
    for index, sweep in enumerate(bend(pitch)):
        sweep.cloud.tofile(folder / 'velodyne' / f'{index:06}.bin')
    poses = [sweep.world_from_lidar @ invert(camera_from_lidar) for sweep in bend(pitch)]
    (folder / 'poses.txt').write_text(rows(invert(poses[0]) @ pose for pose in poses))
    (folder / 'calib.txt').write_text('Tr: ' + rows([camera_from_lidar]))
    return folder


def write_tum(path, stamps_and_poses):
    lines = (
        f'{ns // 10**9}.{ns % 10**9:09} ' + ' '.join(map(str, (*pose[:3, 3], *quaternion_of(pose))))
        for ns, pose in stamps_and_poses
    )
    path.write_text('\n'.join(lines))
    return path


def wall_error_m(tmp_path, world_from_map):
    points = apply(world_from_map, xyz_of(read_cloud(tmp_path / 'out' / 'cloud.pcd')))
    return np.abs(points[points[:, 2] > 0.5, 0] - WALL_X).max()


def test_camera_poses_go_through_tr(tmp_path, run):
    status, said = run(kitti_folder(tmp_path / 'in'))
    assert status == 0 and '5 of 5 scans' in said and 'warning' not in said
    assert sorted(file.name for file in (tmp_path / 'out').iterdir()) == OUTPUTS
    assert wall_error_m(tmp_path, bend()[0].world_from_lidar) < 0.001
    marked = load_as_nav2(tmp_path / 'out' / 'map.yaml').centers(OCCUPIED)
    assert len(marked) > 100 and np.abs(marked[:, 0] - WALL_X).max() < 0.11
    assert cv2.imread(str(tmp_path / 'out' / 'map.png')).min() < 30


@pytest.mark.parametrize('calibration', [None, 'P0: ' + rows([np.eye(4)])])
def test_without_tr_the_axes_are_swapped_with_a_warning(tmp_path, run, calibration):
    folder = kitti_folder(tmp_path / 'in', OPTICAL_FROM_BODY)
    (folder / 'calib.txt').unlink()
    if calibration:
        (folder / 'calib.txt').write_text(calibration)
    status, said = run(folder)
    assert status == 0 and 'plain axis swap' in said
    assert wall_error_m(tmp_path, bend()[0].world_from_lidar) < 0.001


def test_the_lidars_own_poses_where_kitti_keeps_them(tmp_path, run):
    folder = kitti_folder(tmp_path / 'sequences' / '07', np.eye(4))
    (folder / 'calib.txt').unlink()
    (tmp_path / 'poses').mkdir()
    (folder / 'poses.txt').rename(tmp_path / 'poses' / '07.txt')
    (folder / 'velodyne' / '000001.bin').unlink()  # the others keep their poses
    status, said = run(folder, '--pose-frame', 'lidar')
    assert status == 0 and 'warning' not in said
    assert wall_error_m(tmp_path, bend()[0].world_from_lidar) < 0.001


@pytest.mark.parametrize('stamps', ['times.txt', 'names', 'none', 'another clock'])
def test_tum_poses(tmp_path, run, stamps):
    folder = kitti_folder(tmp_path / 'in')
    poses = [(sweep.stamp_ns, sweep.world_from_lidar) for sweep in bend()]
    if stamps in ('times.txt', 'names'):  # so that pairing by order would be wrong
        poses.insert(0, (poses[0][0] - 10**9, np.eye(4)))
    if stamps in ('times.txt', 'another clock'):
        start_s = 1_700_000_000 * (stamps == 'times.txt')
        (folder / 'times.txt').write_text(''.join(f'{start_s}.{i}\n' for i in range(5)))
    for file in list((folder / 'velodyne').iterdir()) if stamps == 'names' else ():
        file.rename(file.with_name(f'1700000000.{int(file.stem)}.bin'))
    status, said = run(folder, '--poses', write_tum(tmp_path / 'run.tum', poses))
    assert status == 0 and ('paired in order' in said) == (stamps == 'another clock')
    assert wall_error_m(tmp_path, bend()[0].world_from_lidar) < 0.001


def test_a_tilted_lidar_gets_a_level_grid(tmp_path, run):
    status, said = run(kitti_folder(tmp_path / 'in', pitch=0.25))
    assert status == 0 and 'leans by 14 degrees' in said
    assert wall_error_m(tmp_path, bend(0.25)[0].world_from_lidar) < 0.001
    marked = load_as_nav2(tmp_path / 'out' / 'map.yaml').centers(OCCUPIED)
    assert len(marked) > 50 and np.abs(marked[:, 0] - WALL_X).max() < 0.11


def test_too_few_poses_and_a_wild_one_matter_only_if_they_are_used(tmp_path, run):
    poses = kitti_folder(tmp_path / 'in') / 'poses.txt'
    lines = poses.read_text().splitlines(keepends=True)[:3]
    for extra, cause in (
        ('', ' ends at line 3'),
        (rows([rigid(None, (900, 0, 0))] * 2), ', line 4'),
    ):
        poses.write_text(''.join(lines) + extra)
        status, said = run(poses.parent)
        assert status == 2 and f'{poses}{cause}' in said and said.count('\n') == 1
        status, said = run(poses.parent, '--scans', 3)
        assert status == 0 and '3 of 3 scans' in said


def test_without_poses_or_kiss_icp_only_one_scan_is_mapped(tmp_path, run, monkeypatch):
    monkeypatch.setitem(sys.modules, 'kiss_icp.config', None)
    (kitti_folder(tmp_path / 'in') / 'poses.txt').unlink()
    status, said = run(tmp_path / 'in')
    assert status == 2 and '--poses' in said and 'pip install' in said
    assert not (tmp_path / 'out').exists()
    assert run(tmp_path / 'in', '--scans', 1)[0] == 0


def test_bad_options_and_an_output_that_is_an_input(tmp_path, run):
    assert run(kitti_folder(tmp_path / 'in'), '--scans', 0)[0] == 2
    assert run(tmp_path / 'in', '--poses', tmp_path / 'absent.txt')[0] == 2
    assert run(tmp_path / 'in')[0] == 0
    status, said = run(tmp_path / 'out' / 'cloud.pcd')
    assert status == 2 and 'would overwrite' in said


def write_bag(path, source, mounted=True, starts_s=(0,)):
    """Two skewed scans from each start; motion is logged 0.3 s after its time."""
    drive, messages = skewed()[0], []
    for turn, start_s in enumerate(starts_s):
        late_ns = round((20 * turn - start_s) * 1e9)
        for index in (round(start_s * 10), round(start_s * 10) + 1):
            sweep = drive.sweep(index)
            sent = Header(sweep.stamp_ns, '/lidar'), sweep.cloud
            messages.append(('/points', CLOUD, sweep.stamp_ns + late_ns, CLOUD.encode(*sent)))
        for motion in motion_messages(drive, 0.02, start_s - 0.2, start_s + 0.2):
            topic, codec = ('/tf', TF) if source == 'tf' else ('/odom', ODOMETRY)
            log_ns = motion['odometry'][0].stamp_ns + late_ns + 300_000_000
            messages.append((topic, codec, log_ns, codec.encode(*motion[source])))
    with BagWriter(path) as bag:
        for message in sorted(messages, key=lambda message: message[2]):
            bag.write(*message)
        if mounted:
            bag.write('/tf_static', TF, message[2], TF.encode(Header(0, ''), [STATIC]), True)
    return path


@pytest.mark.parametrize('source', ['tf', 'odometry'])
def test_a_bag_is_mapped_in_its_fixed_frame_and_can_be_deskewed(tmp_path, run, source):
    bag = write_bag(tmp_path / 'bag', source)
    assert "2 of 2 scans, in the frame 'odom'" in run(bag)[1]
    assert wall_error_m(tmp_path, np.eye(4)) > 1
    assert 'warning' not in run(bag, '--set', 'deskew.enabled=true')[1]
    assert wall_error_m(tmp_path, np.eye(4)) < 0.01


def test_odometry_without_the_lidars_mounting_is_refused(tmp_path, run):
    status, said = run(write_bag(tmp_path / 'bag', 'odometry', mounted=False))
    assert status == 2 and "tf does not link 'lidar' to 'base_link'" in said


def test_a_bag_with_a_pose_file_that_ends_early(tmp_path, run):
    sweep = skewed()[1]
    poses = write_tum(tmp_path / 'run.tum', [(sweep.stamp_ns, sweep.world_from_lidar)])
    bag = write_bag(tmp_path / 'bag', 'tf')
    status, said = run(bag, '--poses', poses, '--set', 'deskew.enabled=true')
    assert status == 0 and '1 of 2 scans' in said and 'run.tum, line 1' in said
    assert wall_error_m(tmp_path, sweep.world_from_lidar) < 0.01


def test_the_map_starts_again_where_a_bags_time_goes_back(tmp_path, run):
    status, said = run(write_bag(tmp_path / 'bag', 'tf', starts_s=(4, 0)))
    assert status == 0 and 'time goes back at scan 2' in said and '2 of 4 scans' in said


def test_a_simulated_bag_against_its_truth(tmp_path, run):
    lidar = sim.Lidar.preset(32, columns=1024)
    drive = sim.Drive(sim.road_scene(seed=20, traffic_mps=15), sim.Motion(speed_mps=15), lidar)
    write_drive(tmp_path / 'bag', drive, 20, images=False)
    assert run(tmp_path / 'bag')[0] == 0
    occupancy, sweeps = (
        load_as_nav2(tmp_path / 'out' / 'map.yaml'),
        list(map(drive.sweep, range(20))),
    )
    assert min(precision_and_recall(occupancy, drive, sweeps, MapSettings())) >= 0.95


@pytest.mark.parametrize('removed', [True, False])
def test_the_cloud_holds_no_passing_car_and_not_the_vehicle_itself(tmp_path, run, removed):
    own = sim.Motion(speed_mps=8)
    actors = [sim.car(own), sim.car(sim.Motion(25, 4, np.pi, 10)), sim.car(sim.Motion(12, -5))]
    scene = sim.Scene(solids=[sim.box((0, 12, 3), (120, 1, 6))], actors=actors)
    drive = sim.Drive(scene, own, sim.Lidar.preset(32, columns=900, min_range_m=0.3))
    write_drive(tmp_path / 'bag', drive, 10, images=False)
    assert run(tmp_path / 'bag', '--set', f'map.remove_moving={removed}')[0] == 0
    _, y, z = xyz_of(read_cloud(tmp_path / 'out' / 'cloud.pcd')).T
    own_lane, other_lane, parked = (((abs(y - at) < 1.5) & (z > 0.3)).sum() for at in (0, 4, -5))
    assert parked > 100
    assert own_lane + other_lane < 30 if removed else min(own_lane, other_lane) > 800


def true_lidar_poses(data):
    folder = data / 'odometry'
    tr = rigid()
    tr[:3].flat = np.loadtxt(folder / 'calib.txt', usecols=range(1, 13))[-1]
    poses = np.loadtxt(folder / 'poses.txt').reshape(-1, 3, 4)
    return np.array([invert(tr) @ np.vstack([pose, (0, 0, 0, 1)]) @ tr for pose in poses])


@pytest.mark.parametrize('method', ['log_odds', 'count'])
def test_the_real_bend(tmp_path, run, data, method):
    assert run(data / 'odometry', '--set', f'map.method={method}')[0] == 0
    occupancy, poses = load_as_nav2(tmp_path / 'out' / 'map.yaml'), true_lidar_poses(data)
    half_width_m = (
        0.9 if method == 'log_odds' else 0.3
    )  # count keeps returns from the car's mirrors
    car = np.mgrid[-2.5:2.5:0.1, -half_width_m:half_width_m:0.1, 0:1].reshape(3, -1).T
    assert all((occupancy.at(apply(pose, car)) == FREE).all() for pose in poses)
    if method == 'log_odds':  # the guard rail left of the start, crossed at every cell
        cuts = occupancy.at(np.mgrid[-9.9:10:0.2, 8.1:30:0.2].reshape(2, -1).T).reshape(100, -1)
        widths = [np.argmin(marked[marked.argmax() :]) for marked in cuts == OCCUPIED]
        assert min(widths) >= 1 and np.median(widths) <= 4


def test_kiss_icp_follows_the_real_bend(data):
    pytest.importorskip('kiss_icp', reason='the extra [odometry] is not installed')
    from lidar_fusion_nodes.mapping.icp import IcpOdometry

    icp, files = IcpOdometry('the bend'), sorted((data / 'odometry' / 'velodyne').iterdir())
    poses = np.array([icp.register(xyz_of(read_cloud(file))) for file in files])
    assert np.linalg.norm((poses - true_lidar_poses(data))[:, :3, 3], axis=1).max() < 1


def test_reflectivity_serves_as_the_maps_intensity(run, tmp_path):
    points = sim.Drive(sim.Scene(), sim.Motion(), sim.Lidar.preset(16)).sweep(0).points
    np.save(tmp_path / 'a.npy', make_cloud(points, reflectivity=np.full(len(points), 7, 'u1')))
    (tmp_path / 'poses.txt').write_text('1 0 0 0 0 1 0 0 0 0 1 0')
    assert run(tmp_path / 'a.npy', '--poses', tmp_path / 'poses.txt')[0] == 0
    assert set(read_cloud(tmp_path / 'out/cloud.pcd')['intensity']) == {7}

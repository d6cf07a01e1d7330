from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import apply, rigid

EXACT = sim.Lidar.preset(32, columns=720, noise_m=0)
WALL = sim.Scene(solids=[sim.box((20.5, 0, 0), (1, 400, 20))])
ACTORS = [
    sim.car(sim.Motion(9, 3, 0.5, 6, 0.4)),
    sim.truck(sim.Motion(-14, -2, 2.0)),
    sim.pedestrian(sim.Motion(2, -5, 1.0, 1.3)),
    sim.cyclist(sim.Motion(-2, 6, -1.0, 4)),
]


@pytest.mark.parametrize('angles', [(0, 0, 0), (0.2, 0.1, 2.0), (np.pi, 0, 0.3)])
def test_true_boxes_hold_their_points_on_any_mounting(angles):
    mounting = rigid(Rotation.from_euler('xyz', angles).as_matrix(), (0.5, 0, 1.2))
    lidar = replace(EXACT, base_from_lidar=mounting, elevation_deg=(-25, 25), beams=64)
    sweep = sim.Drive(sim.Scene(actors=ACTORS), sim.Motion(yaw=0.7, speed_mps=3), lidar).sweep(4)
    boxes = sweep.objects.boxes
    assert sweep.objects.names == ['car', 'truck', 'person', 'cyclist']
    for k, label in enumerate((10, 18, 30, 31)):
        own = sweep.instances == sweep.objects.ids[k]
        assert own.sum() == sweep.object_points[k] > 30
        assert (sweep.classes[own] == label).all()
        local = np.abs((sweep.points[own] - boxes.center[k]) @ boxes.rotations()[k])
        assert (local <= boxes.size[k] / 2 + 1e-4).all()
        assert (local.max(axis=0) > 0.35 * boxes.size[k]).sum() >= 2
    ground = apply(sweep.world_from_lidar, sweep.points[sweep.is_ground])
    np.testing.assert_allclose(ground[:, 2], 0, atol=1e-4)


def test_true_velocity_is_over_the_ground_along_the_lidars_axes():
    sweep = sim.Drive(sim.Scene(actors=ACTORS), sim.Motion(yaw=0.7, speed_mps=3), EXACT).sweep(10)
    heading = 0.5 + 0.4 * 1.0 - 0.7
    assert sweep.objects.boxes.yaw[0] == pytest.approx(heading)
    expected = [(6 * np.cos(heading), 6 * np.sin(heading), 0), (0, 0, 0)]
    np.testing.assert_allclose(sweep.objects.velocity[:2], expected, atol=1e-6)


def test_a_turn_is_a_circle_and_its_twist_is_steady():
    motion = sim.Motion(speed_mps=10, yaw_rate_rps=0.5)
    np.testing.assert_allclose(motion.poses(np.pi, None)[:3, 3], (20, 20, 0), atol=1e-9)
    np.testing.assert_allclose(
        motion.twist(2.0, sim.Ground()), [(10, 0, 0), (0, 0, 0.5)], atol=1e-6
    )


def test_vehicles_lean_with_a_ramp():
    ramp = sim.Ground(along=[(-50, -5), (50, 5)])
    for yaw in (0, 1, np.pi / 2):
        up = sim.Motion(yaw=yaw).poses(0, ramp)[:3, 2]
        np.testing.assert_allclose(up, np.array([-0.1, 0, 1]) / np.hypot(0.1, 1), atol=1e-9)


@pytest.mark.parametrize('layout', ['velodyne', 'ouster'])
def test_distorted_points_are_in_the_sensors_frame_at_their_own_time(layout):
    lidar = replace(EXACT, distortion=True, layout=layout)
    drive = sim.Drive(WALL, sim.Motion(speed_mps=20, yaw_rate_rps=0.5), lidar)
    sweep = drive.sweep(1)
    wall = sweep.classes == sim.labels.BUILDING
    poses = drive.vehicle.poses(0.1 + sweep.times_s[wall], None) @ lidar.base_from_lidar
    x = np.sum(poses[:, 0, :3] * sweep.points[wall], axis=1) + poses[:, 0, 3]
    np.testing.assert_allclose(x, 20, atol=1e-4)
    assert np.ptp(apply(sweep.world_from_lidar, sweep.points[wall])[:, 0]) > 0.5


@pytest.mark.parametrize(
    ('layout', 'step', 'field', 'kind', 'offset', 'seconds', 'first_s'),
    [
        ('velodyne', 22, 'time', 'f4', 18, lambda t: t, -0.1),
        ('ouster', 48, 't', 'u4', 20, lambda t: t / 1e9, 0),
        ('hesai', 26, 'timestamp', 'f8', 18, lambda t: t - 1.7e9, 0),
        ('robosense', 26, 'timestamp', 'f8', 18, lambda t: t - 1.7e9, 0),
        ('livox', 26, 'timestamp', 'f8', 18, lambda t: t / 1e9 - 1.7e9, 0),
        ('autoware', 32, 'time_stamp', 'u4', 28, lambda t: t / 1e9, 0),
    ],
)
def test_each_drivers_layout_and_time(layout, step, field, kind, offset, seconds, first_s):
    sweep = sim.Drive(WALL, lidar=replace(EXACT, layout=layout)).sweep()
    assert sweep.cloud.itemsize == step
    assert sweep.cloud.dtype.fields[field] == (np.dtype(kind), offset)
    np.testing.assert_array_equal(xyz_of(sweep.cloud), sweep.points)
    np.testing.assert_allclose(seconds(sweep.cloud[field]), sweep.times_s, atol=1e-6)
    np.testing.assert_allclose(sweep.times_s[[0, -1]], (first_s, first_s + 0.1), atol=1e-3)


@pytest.mark.parametrize('clockwise', [True, False])
def test_a_sweep_starts_at_the_back(clockwise):
    sweep = sim.Drive(sim.Scene(), lidar=replace(EXACT, clockwise=clockwise)).sweep()
    azimuth = np.arctan2(sweep.points[:, 1], sweep.points[:, 0]) * (1 if clockwise else -1)
    np.testing.assert_allclose(azimuth, np.pi * (1 - 20 * sweep.times_s), atol=0.01)


def test_noise_lies_along_the_ray_and_the_range_is_limited():
    lidar = replace(EXACT, noise_m=0.05, min_range_m=5, max_range_m=30)
    points = sim.Drive(sim.Scene(), lidar=lidar).sweep().points
    ranges = np.linalg.norm(points, axis=1)
    assert 5 <= ranges.min() < 5.5 and 20 < ranges.max() <= 30
    error = (ranges * (1 + 1.73 / points[:, 2]))[ranges > 5.5]
    assert error.std() == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize('missing', [np.nan, 0.0])
def test_missing_returns_can_stay_in_the_cloud(missing):
    sweep = sim.Drive(sim.Scene(), lidar=replace(EXACT, missing=missing, layout='ouster')).sweep()
    lost = sweep.labels == 0
    assert len(sweep.cloud) == 32 * 720 and 0 < lost.mean() < 0.5
    np.testing.assert_array_equal(sweep.points[lost], missing)


def test_the_seed_and_the_index_decide_everything():
    def scan(seed, length_m, *indices):
        scene = sim.road_scene(length_m, seed)
        drive = sim.Drive(scene, sim.Motion(speed_mps=8), sim.Lidar.preset(16), seed=seed)
        return [drive.sweep(index).cloud.tobytes() for index in indices][-1]

    assert scan(1, 50, 3) == scan(1, 50, 0, 7, 3) == scan(1, 500, 3) != scan(2, 50, 3)


def test_the_road_has_every_class_and_nothing_in_the_vehicles_way():
    drive = sim.Drive(sim.road_scene(1000), sim.Motion(speed_mps=8), sim.Lidar.preset(16))
    sweeps = [drive.sweep(index) for index in range(0, 1250, 83)]
    classes = set(np.concatenate([sweep.classes for sweep in sweeps]).tolist())
    assert classes == {10, 18, 30, 31, 40, 48, 50, 51, 70, 71, 72, 80}
    assert np.ptp([sweep.world_from_lidar[2, 3] for sweep in sweeps]) > 3
    for sweep in sweeps:
        assert np.linalg.norm(sweep.objects.boxes.center[:, :2], axis=1).min() > 1.9
        assert np.sum(sweep.object_points > 10) >= 5

"""No box covers free space, and rain and dust give none."""

import numpy as np
import pytest
from disturbances import in_dust, in_rain
from scenes import mounted, same_partition, sweep_of

from lidar_fusion_nodes import cluster_points
from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.lidar.settings import ClusterSettings, FilterSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import OBSTACLE
from lidar_fusion_nodes.simulation.indoor.scenes import room, rooms_scene
from lidar_fusion_nodes.simulation.indoor.sensors import Mid360

ROBOT = sim.Lidar.preset(16, min_range_m=0.3, base_from_lidar=mounted(0.5))
WHOLE = ClusterSettings(split_hollow=False)


def boxes_of(scene, lidar=ROBOT, yaw=0.0, **stages):
    points = sim.Drive(scene, sim.Motion(yaw=yaw), lidar).sweep(0).points
    return LidarStages(**stages).run(points).boxes


def covers(boxes, place):
    offsets = np.einsum('kij,ki->kj', boxes.rotations(), place - boxes.center)
    return (abs(offsets) < boxes.size / 2).all(axis=1).any()


@pytest.mark.parametrize('yaw', [0, 0.5])
@pytest.mark.parametrize('size', [(6, 5), (10, 8), (30, 20), (12, 2.2)])
def test_a_room_becomes_its_walls(size, yaw):
    assert covers(boxes_of(room(*size), yaw=yaw, cluster=WHOLE), (0, 0, 0))
    boxes = boxes_of(room(*size), yaw=yaw)
    assert boxes.size[:, 1].max() < 0.8
    assert boxes.size[:, 0].max() > 0.4 * size[0]


def corner(x, y, along_m, across_m):
    """Two hedges that start at (x, y), and the middle of the yard between them."""
    hedges = [
        sim.box((x + along_m / 2, y, 0.9), (abs(along_m), 0.5, 1.8)),
        sim.box((x, y + across_m / 2, 0.9), (0.5, abs(across_m), 1.8)),
    ]
    return sim.Scene(solids=hedges), (x + along_m / 2, y + across_m / 2, -1)


@pytest.mark.parametrize(
    'layout', [(6, 5, 12, 9), (14, 8, -10, -12), (9, 5, -3, -2.8)], ids=['outside', 'in', 'small']
)
def test_an_l_of_hedges_leaves_its_yard_free(layout):
    (scene, yard), lidar = corner(*layout), sim.Lidar.preset(32)
    assert covers(boxes_of(scene, lidar, cluster=WHOLE), yard)
    assert not covers(boxes_of(scene, lidar), yard)


@pytest.mark.parametrize('beams', [16, 64])
@pytest.mark.parametrize(
    ('make', 'size'),
    [(sim.car, (4.6, 1.9, 1.5)), (sim.truck, (8, 2.5, 3.3)), (sim.truck, (18, 2.6, 4))],
)
def test_the_l_of_a_vehicle_is_not_split(make, size, beams):
    places = [(0, 3.2, 0), (14, -6, 0.5), (-16, -5, 2.2), (4, -24, 0.9), (-25, 22, 0.1)]
    sweep = sweep_of(sim.Scene(actors=[make(sim.Motion(*p), size) for p in places]), beams)
    split, whole = (LidarStages(cluster=c).run(sweep.points) for c in (ClusterSettings(), WHOLE))
    assert same_partition(split.labels, whole.labels)


def test_the_way_through_a_door_and_under_a_crown_is_free():
    assert not covers(boxes_of(rooms_scene(), Mid360()), (10, 0, 0.5))
    tree = sim.Scene(solids=[sim.cylinder((11, 3.5, 0), 0.3, 4), sim.sphere((12, 2.5, 5.6), 3.3)])
    lidar = sim.Lidar(64, (-25, 40), 1024)
    assert covers(boxes_of(tree, lidar, cluster=WHOLE), (11, 2, -0.5))
    assert not covers(boxes_of(tree, lidar), (11, 2, -0.5))


def test_pieces_and_rain_do_not_depend_on_the_order_of_the_points():
    wet, _ = in_rain(sweep_of(rooms_scene(), base_from_lidar=mounted(0.8)).points, 0.02)
    points = LidarStages().split(wet).obstacles
    order = np.random.default_rng(0).permutation(len(points))
    assert same_partition(cluster_points(points)[order], cluster_points(points[order]))


SMALL_AND_FAR = sim.Scene(
    solids=[sim.box((7, -3.5, 0.2), (0.35, 0.35, 0.4)), sim.cylinder((9, 4, 0), 0.04, 1.1)],
    actors=[
        sim.pedestrian(sim.Motion(12, 3.2), 1.1),
        sim.cyclist(sim.Motion(15, -5.5)),
        sim.pedestrian(sim.Motion(-20, 4)),
        sim.pedestrian(sim.Motion(35, -9)),
    ],
)
WEATHER = {
    'rain': lambda points: in_rain(points, 0.02),
    'downpour': lambda points: in_rain(points, 0.06),
    'dust': lambda points: in_dust(points, np.array([7, 0, -0.3]), 0.8, 0.3),
}


@pytest.mark.parametrize('beams', [16, 32, 64])
@pytest.mark.parametrize('weather', WEATHER.values(), ids=WEATHER)
def test_weather_gives_no_box_in_the_lane_and_costs_no_object(weather, beams):
    lidar = sim.Lidar.preset(beams, base_from_lidar=mounted(1.2))
    clean = sim.Drive(SMALL_AND_FAR, lidar=lidar).sweep(0).points
    stages, (points, _) = LidarStages(), weather(clean)
    centers = stages.run(points).boxes.center
    assert not np.any(abs(centers[:, 1]) < 1.75)
    assert stages.tally.counts['points_airborne'] > 0
    for center in LidarStages().run(clean).boxes.center:
        assert np.hypot(*(centers - center)[:, :2].T).min() < 0.5


@pytest.mark.parametrize('beams', [16, 64])
def test_a_person_in_the_dust_keeps_a_box(beams):
    lidar = sim.Lidar.preset(beams, base_from_lidar=mounted(1.2))
    scene = sim.Scene(actors=[sim.pedestrian(sim.Motion(8, 0))])
    points, _ = in_dust(sim.Drive(scene, lidar=lidar).sweep(0).points, np.array([8, 0, 0]), 1, 0.3)
    assert covers(LidarStages().run(points).boxes, (7.95, 0, -0.5))


def test_a_bare_tree_is_no_dust():
    rng = np.random.default_rng(0)
    low, tall = (rng.uniform((10, -2, 0), (14, 2, top_m), (1500, 3)) for top_m in (2, 7))
    assert (cluster_points(low) < 0).all()
    assert np.mean(cluster_points(tall) >= 0) > 0.9


@pytest.mark.parametrize('voxel_m', [0, 0.2])
def test_road_users_are_not_taken_for_weather(data, voxel_m):
    lost = total = 0
    for path in sorted(data.glob('ground/*/labels/*.label')):
        points = np.fromfile(path.parents[1] / 'velodyne' / f'{path.stem}.bin', 'f4').reshape(-1, 4)
        split = LidarStages(FilterSettings(voxel_m=voxel_m)).split(points)
        classes = np.fromfile(path, '<u4')[split.kind == OBSTACLE] & 0xFFFF
        road_user = ((classes >= 10) & (classes <= 32)) | (classes >= 252)
        kept, filtered = (
            cluster_points(split.obstacles, ClusterSettings(drop_airborne=on)) >= 0
            for on in (False, True)
        )
        lost, total = lost + np.sum(road_user & kept & ~filtered), total + road_user.sum()
    assert lost / total < (0.02 if voxel_m else 0.002)

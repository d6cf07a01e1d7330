"""Lone beams on cars, ditches, mirror floors and steep mountings."""

import numpy as np
import pytest
from disturbances import on_a_mirror, reflected
from scenes import mounted, sweep_of
from test_ground_rules import ground_shares, rings, road, wall

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE
from lidar_fusion_nodes.simulation.indoor.scenes import room, rooms_scene

ARCS = rings([6, 7, 8.2, 10, 12.5])  # what 16 beams show of the near road


@pytest.mark.parametrize('yaw', [0, 0.7, np.pi / 2])
@pytest.mark.parametrize('range_m', [21, 27, 33])
def test_a_car_that_one_beam_meets_gets_a_box(range_m, yaw):
    car = sim.car(sim.Motion(range_m, 2, yaw), size=(4.2, 1.8, 1.1))
    sweep = sweep_of(sim.Scene(actors=[car]), 16, base_from_lidar=mounted(0.85))
    result = LidarStages().run(sweep.points)
    assert np.mean(result.split.kind[sweep.instances > 0] == GROUND) < 0.2
    assert np.hypot(*(result.boxes.center[:, :2] - (range_m, 2)).T).min() < 2.5


def test_a_short_raised_arc_is_a_car_and_a_long_one_is_the_road():
    assert ground_shares(ARCS, rings(25, 0.4, (0, 9)), rings(25, 0.4, (60, 100))) == [1, 0, 1]


def test_a_raised_arc_is_ground_if_the_next_is_as_high():
    assert ground_shares(ARCS, rings([25, 40], 0.4, (0, 9))) == [1, 1]


def test_a_car_that_is_parked_at_a_pavement_is_not_part_of_it():
    assert ground_shares(ARCS, rings(25, 0.3, (0, 9)), rings(25, 0.12, (9, 60)))[1] < 0.1


def test_a_car_that_is_seen_along_its_side_is_not_the_ground_behind_itself():
    assert ground_shares(ARCS, rings(np.arange(25, 26.8, 0.1), 0.3, (3, 4)))[1] == 0


def test_a_glimpse_of_raised_ground_between_two_obstacles_is_ground():
    obstacles = np.r_[wall(9, 0, 2, (-9, 0)), wall(9, 0, 2, (1, 9))]
    assert ground_shares(ARCS, obstacles, rings(25, 0.4, (0, 1)))[2] == 1


def test_dense_beams_would_show_a_cars_body_so_their_raised_arc_is_ground():
    assert ground_shares(rings(1.7 / np.arange(0.3, 0.05, -0.006)), rings(38, 0.3, (0, 5)))[1] == 1


@pytest.mark.parametrize('beams', [16, 64])
def test_a_ditch_leaves_the_road_and_the_fields_ground_and_the_car_whole(beams):
    across = [(-6, 0), (-5, -1), (-4, -1), (-3, 0), (3, 0), (4, -1), (5, -1), (6, 0)]
    scene = sim.Scene(sim.Ground(across=across), actors=[sim.car(sim.Motion(12, 1.8))])
    sweep = sweep_of(scene, beams)
    obstacle, side = LidarStages().split(sweep.points).kind == OBSTACLE, abs(sweep.points[:, 1])
    assert obstacle[sweep.is_ground & (side < 2.9)].mean() < 0.02
    assert obstacle[sweep.is_ground & (side > 6.1)].mean() < 0.05
    assert obstacle[sweep.instances > 0].mean() > 0.9


def test_a_low_trailer_beyond_a_gap_is_not_certain_and_does_not_lift_the_road_beside_it():
    trailer, beside = road(28, 36, 0.4, (0, 4)), road(28, 36, 0, (4, 60))
    assert ground_shares(ARCS, trailer, beside, rings([30, 32], 0.3, (4, 5)))[3] == 0


def test_a_causeway_is_certain_again_after_a_step_up_that_eases_off():
    ranges_m = np.arange(8, 30, 0.2)
    causeway = rings(ranges_m, np.interp(ranges_m, (8, 16), (0.25, 0)), (-10, 10))
    ditches = road(18, 30, -1.5, (10, 15)), road(18, 30, -1.5, (-15, -10))
    assert ground_shares(road(2, 8), causeway, *ditches)[1] > 0.95


@pytest.mark.parametrize('share', [0.1, 0.4])
@pytest.mark.parametrize(
    ('scene', 'beams', 'height_m'),
    [(rooms_scene(), 16, 0.5), (room(30, 20, 3), 32, 1.0), (sim.road_scene(30, slope=0), 64, 1.7)],
    ids=['rooms', 'hall', 'street'],
)
def test_reflections_give_no_boxes(scene, beams, height_m, share):
    lidar = sim.Lidar.preset(beams, columns=900, base_from_lidar=mounted(height_m))
    points, is_image = reflected(sim.Drive(scene, lidar=lidar), share)
    stages = LidarStages()
    result = stages.run(points)
    obstacle = result.split.kind == OBSTACLE
    assert obstacle[is_image & (points[:, 2] < -height_m - 0.1)].mean() < 0.01
    assert obstacle[abs(points[:, 2] + height_m) < 0.02].mean() < 0.02
    assert stages.tally.counts['points_reflected'] > 0
    assert not stages.tally.warnings


def test_images_under_their_objects_are_dropped_from_a_cloud_in_the_base_frame():
    sweep = sweep_of(room(12, 9), 16, base_from_lidar=mounted(0.5))
    real, images = on_a_mirror(sweep.points, sweep.is_ground, 0.5, 0.03)
    boxes = LidarStages().run(np.r_[real, images] + np.array([0, 0, 0.5])).boxes
    assert (boxes.center[:, 2] - boxes.size[:, 2] / 2).min() > -0.15


def test_a_road_that_falls_away_is_no_reflection():
    ground = sim.Ground(along=[(8, 0), (38, -3)])
    stages = LidarStages()
    stages.split(sweep_of(sim.Scene(ground, actors=[sim.car(sim.Motion(22, 2))]), 64).points)
    assert not stages.tally.counts['points_reflected']


@pytest.mark.parametrize('mounting', [mounted(1.7, 35), mounted(1.7, 0, 40), mounted(1.7, -55)])
def test_a_steep_tilt_warns_unless_the_base_frame_is_known(mounting):
    level = sweep_of(sim.road_scene(30, slope=0)).points
    unknown, known = LidarStages(), LidarStages()
    unknown.split(level @ mounting[:3, :3])
    known.split(level @ mounting[:3, :3], mounting)
    assert 'set base_frame' in ' '.join(unknown.tally.warnings.values())
    assert not known.tally.warnings

"""A simulated scene for each guard of the ground stage that the plainer scenes do not need."""

import numpy as np
import pytest
from scenes import mounted, sweep_of
from test_ground_rules import road, rough
from test_indoors import SENSORS, seen

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import DROPPED, GROUND, OBSTACLE
from lidar_fusion_nodes.simulation.indoor.scenes import room

LOW = {'base_from_lidar': mounted(0.6), 'min_range_m': 0.3}


def split_of(points, base_from_lidar=None):
    return LidarStages().split(points, base_from_lidar)


def with_strays(sweep, height_m, share=0.004, depth_m=0.45):
    """Some rays return from under the ground. Also gives a mask of the true ground."""
    is_stray = sweep.is_ground & (np.random.default_rng(0).random(len(sweep.points)) < share)
    points = sweep.points.copy()
    points[is_stray] *= 1 + depth_m / height_m
    return points, sweep.is_ground & ~is_stray


def lost_share(points, is_ground):
    return np.mean(split_of(points).kind[is_ground] != GROUND)


def warnings_of(points):
    stages = LidarStages()
    stages.split(points)
    return set(stages.tally.warnings)


# Strays and ditches


def test_strays_do_not_sink_a_hill_that_is_too_steep_to_be_certain():
    sweep = sweep_of(sim.Scene(sim.Ground(along=[(5, 0), (45, 4)])), 64, base_from_lidar=mounted())
    assert lost_share(*with_strays(sweep, 1.7)) < 0.003


def test_a_road_that_slopes_gently_between_ditches_is_certain():
    across = [(-6, 0), (-5, -1), (-4, -1), (-3, 0), (3, 0), (4, -1), (5, -1), (6, 0)]
    sweep = sweep_of(sim.Scene(sim.Ground([(4, 0), (44, -1)], across)), 16, **LOW)
    assert lost_share(sweep.points, sweep.is_ground) < 0.045


def test_the_noisy_floor_of_a_room_is_certain_although_it_is_short():
    sweep, _ = seen(room(6, 5, 2.6), SENSORS['wide'])
    assert lost_share(*with_strays(sweep, 1.0)) < 0.01


def test_a_narrow_glimpse_of_a_car_in_the_open_is_no_ground():
    scene = sim.Scene(sim.Ground([(10, 0), (20, -0.3)]), actors=[sim.car(sim.Motion(22, 2, 1.2))])
    sweep = sweep_of(scene, 16, **LOW)
    assert np.mean(split_of(sweep.points).kind[sweep.instances > 0] == OBSTACLE) > 0.9


# Ceilings


def test_a_table_over_the_robot_is_no_ceiling():
    sweep, z = seen(room(20, 14, 15, [sim.box((0, 0, 1.2), (3, 3, 0.05))]), sim.Mid360())
    assert (split_of(sweep.points).kind[abs(z - 1.2) < 0.1] == OBSTACLE).all()


def test_the_eaves_and_crowns_of_a_town_are_no_ceiling():
    sweep = sweep_of(sim.town_scene(30, 0), 16, base_from_lidar=mounted())
    assert split_of(sweep.points).ceiling is None


def test_a_lone_sign_overhead_is_no_ceiling():
    sweep, _ = seen(sim.Scene(solids=[sim.box((2, 0, 2.1), (0.8, 0.8, 0.02))]), SENSORS['wide'])
    assert split_of(sweep.points).ceiling is None


def test_a_nearly_level_beam_draws_no_ceiling_on_a_street():
    points = sweep_of(sim.road_scene(30, 1), 64, base_from_lidar=mounted()).points
    assert split_of(points).ceiling is None
    assert split_of(points + np.float32([0, 0, 1.55])).ceiling is None


def test_the_highest_beam_on_a_round_wall_is_no_ceiling():
    silo = sim.Scene(solids=[sim.cylinder((0, 0, -1), 10, 12)])
    assert split_of(sweep_of(silo, 16, **LOW).points).ceiling is None


def test_a_canopy_of_leaves_is_no_ceiling():
    leaves = sim.box((0, 0, 3.5), (10, 10, 1)).made_of(sim.Material(free_path_m=0.5))
    sweep, _ = seen(sim.Scene(solids=[leaves]), SENSORS['wide'])
    assert split_of(sweep.points).ceiling is None


def test_the_low_part_of_a_sloping_roof_stays_an_obstacle():
    roof = sim.box((0, 0, 2.6), (30, 30, 0.1), mounted(roll_deg=15)[:3, :3])
    sweep, z = seen(room(12, 12, 6, [roof]), SENSORS['wide'])
    kind = split_of(sweep.points).kind
    assert np.mean(kind[z > 2.1] == DROPPED) > 0.5
    assert not np.any(kind[(z > 0.5) & (z < 1.8)] == DROPPED)


def test_a_rough_ceiling_is_fitted_through_its_middle_and_not_its_highest_points():
    sweep, z = seen(room(6, 5, 2.6), sim.Mid360())
    assert np.mean(split_of(rough(sweep.points, 0.03)).kind[z > 2.57] == DROPPED) > 0.99


# A floor that is out of view


@pytest.mark.parametrize(('share', 'z_m', 'knows_base'), [(0.003, -1.5, False), (0.01, -2.5, True)])
def test_outliers_do_not_pull_down_a_floor_that_is_out_of_view(share, z_m, knows_base):
    sweep, z = seen(room(5, 4, 2.5), SENSORS['mid360 high'])
    rng, count = np.random.default_rng(0), int(share * len(z))
    outliers = rng.uniform(
        (3, -1, z_m - 0.1), (4, 1, z_m + 0.1), (count, 3)
    )  # seen down a stairwell
    points, z = np.r_[sweep.points, outliers], np.r_[z, outliers[:, 2] + 0.8]
    split = split_of(points, mounted(0.8) if knows_base else None)
    assert abs(np.median(split.above_ground - z[split.kind == OBSTACLE])) < 0.7


def test_a_floor_that_is_out_of_view_is_parallel_to_the_ceiling():
    mounting = mounted(0.8, 10)
    sweep, _ = seen(room(5, 4, 2.5), sim.Mid360(base_from_lidar=mounting))
    assert split_of(sweep.points).up == pytest.approx(mounting[2, :3], abs=0.02)


def in_front_of_a_wall(mounting):
    """A depth camera's points in a small room, with a person before it."""
    scene = room(4, 3, 2.4, actors=[sim.pedestrian(sim.Motion(1.4, 0.3))])
    return sim.Drive(scene, lidar=sim.DepthCamera(base_from_lidar=mounting)).sweep(0).points


def test_a_floor_with_many_points_is_in_view_although_they_all_lie_near_a_wall():
    mounting = mounted(1.4, 20)
    assert split_of(in_front_of_a_wall(mounting)).up == pytest.approx(mounting[2, :3], abs=0.02)


def test_the_lower_edge_of_a_cameras_view_is_no_floor():
    mounting = mounted(1.73, 20)
    split = split_of(in_front_of_a_wall(mounting), mounting)
    assert split.up == pytest.approx(mounting[2, :3], abs=0.02)


def test_a_plane_that_is_no_denser_than_the_walls_is_no_floor():
    mounting = mounted(1.73, 20)
    scene = room(12, 9, 3, actors=[sim.pedestrian(sim.Motion(1.4, 0.3))])
    points = sim.Drive(scene, lidar=sim.Mid360(base_from_lidar=mounting)).sweep(0).points
    assert split_of(points).up == pytest.approx(mounting[2, :3], abs=0.02)


def test_the_ground_under_a_tall_crop_is_in_view():
    ground, mounting = np.r_[road(2, 8), road(26, 40)[::20]], mounted(1.7, 15)
    crop = [ground + np.array([0, 0, z]) for z in np.arange(0.4, 1.3, 0.1)]
    points = (np.concatenate([ground, *crop]) - (0, 0, 1.7)) @ mounting[:3, :3]
    assert split_of(points).up == pytest.approx(mounting[2, :3], abs=0.02)


# Reflections


def test_one_return_from_a_drain_does_not_make_the_road_a_mirror():
    stages, sweep = LidarStages(), sweep_of(sim.Scene(), 16, **LOW)
    stages.split(with_strays(sweep, 0.6, share=0.001)[0])
    assert not stages.tally.counts['points_reflected']


def test_a_ditch_is_no_reflection_in_a_cloud_whose_origin_is_at_an_axle():
    ground = sim.Ground(across=[(2, 0), (2.2, -0.6), (3.8, -0.6), (4, 0)])
    stages = LidarStages()
    stages.split(seen(sim.Scene(ground), SENSORS['wide'])[0].points + np.array([0, 0, 0.8]))
    assert not stages.tally.counts['points_reflected']


def test_a_loading_bay_under_a_roof_is_no_reflection_of_the_roof():
    dock = np.r_[road(1, 12, 0, (25, 335)), road(1, 3, 0, (-25, 25))]
    bay, roof = road(7, 12, -1.2, (-25, 25)), road(1, 12, 3)
    stages = LidarStages()
    stages.split(np.r_[dock, bay, roof] - (0, 0, 1))
    assert not stages.tally.counts['points_reflected']


def test_the_side_of_a_channel_is_no_reflection_of_its_kerb():
    near, far = [(1.7, 0), (1.71, 0.15), (2, 0.15)], [(3.51, 0.15), (3.8, 0.15), (3.81, 0)]
    ground = sim.Ground(across=[*near, (2.01, -1), (3.5, -1), *far])
    stages = LidarStages()
    stages.split(sweep_of(sim.Scene(ground), 64).points)
    assert not stages.tally.counts['points_reflected']


def test_the_tops_of_furniture_are_no_mirror_if_the_base_frame_is_known():
    places = (1.2, 0.5), (-1.2, 0.5), (0, -1), (1.2, -0.7), (-1.2, -0.7), (0, 1.1)
    counters = [sim.box((x, y, 0.5), (0.8, 0.6, 1)) for x, y in places]
    mounting = mounted(1.4)
    sweep = sweep_of(room(6, 5, 2.6, counters), 32, base_from_lidar=mounting, min_range_m=0.3)
    stages = LidarStages()
    stages.split(sweep.points, mounting)
    assert not stages.tally.counts['points_reflected']


# Warnings of a tilt


def test_the_walls_of_an_alley_are_not_taken_for_tilted_ground():
    walls = [sim.box((0, y, 1.1), (30, 0.2, 2.2)) for y in (-1.5, 1.5)]
    ends = [sim.box((x, 0, 1.1), (0.2, 3, 2.2)) for x in (-15, 15)]
    sweep = sweep_of(sim.Scene(solids=walls + ends), 16, base_from_lidar=mounted())
    assert not warnings_of(sweep.points)


def test_the_banks_of_a_cutting_are_not_taken_for_tilted_ground():
    cutting = sim.Ground(across=[(-22.5, 14), (-2.5, 0), (2.5, 0), (22.5, 14)])
    assert not warnings_of(sweep_of(sim.Scene(cutting), 32, base_from_lidar=mounted()).points)


# A 2D lidar


def test_a_2d_lidar_with_no_mounting_sees_things_high_enough_to_be_mapped():
    sweep, _ = seen(room(6, 5), sim.Lidar(1, (0, 0), 720, base_from_lidar=mounted(0.2)))
    assert split_of(sweep.points).above_ground.min() > 0.2


def test_one_beam_that_points_down_is_no_2d_lidar():
    sweep, _ = seen(sim.Scene(), sim.Lidar(1, (-15, -15), 720))
    assert (split_of(sweep.points).kind == GROUND).all()

"""A small scene for each rule of ground removal, which fails if that rule is switched off.

Scenes are built with the road at z = 0, and seen from SENSOR_M above it.
"""

import numpy as np
import pytest
from scenes import mounted

from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import GROUND

SENSOR_M = 1.7
ALL_ROUND = -180, 180


def rings(ranges_m, z=0.0, between_deg=ALL_ROUND):
    """Arcs around the sensor, with a point every half degree. `z` is one height, or one a ring."""
    azimuth = np.radians(np.arange(*between_deg, 0.5) + 0.25)
    ranges_m, z = (np.reshape(values, (-1, 1)) for values in (ranges_m, z))
    axes = np.broadcast_arrays(ranges_m * np.cos(azimuth), ranges_m * np.sin(azimuth), z)
    return np.stack(axes, axis=-1).reshape(-1, 3)


def road(near_m, far_m, z=0.0, between_deg=ALL_ROUND):
    return rings(np.arange(near_m, far_m, 0.2), z, between_deg)


def wall(range_m, bottom_m, top_m, between_deg=ALL_ROUND):
    return rings(range_m, np.arange(bottom_m, top_m, 0.05), between_deg)


def rough(points, deviation_m):
    return points + np.random.default_rng(0).normal(0, (0, 0, deviation_m), points.shape)


def split(*parts, method='grid', sensor_m=SENSOR_M):
    stages = LidarStages(ground=GroundSettings(method))
    return stages.split(np.concatenate(parts) - (0, 0, sensor_m))


def ground_shares(*parts, **options):
    """The share of each part that is called ground."""
    is_ground = split(*parts, **options).kind == GROUND
    ends = np.cumsum([len(part) for part in parts])
    return [float(piece.mean()) for piece in np.split(is_ground, ends[:-1])]


# The supporting plane


def test_a_wide_platform_does_not_outvote_the_ground_beneath_it():
    sides = [(-180, -90), (0, 90)]
    ground = np.concatenate([road(2, 24, 0, (start + 90, end + 75)) for start, end in sides])
    platform = np.concatenate([road(2, 24, 1, (start - 15, end)) for start, end in sides])
    assert ground_shares(ground, platform, method='pca') == [1, 0]


def test_a_ceiling_alone_is_no_ground():
    assert ground_shares(road(2, 15, SENSOR_M + 1)) == [0]


@pytest.mark.parametrize(('tilt_deg', 'share'), [(29, 1), (31, 0)])
def test_the_ground_may_lean_by_30_degrees(tilt_deg, share):
    tilted = (road(2, 15) - (0, 0, SENSOR_M)) @ mounted(pitch_deg=tilt_deg)[:3, :3]
    assert ground_shares(tilted, sensor_m=0) == [share]


@pytest.mark.parametrize(('tilt_deg', 'is_level'), [(5, True), (7, False)])
def test_a_slight_lean_is_taken_for_camber(tilt_deg, is_level):
    tilted = road(2, 15) @ mounted(roll_deg=tilt_deg)[:3, :3]
    assert (split(tilted).up == (0, 0, 1)) == is_level


def test_the_plane_is_fitted_to_all_its_patches_and_not_to_three():
    mounting = mounted(pitch_deg=15)[:3, :3]
    found = split(rough(road(1, 4), 0.02) @ mounting)
    assert found.up == pytest.approx(mounting[2], abs=0.005)


def warnings_of(points):
    stages = LidarStages()
    stages.split(points)
    return set(stages.tally.warnings)


def jumble(count, low_m, high_m):
    return np.random.default_rng(0).uniform((-15, -15, low_m), (15, 15, high_m), (count, 3))


def test_ground_overhead_is_called_upside_down():
    assert 'scans_upside_down' in warnings_of(np.r_[road(2, 20, 1.7)[::20], jumble(1000, -9, 1)])


def test_a_ceiling_little_clearer_than_the_floor_is_not_called_upside_down():
    floor, ceiling = road(2, 20, -1.7, (0, 60))[::20], road(2, 20, 1.7, (0, 90))[::20]
    clutter = jumble(1000, -1.5, 1.5) * (2, 2, 1)
    assert not warnings_of(np.r_[floor, ceiling, clutter])


def test_a_hut_in_a_thicket_is_not_taken_for_tilted_ground():
    hut = np.random.default_rng(1).uniform((4, -5, -1), (4.02, 5, 2), (700, 3))
    assert not warnings_of(np.r_[jumble(9000, -1.7, 12), hut])


# Reflections


def test_one_return_a_little_under_the_road_does_not_sink_it():
    assert ground_shares(road(2, 20), [[10, 0, -0.42]])[0] == 1


def test_a_patch_of_returns_far_under_the_road_does_not_sink_it():
    assert ground_shares(road(2, 20), rings(10, -2, (0, 10)))[0] == 1


def test_a_reflection_after_a_long_gap_does_not_sink_the_road():
    ground = np.r_[road(2, 12), road(28, 32)]
    assert ground_shares(ground, rings(27, -3.5, (0, 10)))[0] == 1


def test_a_far_road_that_lies_lower_is_no_reflection():
    car = wall(61, -2, -1.5, (0, 5))
    assert ground_shares(road(2, 12), road(60, 64, -2.5), car) == [1, 1, 0]


def test_a_step_down_is_no_reflection():
    verge, box = road(12, 14, -0.35), wall(12.4, -0.02, 0, (0, 10))
    assert ground_shares(road(2, 12), verge, box)[2] == 0


def test_the_road_behind_a_roof_is_no_reflection():
    ground, roof = np.r_[road(2, 8), road(14, 16, -0.4)], rings(13, 1.2)
    assert ground_shares(ground, roof, wall(15, -0.05, 0.1, (0, 10))) == [1, 0, 0]


# Open ground


def test_a_lone_beam_on_a_far_car_is_no_ground():
    assert ground_shares(road(2, 12), rings(18, 0.7, (0, 10))) == [1, 0]


def test_the_road_may_rise_a_little_where_it_is_not_seen():
    assert ground_shares(road(2, 15), road(35, 37, 0.6)) == [1, 1]


def hill(*ranges_m):
    """Rings on ground that climbs by 15% from 12 m on."""
    ranges_m = np.concatenate(ranges_m)
    return rings(ranges_m, 0.15 * (ranges_m - 12))


def test_a_climb_is_followed_across_gaps():
    assert ground_shares(road(2, 12), hill(np.arange(12, 18, 0.2), [22, 26, 30])) == [1, 1]


def test_a_car_past_the_crest_is_not_taken_for_the_climb():
    assert ground_shares(road(2, 12), hill(np.arange(12, 18, 0.2)), rings(28, 2.6)) == [1, 1, 0]


def test_a_kerb_is_not_taken_for_a_climb():
    assert ground_shares(road(2, 12), rings(12.3, 0.1), rings(20, 0.9))[2] == 0


def test_the_road_beside_a_far_car_shows_that_the_car_is_no_ground():
    beside, car = rings(40, 0, (1, 359)), rings(40, 0.9, (-1, 1))
    assert ground_shares(road(2, 12), beside, car) == [1, 1, 0]


def test_the_road_behind_a_far_car_shows_that_the_car_is_no_ground():
    assert ground_shares(road(2, 12), rings(30, 0.7), rings(31.2)) == [1, 0, 1]


def test_a_descent_is_not_expected_to_go_on():
    ranges_m = np.arange(12, 18, 0.2)
    descent = rings(ranges_m, -0.1 * (ranges_m - 12))
    assert ground_shares(road(2, 12), descent, road(30, 32, -0.25)) == [1, 1, 1]


def test_a_low_flat_top_after_a_gap_is_not_climbed_onto():
    beside, top = rings(16.2, 0, (1, 359)), rings(16.2, 0.28, (-1, 1))
    assert ground_shares(road(2, 12), beside, top) == [1, 1, 0]


def test_the_foot_of_a_wall_is_not_taken_for_the_ground():
    assert ground_shares(road(2, 12), wall(14, 0.15, 2))[1] == 0


def test_the_road_under_a_roof_is_still_open_ground():
    ground = np.r_[road(2, 12), hill(np.arange(12, 20, 0.2))]
    assert ground_shares(ground, road(11, 21, 5)) == [1, 0]


def test_grass_is_no_obstacle_that_narrows_the_band():
    grass, tips = road(12, 15, 0.12), road(12, 15, 0.25)
    assert ground_shares(road(2, 15), grass, tips)[1] == 1


# The surface, and the band above it


def test_unseen_ground_is_taken_to_run_level_and_not_to_climb():
    found = split(road(2, 12), wall(17, 0.5, 1.5, (0, 10)))
    assert found.above_ground.min() == pytest.approx(0.5, abs=0.01)


def test_the_surface_stays_under_an_obstacle_that_stands_lower():
    found = split(road(2, 12), wall(17, -0.8, 1, (0, 10)))
    assert np.sum(found.kind != GROUND) >= len(wall(17, -0.6, 1, (0, 10)))


def test_wheels_and_feet_are_kept():
    feet, body = wall(10.1, 0.1, 0.19, (0, 5)), wall(10.1, 0.4, 1.5, (0, 5))
    assert ground_shares(road(2, 15), feet, body) == [1, 0, 0]


def test_a_toe_in_the_ring_before_a_body_is_kept():
    toe, body = rings(9.9, 0.18, (0, 5)), wall(10.1, 0.4, 1.5, (0, 5))
    assert ground_shares(road(2, 15), toe, body) == [1, 0, 0]


# The other methods


def test_normals_see_through_range_noise():
    ranges_m = np.arange(1, 6, 0.05)
    ground = rough(rings(ranges_m, 0.2 * np.maximum(ranges_m - 3, 0)), 0.03)
    assert ground_shares(ground, method='normals')[0] > 0.99


def test_normals_do_not_join_a_steep_bank_to_the_road():
    ranges_m = np.arange(12, 16, 0.2)
    bank = rings(ranges_m, 0.42 * (ranges_m - 12))
    found = split(road(2, 12), bank, method='normals')
    assert found.above_ground.max() > 1


def test_normals_take_in_ground_that_is_cut_off_from_the_largest_patch():
    ranges_m = np.arange(20, 30, 0.5)
    beyond = rings(ranges_m, 0.05 * (ranges_m - 20))
    assert ground_shares(road(2, 5), beyond, method='normals') == [1, 1]


def test_normals_work_on_a_cloud_whose_origin_is_on_the_ground():
    assert ground_shares(road(2, 12), road(16, 22, 0.25), method='normals', sensor_m=0) == [1, 1]


def test_ransac_passes_over_a_ceiling_just_above_the_sensor():
    ceiling = road(2, 20, SENSOR_M + 0.3)
    assert ground_shares(road(2, 20)[::3], ceiling, method='ransac') == [1, 0]


def test_ransac_follows_the_wider_ground_in_a_base_frame():
    yard = rings(np.arange(26, 40, 0.2), 0.25)
    assert ground_shares(road(2, 10), yard, method='ransac', sensor_m=0) == [1, 1]


def test_ransac_refits_its_plane():
    found = split(rough(road(2, 15), 0.02), [[15, 0, 1], [0, 15, 1]], method='ransac')
    assert found.above_ground == pytest.approx([1, 1], abs=0.005)


def test_pca_narrows_its_band_on_a_smooth_floor():
    assert ground_shares(road(2, 15), rings(8, 0.1, (0, 5)), method='pca') == [1, 0]


def test_pca_keeps_some_band_on_a_smooth_floor():
    assert ground_shares(road(2, 15), rings(8, 0.03, (0, 5)), method='pca') == [1, 1]

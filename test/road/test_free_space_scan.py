"""How far the ground is clear: obstacles, slopes, overhangs and drops, for each kind of sensor."""

import numpy as np
import pytest
from road_scenes import SENSORS, ahead, ranges_of, road_of, swept
from scenes import mounted

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, apply, directions_of, invert
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.semantics.road.finder import RoadFinder
from lidar_fusion_nodes.tally import Tally

# Where an edge lies ahead, and by how much the last ground that is seen may fall short of it.
EDGES_M = {
    '64 beams': (8, 0.5),
    '32 beams': (8, 1.0),
    '16 beams': (9.5, 1.0),
    'low 16 beams': (3.3, 0.5),
    'tilted 16 beams': (5.5, 1.0),
    'Mid-360': (4.5, 1.0),
    'depth camera': (2, 0.2),
    'tilted depth camera': (2, 0.2),
}


def along(*profile):
    return sim.Scene(sim.Ground(along=profile))


@pytest.mark.parametrize('sensor', SENSORS)
def test_open_level_ground_ends_nowhere(sensor):
    ranges = ranges_of(sim.Scene(), sensor)
    assert not np.isfinite(ranges).any() and np.isposinf(ahead(ranges)).all()


@pytest.mark.parametrize('sensor', [name for name in SENSORS if name != '16 beams'])
def test_the_walls_of_a_room_are_where_they_stand(sensor):
    ranges = ranges_of(sim.room(12, 9), sensor)
    assert ahead(ranges, 25) == pytest.approx(6, abs=0.12)
    if 'camera' in sensor:
        assert np.isnan(ahead(ranges, 30, 90)).all()
    elif 'tilted' not in sensor:
        assert ahead(ranges, 25, 90) == pytest.approx(4.5, abs=0.12)


@pytest.mark.parametrize('sensor', ['64 beams', '32 beams', '16 beams'])
@pytest.mark.parametrize(
    ('start_m', 'gradient'), [(5, 0.15), (9, 0.08), (9, -0.05), (9, -0.1), (5, -0.1), (5, -0.15)]
)
def test_a_slope_is_clear(sensor, gradient, start_m):
    ranges = ranges_of(along((start_m, 0), (start_m + 60, 60 * gradient)), sensor)
    assert ahead(ranges, 60).min() > 20


@pytest.mark.parametrize('sensor', ['low 16 beams', 'depth camera', 'tilted depth camera'])
@pytest.mark.parametrize('gradient', [0.1, -0.08])
def test_a_ramp_is_clear_for_a_small_robot(sensor, gradient):
    assert np.isinf(ahead(ranges_of(along((2, 0), (7, 5 * gradient)), sensor), 25)).all()


@pytest.mark.parametrize('sensor', SENSORS)
@pytest.mark.parametrize('depth_m', [0.5, 1.2, 100])
def test_a_loading_dock_ends_the_free_space(sensor, depth_m):
    edge_m, short_m = EDGES_M[sensor]
    mast = sim.cylinder((1.8, 1.7, 0), 0.05, 3)  # shows how high a tilted lidar looks
    scene = sim.Scene(sim.Ground(along=[(edge_m, 0), (edge_m + 0.01, -depth_m)]), [mast])
    ranges = ranges_of(scene, sensor)
    assert edge_m - short_m < ahead(ranges).min() and ahead(ranges).max() < edge_m + 0.2
    assert not np.isfinite(np.r_[ranges[:150], ranges[-150:]]).any()
    assert not (ahead(ranges_of(scene, sensor, road__min_drop_m=0)) < edge_m + 0.3).any()


@pytest.mark.parametrize('sensor', SENSORS)
def test_stairs_down_end_the_free_space(sensor):
    edge_m, short_m = EDGES_M[sensor]
    steps = [(edge_m + 0.28 * k + d, -0.17 * (k + (d > 0))) for k in range(14) for d in (0, 0.01)]
    found = ahead(ranges_of(along(*steps), sensor))
    assert edge_m - short_m < found.min() and found.max() < edge_m + 0.3


@pytest.mark.parametrize('sensor', ['64 beams', '32 beams', '16 beams'])
def test_a_ditch_ends_the_free_space_and_a_kerb_does_not(sensor):
    across = [(-8.02, -0.14), (-8, 0), (7, 0), (8, -1), (9, -1), (10, 0)]
    ranges = ranges_of(sim.Scene(sim.Ground(across=across)), sensor)
    assert ahead(ranges, 15, 90) == pytest.approx(6.7, abs=0.5)
    assert np.isinf(ahead(ranges, 60, -90)).all()


def test_an_edge_in_the_blind_circle_is_no_farther_than_the_first_ring():
    assert ahead(ranges_of(along((3, 0), (3.01, -1.2)), '64 beams')).max() < 3.9


def test_a_steep_bank_that_is_seen_all_the_way_down_ends_the_free_space():
    lidar = sim.Lidar(64, (-60, 0), 900, base_from_lidar=mounted(2.5))
    assert ahead(ranges_of(along((3, 0), (6, -1.5)), lidar)) == pytest.approx(3, abs=0.3)


def test_a_puddle_and_the_shadow_of_a_roof_rack_are_no_drop():
    points = swept(sim.Scene(), '64 beams').points
    x, y, _ = points.T
    is_lost = (abs(x - 5.5) < 1.2) & (abs(y) < 0.5) | (abs(y - 6) < 0.5) & (abs(x) < 2)
    assert np.isinf(road_of(make_cloud(points[~is_lost]))[0].free_space.ranges).all()


@pytest.mark.parametrize(
    'setting',
    [
        {'filter__region_m': [-30, 8, -30, 30, -3, 3]},
        {'filter__max_range_m': 8},
        {'road__unseen_is_drop': False},
    ],
)
def test_ground_that_a_setting_explains_away_is_no_drop(setting):
    assert np.isinf(ranges_of(along((8, 0), (8.01, -100)), '64 beams', **setting)).all()


@pytest.mark.parametrize(
    ('bar_m', 'height_m', 'blocks'),
    [(2.6, 0, False), (1.4, 0, True), (1.4, 1, False), (2.6, 3, True)],
)
def test_an_overhang_counts_if_the_vehicle_would_touch_it(bar_m, height_m, blocks):
    scene = sim.Scene(solids=[sim.box((10, 0, bar_m), (0.4, 8, 0.4))])
    found = ahead(ranges_of(scene, '32 beams', road__vehicle_height_m=height_m))
    assert found == pytest.approx(9.8 if blocks else np.inf, abs=0.1)


def test_a_high_lidar_means_a_high_vehicle():
    scene = sim.Scene(solids=[sim.box((10, 0, 2.6), (0.4, 8, 0.4))])
    lidar = sim.Lidar.preset(32, columns=900, base_from_lidar=mounted(3))
    assert ahead(ranges_of(scene, lidar)) == pytest.approx(9.8, abs=0.1)


def test_a_robot_sees_through_a_door():
    assert np.median(ahead(ranges_of(sim.rooms_scene(), 'Mid-360'), 1)) > 20


def test_a_raindrop_is_no_obstacle_and_a_thin_pole_is():
    points = swept(sim.Scene(solids=[sim.cylinder((0, 5, 0), 0.03, 1.5)]), '16 beams').points
    ranges = road_of(make_cloud(np.r_[points, [[3, 0, -0.5]]]))[0].free_space.ranges
    assert np.isinf(ahead(ranges)).all() and ahead(ranges, 2, 90).min() == pytest.approx(5, abs=0.1)


def test_a_2d_lidar_keeps_its_ranges_even_a_lone_one():
    angles = np.radians(np.arange(-135, 135, 0.5))
    given = 4 + np.sin(angles)
    given[100] = 1
    cloud = make_cloud(directions_of(angles, 0 * angles) * given[:, None])
    for mounting in (None, mounted(2.2)):
        ranges = road_of(cloud, mounting)[0].free_space.ranges
        assert ranges[90:630] == pytest.approx(given, abs=1e-4) and np.isnan(ranges[:90]).all()


@pytest.mark.parametrize(('pitch_deg', 'roll_deg'), [(20, 0), (0, 180), (-15, 10)])
def test_a_tilted_lidar_gets_a_level_frame(pitch_deg, roll_deg):
    mounting = mounted(1.0, pitch_deg, roll_deg)
    sweep = swept(sim.room(12, 9), sim.Lidar.preset(32, columns=900, base_from_lidar=mounting))
    free_space = road_of(sweep.cloud, mounting)[0].free_space
    x, y, z = apply(mounting, free_space.ends()[np.isfinite(free_space.ranges)]).T
    assert free_space.frame('lidar') == 'lidar_level' and len(x) > 500
    assert np.maximum(abs(x) - 6, abs(y) - 4.5) == pytest.approx(0, abs=0.15)
    assert z == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    'turn', [OPTICAL_FROM_BODY, mounted(0, 0, 180)], ids=['optical', 'inverted']
)
def test_with_no_obstacle_to_tell_the_tilt_the_ground_does(turn):
    points = swept(along((2, 0), (2.01, -100)), 'depth camera').points
    mounting = mounted(0.4) @ invert(turn)
    free_space = road_of(make_cloud(apply(turn, points)), mounting)[0].free_space
    x, _, z = apply(mounting, free_space.ends()[np.isfinite(free_space.ranges)]).T
    assert len(x) > 100 and x == pytest.approx(2, abs=0.2) and z == pytest.approx(0.4, abs=0.05)


def test_the_level_frame_does_not_follow_the_noise_of_the_ground():
    finder = RoadFinder()
    for up, kept in (((0.3, 0, 0.95),) * 2, ((0.31, 0.01, 0.95), (0.3, 0, 0.95)), ((0, 0, 1),) * 2):
        finder.level(np.zeros((0, 3)), np.ones((1, 3)), np.ones(1), up)
        assert finder.up == kept


@pytest.mark.parametrize(('body_m', 'count'), [((), 1), ((-2, 2, -1, 1, -2, 0), 0)])
def test_the_vehicles_own_body_is_named_as_a_cause(body_m, count):
    tally, scene = Tally(), sim.Scene(solids=[sim.box((1.3, 0, 0.8), (0.3, 1.6, 1.6))])
    road_of(swept(scene, '32 beams').cloud, tally=tally, filter__body_m=body_m)
    assert sum('filter.body_m' in text for text in tally.warnings.values()) == count


def test_a_cloud_in_the_base_frame_has_the_same_edge():
    points = swept(along((8, 0), (8.01, -100)), '64 beams').points + np.array([0, 0, 1.73])
    ranges = road_of(make_cloud(points))[0].free_space.ranges
    assert ahead(ranges) == pytest.approx(7.8, abs=0.3) and np.isinf(ranges[:150]).all()


@pytest.mark.parametrize('beams', [36, 500, 1440])
def test_any_number_of_beams_and_a_short_range(beams):
    scene = sim.Scene(sim.Ground(along=[(8, 0), (8.01, -1)]), [sim.box((0, 15, 1), (9, 1, 2))])
    ranges = ranges_of(scene, '64 beams', road__beams=beams, road__max_range_m=12)
    assert len(ranges) == beams and ahead(ranges) == pytest.approx(7.8, abs=0.4)
    assert not np.isfinite(ahead(ranges, 10, 90)).any()


@pytest.mark.parametrize('count', [0, 1, 2, 5, 300])
def test_odd_points_give_ranges_that_a_reader_accepts(count):
    rng, finder = np.random.default_rng(count), RoadFinder()
    for scale in (0, 1e-3, 5, 900, 1e30, np.nan):
        ground, obstacles = rng.normal(size=(2, count, 3)) * scale
        scene = finder.level(ground, obstacles)
        ranges = finder.free_space(scene).ranges
        assert len(ranges) == 720 and not (ranges <= 0.05).any()
        assert len(finder.painted(scene, rng.normal(size=count))) == count
    with pytest.raises(InputError, match='intensity must be'):
        finder.painted(scene, np.zeros(count + 1))


def test_real_streets_have_next_to_no_drops(data):
    for folder in ('ground/hdl32', 'sensors/pandaset-003/bag', 'sensors/sustech/bag'):
        settings = Settings().updated({'odometry_from_scans': 'never'})
        with open_scans(data / folder, settings, Tally()) as source:
            cloud = next(iter(source.scans)).cloud
        ranges, without = (
            road_of(cloud, road__min_drop_m=m)[0].free_space.ranges for m in (0.2, 0)
        )
        assert np.mean(ranges < without - 0.5) < 0.01

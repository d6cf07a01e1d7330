import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from interruption import interrupted_at_each_line

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import about_z, apply, rigid
from lidar_fusion_nodes.mapping.mapper import OccupancyMapper
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, UNKNOWN
from lidar_fusion_nodes.mapping.registration import RegisteredCloud
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.tally import Tally

NEAR = MapSettings(max_range_m=10)
TURN = np.linspace(0, 2 * np.pi, 1500)
GROUND = np.vstack([np.c_[r * np.cos(TURN), r * np.sin(TURN), 0 * TURN - 1] for r in (2, 4, 9)])
POST = np.array([[3.1, 1.1, z] for z in (-0.6, -0.4, -0.2, 0.0)])


def at(x, y=0.0):
    return rigid(translation=(x, y, 1))


@pytest.mark.parametrize('method', ['log_odds', 'count'])
def test_the_grid_grows_every_way_and_keeps_its_cells(method):
    mapper = OccupancyMapper(replace(NEAR, method=method))
    assert mapper.occupancy() is None
    places = np.add([(0, 0), (90, 0), (0, -130), (-200, 70), (30, 160)], (400_000, 5_000_000))
    for place in places:
        mapper.add(GROUND, POST, at(*place))
    occupancy = mapper.occupancy()
    marked = occupancy.centers(OCCUPIED)
    np.testing.assert_allclose(
        sorted(marked.tolist()), sorted((places + POST[0, :2]).tolist()), 0, 1e-3
    )
    assert occupancy.at(places[0] + [(-5, 0), (45, 0)]).tolist() == [FREE, UNKNOWN]


def test_a_window_rolls_and_forgets():
    mapper = OccupancyMapper(MapSettings(window_m=20))
    mapper.add(GROUND, POST, at(0))
    mapper.add(GROUND[:0], POST[:0], at(8))
    occupancy = mapper.occupancy()
    assert occupancy.cells.shape == (100, 100) and occupancy.origin_m == (-2, -10)
    assert occupancy.at(POST[:1]) == OCCUPIED
    for x in (100_000, 0):
        mapper.add(GROUND[:0], POST[:0], at(x))
    assert mapper.occupancy().at(POST[:1]) == UNKNOWN


def test_past_the_limit_a_scan_is_refused_quickly_and_the_map_kept():
    mapper = OccupancyMapper(NEAR)
    mapper.add(GROUND, POST, at(0))
    before = mapper.occupancy().cells
    tracemalloc.start()
    with pytest.raises(InputError, match='limit is 100,000,000'):
        mapper.add(GROUND, POST, at(3000, 3000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6 and (mapper.occupancy().cells == before).all()


def test_memory_follows_area_not_scans():
    mapper, cloud, held = OccupancyMapper(NEAR), RegisteredCloud(0.1), []
    tracemalloc.start()
    for _ in range(6):
        for x in range(10):
            mapper.add(GROUND, POST, at(x))
            cloud.add(GROUND, at(x))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[0] * 1.1


@pytest.mark.parametrize(
    ('heights', 'scans', 'threshold', 'state'),
    [
        (2, 1, 0, UNKNOWN),
        (3, 1, 0, OCCUPIED),
        (3, 2, 0, UNKNOWN),
        (4, 2, 0, OCCUPIED),
        (2, 2, 1, OCCUPIED),
    ],
)
def test_count_thresholds(heights, scans, threshold, state):
    mapper = OccupancyMapper(replace(NEAR, method='count', count_threshold=threshold))
    for _ in range(scans):
        mapper.add(GROUND, POST[:heights].repeat(5, axis=0), at(0))
    assert mapper.occupancy().at(POST[:1]) == state


def test_what_stays_in_known_free_space_is_marked_by_the_third_scan():
    mapper, states = OccupancyMapper(NEAR), []
    for obstacles in [POST[:0]] * 20 + [POST] * 3:
        mapper.add(GROUND, obstacles, at(0))
        states.append(mapper.occupancy().at(POST[:1])[0])
    assert states[-3:] == [FREE, FREE, OCCUPIED]


def test_what_seemed_low_from_afar_is_freed_by_the_ground_beneath_it():
    mapper, crown = OccupancyMapper(NEAR), np.array([[4.0, 0.1, 2.5]])
    for _ in range(10):
        mapper.add(GROUND[:1500], crown, at(0.1), np.array([1.5]))
    assert mapper.occupancy().at(crown + 0.1 * np.eye(3)[0]) == OCCUPIED
    mapper.add(GROUND, crown, at(0.1), np.array([3.5]))
    assert mapper.occupancy().at(crown + 0.1 * np.eye(3)[0]) == FREE


def test_with_no_ground_every_obstacle_marks():
    mapper = OccupancyMapper(NEAR, tally := Tally())
    mapper.add(GROUND[:0], POST, at(0))
    assert mapper.occupancy().at(POST[:1]) == OCCUPIED and tally.counts['map_no_ground'] == 1


def test_only_a_new_lattice_or_method_starts_a_new_map():
    mapper = OccupancyMapper(NEAR)
    mapper.add(GROUND, POST, at(0))
    for window_m in (60, 0):
        mapper.settings = replace(NEAR, window_m=window_m)
        mapper.add(GROUND[:0], POST[:0], at(1))
        assert mapper.occupancy().at(POST[:1]) == OCCUPIED
    mapper.settings = replace(NEAR, resolution_m=0.1)
    assert mapper.occupancy() is None


VALUES = st.one_of(st.floats(-12, 12, width=32), st.floats(width=32))
POINTS = arrays(np.float32, st.tuples(st.integers(0, 30), st.just(4)), elements=VALUES)


@given(
    st.lists(st.tuples(POINTS, POINTS, st.floats(-30, 30), st.booleans()), min_size=1, max_size=3),
    st.sampled_from(['log_odds', 'count']),
    st.sampled_from([0.0, 0.01, 7.0]),
    st.sampled_from([0.2, 5.0]),
)
def test_any_numbers_mark_only_cells_that_hold_a_point(scans, method, window_m, resolution_m):
    mapper = OccupancyMapper(
        replace(NEAR, method=method, window_m=window_m, resolution_m=resolution_m)
    )
    seen = []
    for ground, obstacles, x, has_heights in scans:
        pose = rigid(about_z(x), (x, -x / 2, x))
        mapper.add(ground, obstacles, pose, obstacles[:, 3] if has_heights else None)
        points = np.r_[ground, obstacles][:, :3]
        seen.append(apply(pose, points[np.isfinite(points).all(axis=1)])[:, :2])
    occupancy = mapper.occupancy()
    assert set(np.unique(occupancy.cells)) <= {UNKNOWN, FREE, OCCUPIED}
    for center in occupancy.centers(OCCUPIED):
        assert np.abs(np.concatenate(seen) - center).max(axis=1).min() <= resolution_m * 0.501


@given(st.lists(arrays(int, (25, 3), elements=st.integers(-4, 4)), max_size=8))
def test_the_cloud_holds_the_first_point_of_every_cube(scans):
    cloud, first = RegisteredCloud(0.5), {}
    for number, cubes in enumerate(scans):
        cloud.add((cubes + 0.5) * 0.5, np.eye(4), np.full(len(cubes), number))
        first = dict.fromkeys(map(tuple, ((cubes + 0.5) * 0.5).tolist()), number) | first
    assert sorted(cloud.cloud().tolist()) == sorted((*key, n) for key, n in first.items())


def test_a_cloud_past_its_limit_is_thinned():
    cloud = RegisteredCloud(0.1, tally := Tally(), max_points=300)
    cloud.add(GROUND, at(0))
    assert 75 < len(cloud) <= 300 and cloud.voxel_m > 0.1 and 'cloud_coarsened' in tally.warnings
    assert np.ptp(xyz_of(cloud.cloud())[:, 0]) > 17


def test_a_cloud_in_utm_keeps_its_centimetres():
    cloud = RegisteredCloud(0.1)
    cloud.add(POST[:1], at(400_000.01, 5_000_000.02))
    assert cloud.cloud().tolist() == [pytest.approx((400_003.11, 5_000_001.12, 0.4), abs=1e-4)]


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        ((GROUND[:, :2], POST, at(0)), 'points must be'),
        ((GROUND, POST[0], at(0)), 'points must be'),
        ((GROUND, POST, at(0)[:3]), '4 x 4'),
        ((GROUND, POST, at(np.nan)), '4 x 4'),
        ((GROUND, POST, np.diag([1e6, 1e6, 1e6, 1])), 'not a rotation'),
        ((GROUND, POST, at(0), np.ones(3)), 'one number for each'),
    ],
)
def test_a_malformed_scan_is_refused(arguments, cause):
    mapper = OccupancyMapper(NEAR)
    with pytest.raises(InputError, match=cause):
        mapper.add(*arguments)
    assert mapper.occupancy() is None


def test_a_refused_scan_does_not_move_the_ground():
    mapper = OccupancyMapper(NEAR)
    mapper.add(GROUND, POST[:0], at(0))
    with pytest.raises(InputError, match='limit'):
        mapper.add(GROUND - (0, 0, 5), POST, at(3000, 3000))
    mapper.add(GROUND[:0], POST, at(0))
    assert mapper.occupancy().at(POST[:1]) == OCCUPIED


@pytest.mark.parametrize('window_m', [0, 60])
def test_ctrl_c_while_the_grid_moves_loses_no_cell(window_m):
    def mapped():
        mapper = OccupancyMapper(replace(NEAR, window_m=window_m))
        mapper.add(GROUND, POST, at(0))
        return mapper

    for mapper in interrupted_at_each_line(mapped, lambda m: m.add(GROUND, POST[:0], at(25))):
        assert mapper.occupancy().at(POST[:1]) == OCCUPIED
        mapper.add(GROUND, POST[:0], at(25))
        np.testing.assert_allclose(mapper.occupancy().centers(OCCUPIED), POST[:1, :2])


@pytest.mark.parametrize('max_points', [1000, 6])
def test_ctrl_c_loses_no_part_of_the_cloud(max_points):
    def registered():
        cloud = RegisteredCloud(0.15, max_points=max_points)
        cloud.add(POST, at(0))
        return cloud

    whole = registered()
    whole.add(POST, at(5))
    for cloud in interrupted_at_each_line(registered, lambda cloud: cloud.add(POST, at(5))):
        cloud.add(POST, at(5))
        assert sorted(cloud.cloud().tolist()) == sorted(whole.cloud().tolist())

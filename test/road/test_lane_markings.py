"""Paint from intensity, and the lines through it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from road_scenes import off_lines, painted, road_of, swept
from scenes import ground_f1, mounted

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.semantics.road.finder import RoadFinder
from lidar_fusion_nodes.tally import Tally

LINES_Y = np.array([-1.75, 1.75, 5.25])


@cache
def plain(beams=64):
    return swept(sim.Scene(), sim.Lidar.preset(beams, columns=1800))


def paint_in(cloud):
    road, split = road_of(cloud)
    found = np.zeros(len(cloud), bool)
    found[split.kind == GROUND] = road.painted
    return found, road.lines


@pytest.mark.parametrize(('beams', 'least_f1'), [(64, 0.9), (32, 0.9), (16, 0.8)])
def test_paint_is_found_though_each_beam_has_its_own_gain(beams, least_f1):
    cloud, is_paint = painted(plain(beams), LINES_Y)
    assert ground_f1(paint_in(cloud)[0], is_paint) > least_f1


@pytest.mark.parametrize(
    'lidar',
    [
        sim.Mid360(base_from_lidar=mounted(1.2, 25), columns=15000),
        sim.Lidar.preset(32, base_from_lidar=mounted(1.5, 20)),
    ],
    ids=['no arcs', 'tilted'],
)
def test_paint_is_found_by_other_sensors(lidar):
    cloud, is_paint = painted(swept(sim.Scene(), lidar), LINES_Y)
    assert ground_f1(paint_in(cloud)[0], is_paint) > 0.7


def test_paint_is_found_in_a_scan_of_random_directions():
    rng = np.random.default_rng(0)
    ranges = 1.5 / np.tan(np.radians(rng.uniform(4, 40, 12_000)))
    places = ranges * np.exp(2j * np.pi * rng.random(len(ranges)))
    points = np.c_[places.real, places.imag, np.full(len(ranges), -1.5)]
    is_paint = off_lines(points, LINES_Y) < 0.075
    intensity = np.where(is_paint, 40, 10) * rng.normal(1, 0.12, len(ranges))
    assert ground_f1(paint_in(make_cloud(points, intensity=intensity))[0], is_paint) > 0.8


def test_neither_the_scale_of_intensity_nor_the_order_of_points_matters():
    cloud, _ = painted(plain(32), LINES_Y)
    found, order = paint_in(cloud)[0], np.random.default_rng(0).permutation(len(cloud))
    values = cloud['intensity']
    for scaled in (values / 255, (values * 600).astype(np.uint16), np.rint(values).astype('u1')):
        other = make_cloud(xyz_of(cloud)[order], intensity=scaled[order])
        assert ground_f1(paint_in(other)[0], found[order]) > 0.97


@pytest.mark.parametrize('radius_m', [None, 200, 40])
@pytest.mark.parametrize('dashed', [False, True])
def test_each_lane_line_is_fitted_once(radius_m, dashed):
    _, lines = paint_in(painted(plain(), LINES_Y, radius_m, dashed)[0])
    long = [line for line in lines if line[:, 0].min() < -6 and line[:, 0].max() > 15]
    assert len(lines) == len(long) == 3
    assert max(off_lines(line, LINES_Y, radius_m).max() for line in lines) < 0.15
    assert np.concatenate(lines)[:, 2] == pytest.approx(-1.73, abs=0.05)


def test_a_tilted_lidars_lines_lie_on_the_road():
    lidar = sim.Lidar.preset(32, base_from_lidar=mounted(1.5, 20))
    lines = paint_in(painted(swept(sim.Scene(), lidar), LINES_Y)[0])[1]
    places = apply(lidar.base_from_lidar, np.concatenate(lines))
    assert off_lines(places, LINES_Y).max() < 0.15 and abs(places[:, 2]).max() < 0.1


def test_a_street_without_paint_has_none_on_its_kerbs_walls_or_verges():
    sweep = swept(sim.road_scene(30), sim.Lidar.preset(64, columns=1200))
    cloud, _ = painted(sweep, np.array([1e3]))
    y = apply(sweep.world_from_lidar, sweep.points)[:, 1]
    is_kerb = (abs(y + 5.2) < 0.08) | (abs(y - 7.6) < 0.08)
    cloud['intensity'][is_kerb | ~sweep.is_ground | (sweep.classes == 72)] *= 3.5
    found, lines = paint_in(cloud)
    assert found.sum() < 0.002 * sweep.is_ground.sum() and not lines


@pytest.mark.parametrize('beams', [16, 32])
def test_a_kerb_that_few_beams_meet_is_no_paint(beams):
    street = sim.road_scene(30)
    unpainted = replace(street, ground=replace(street.ground, lines_y=()))
    assert paint_in(swept(unpainted, f'{beams} beams').cloud)[0].sum() < 60


def test_a_painted_area_is_no_line():
    assert not RoadFinder().lines(np.mgrid[5:13:0.2, -1.5:1.5:0.2, :1].reshape(3, -1).T)


def test_scattered_bright_spots_make_no_line():
    spots = np.random.default_rng(0).uniform(-20, 20, (80, 3)) * (1, 1, 0)
    assert not RoadFinder().lines(spots)


@pytest.mark.parametrize('fill', [None, 0.0, np.nan])
def test_no_intensity_is_said_once(fill):
    points, said = plain(16).points, []
    cloud = make_cloud(
        points, **({} if fill is None else {'intensity': np.full(len(points), fill)})
    )
    tally = Tally(lambda reason, text: said.append(text))
    for _ in range(2):
        road = road_of(cloud, tally=tally)[0]
        assert not road.painted.any() and not road.lines and np.isinf(road.free_space.ranges).all()
    assert len(said) == 1 and 'no intensity' in said[0]
    assert tally.counts['scans_without_intensity'] == 2


@pytest.mark.parametrize(('scene', 'least_f1'), [('pandaset-001', 0.53), ('pandaset-003', 0.44)])
def test_real_paint(data, scene, least_f1):
    folder, settings = (
        data / 'sensors' / scene,
        Settings().updated({'odometry_from_scans': 'never'}),
    )
    with open_scans(folder / 'bag', settings, Tally()) as source:
        found = np.concatenate([paint_in(scan.cloud)[0] for scan in source.scans])
    truth = np.concatenate([np.fromfile(p, '<u4') for p in sorted(folder.glob('labels/*'))])
    assert ground_f1(found, truth & 0xFFFF == 60) > least_f1

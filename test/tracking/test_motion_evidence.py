"""A box has a velocity only on evidence from free space. Simulated scans, from the points up."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from swept_scenes import LIDARS, scans_of, tracked

from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.simulation.actors import car, cyclist, pedestrian, truck
from lidar_fusion_nodes.simulation.lidar import Lidar
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.road import road_scene
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import box, cylinder
from lidar_fusion_nodes.tracking.rewind import RewindingTracker
from lidar_fusion_nodes.tracking.settings import TrackingSettings

TRAFFIC = [
    car(Motion(15, 0, 0, 10)),  # ahead, and hiding its own next place
    car(Motion(-18, 0, 0, 13)),  # behind, with a bonnet and a cabin one scan's way apart
    car(Motion(-9, -8, -np.pi / 2, 8)),
    pedestrian(Motion(3, 7, 0, 1.3)),
    cyclist(Motion(6, -6, 0, 5)),
]
POSTS = [cylinder((x, y, 0), 0.3, 3) for x in range(-12, 13, 4) for y in (-4, 4)]


@cache
def street(lidar):
    return list(scans_of(road_scene(30, seed=3), 10, Motion(speed_mps=8), lidar))


def phantoms(steps):
    return sum(len(step.phantoms()) for step in steps)


@pytest.mark.parametrize('lidar', LIDARS)
def test_unnamed_movers_all_round_are_found_within_four_tenths_of_a_second(lidar):
    last = tracked(scans_of(Scene(actors=TRAFFIC), 5, lidar=lidar))[-1]
    for actor, velocity in enumerate(last.sweep.objects.velocity):
        assert last.speed_error(actor) < 0.3 * np.linalg.norm(velocity)
        assert last.objects.moving[last.on(actor)].any()


@pytest.mark.parametrize('lidar', LIDARS)
def test_a_street_that_goes_by_has_no_speed(lidar):
    assert phantoms(tracked(street(lidar))) <= 6
    assert phantoms(tracked(street(lidar), with_points=False)) > 50


def test_ids_outlast_a_scan_without_a_box():
    def ids(steps):
        return len({number for step in steps for number in step.objects.ids})

    scans = street('non-repeating')
    assert ids(tracked(scans)) < 0.8 * ids(tracked(scans, with_points=False))


def test_odometry_that_is_off_by_a_few_percent_moves_nothing():
    def stretched(sweep):
        pose = sweep.world_from_lidar
        return rigid(pose[:3, :3], pose[:3, 3] * (1.04, 1, 1))

    scans = scans_of(Scene(solids=POSTS), 8, Motion(-6, speed_mps=15))
    assert phantoms(tracked(scans, pose=stretched)) == 0


def test_a_slow_lorry_alongside_is_found_by_its_ends():
    last = tracked(scans_of(Scene(actors=[truck(Motion(0, -4.5, 0, 2.5))]), 9))[-1]
    assert last.speed_error(0) < 0.7


def test_a_car_that_pulls_away_and_stops_keeps_its_id_and_moves_only_meanwhile():
    starting, stopping = Motion(10, 4, 0, 0, 0, 3, 0.7), Motion(-16, -4, 0, 5, 0, -6, 0.3)
    steps = tracked(scans_of(Scene(actors=[car(starting), car(stopping)]), 20))
    moving = [[step.objects.moving[step.on(k)].any() for k in (0, 1)] for step in steps]
    assert moving[6] == [False, True] and moving[-1] == [True, False]
    assert steps[-1].speed_error(0) < 1.8  # half its speed: the filter lags an acceleration
    for actor in (0, 1):
        assert set(steps[5].objects.ids[steps[5].on(actor)]) & set(steps[-1].objects.ids)


def test_a_tilted_and_turned_lidar_gives_velocities_along_its_own_axes():
    pitch = np.array([[0.96, 0, 0.28], [0, 1, 0], [-0.28, 0, 0.96]])
    lidar = Lidar(64, (-35, 25), 700, base_from_lidar=rigid(about_z(1) @ pitch, (0, 0, 1.8)))
    scene = Scene(solids=POSTS[::2], actors=[car(Motion(9, 2, 0, 9))])
    steps = tracked(scans_of(scene, 6, Motion(speed_mps=5), lidar))
    assert steps[-1].speed_error(0) < 1 and phantoms(steps) == 0


def test_with_no_pose_a_lidar_that_stands_has_evidence_and_one_that_moves_has_relative_speeds():
    walls = [box((0, y, 2), (40, 0.3, 4)) for y in (-12, 12)]
    scene = Scene(solids=walls + POSTS, actors=[car(Motion(-4, 8, 0, 6))])
    steps = tracked(scans_of(scene, 8), pose=lambda sweep: None)
    assert steps[-1].speed_error(0) < 1 and phantoms(steps) == 0

    scans = scans_of(Scene(solids=POSTS), 6, Motion(speed_mps=6))
    last = tracked(scans, pose=lambda sweep: None)[-1]
    assert np.median(last.objects.velocity[:, 0]) == pytest.approx(-6, abs=0.5)


def test_a_scan_without_points_keeps_the_verdicts_and_a_silent_cloud_ends_them():
    scans = [
        (o, sweep, None if k >= 4 else p) for k, (o, sweep, p) in enumerate(street('32 beams'))
    ]
    steps = tracked(scans)
    assert steps[4].objects.moving.any() and phantoms(steps[:6]) == 0
    assert phantoms(steps[-1:]) > 0


def test_a_jump_of_the_pose_is_no_evidence():
    def jumping(sweep):
        return (
            rigid(None, (500.0 * (sweep.stamp_ns % 10**9 > 45 * 10**7), 0, 0))
            @ sweep.world_from_lidar
        )

    assert phantoms(tracked(street('32 beams'), pose=jumping)) <= 4


def test_late_names_leave_the_evidence_as_it_was():
    scans, tracker = street('32 beams'), RewindingTracker(TrackingSettings())
    for index, (objects, sweep, points) in enumerate(scans):
        if index >= 3:
            earlier, earlier_sweep, _ = scans[index - 3]
            tracker.revise(replace(earlier), earlier_sweep.stamp_ns)
        last = tracker.update(objects, sweep.stamp_ns, sweep.world_from_lidar, points=points)
    prompt = tracked(scans)[-1].objects
    assert last.moving.any() and last.ids.tolist() == prompt.ids.tolist()
    np.testing.assert_allclose(last.velocity, prompt.velocity, atol=1e-9)

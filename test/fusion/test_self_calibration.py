"""Self-calibration on simulated scenes, whose errors are known exactly."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fusion_scenes import Frame, known
from knocked_cameras import about_each_axis, turned

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.transforms import about_z, rigid, rotation_of
from lidar_fusion_nodes.records.view import NO_ANSWER
from lidar_fusion_nodes.tally import Tally

STEP_NS, SCANS = 100_000_000, 44
TRUE = (0, 0, 0)


def scene_and_view(drive, index=0):
    frame = Frame.simulated(drive, index)
    return LidarScene(frame.objects, frame.points, frame.labels), frame.views[0]


def road(**changes):
    scene = sim.road_scene(40, seed=1)
    lidar = sim.Lidar.preset(32, columns=1000)
    drive = sim.Drive(scene, sim.Motion(speed_mps=8), lidar, detector=sim.Detector(noise_px=1))
    return replace(drive, **changes)


@cache
def street(index):
    return scene_and_view(road(), index)


@cache
def lone_person():
    scene = sim.Scene(actors=[sim.pedestrian(sim.Motion(30, 2))])
    return scene_and_view(sim.Drive(scene))


class Run:
    def __init__(self, **settings):
        self.warnings, self.index = [], 0
        tally = Tally(lambda why, text: 'misaligned' in why and self.warnings.append(text))
        self.naming = Naming(FusionSettings(**settings), tally)

    def play(self, scans, degrees=TRUE, scenes=street, change=lambda view: view):
        for _ in range(scans):
            scene, view = scenes(self.index)
            self.index += 1
            views = [change(turned(view, degrees))]
            self.objects = self.naming.name(STEP_NS * self.index, scene, views)
        return self

    def degrees(self, what):
        return np.degrees(getattr(self.naming.rotation_errors['camera0'], f'{what}_rad'))


@pytest.mark.parametrize('error', [*about_each_axis(3), np.array([2.0, -2.0, 2.0])], ids=str)
def test_an_error_is_found_corrected_and_reported(error):
    run = Run().play(20, error)
    assert run.degrees('correction') == pytest.approx(-error, abs=0.3)
    assert (abs(run.degrees('estimate') + error) < 2 * run.degrees('std')).all()
    assert run.degrees('std').max() < 0.35
    assert len(known(run.objects)) >= len(known(Run().play(20).objects))
    assert run.naming.matched_views[0].camera_from_lidar == pytest.approx(
        street(19)[1].camera_from_lidar, abs=0.006
    )
    stated = re.match(r"'camera0' is turned by ([\d.]+) degrees", run.warnings[0])
    assert float(stated[1]) == pytest.approx(np.linalg.norm(error), abs=0.5)
    assert '`lidar-fusion refine ' in run.warnings[0]
    assert run.naming.rotation_errors['camera0'].figures()['misaligned'] is True


def test_a_true_calibration_is_left_alone():
    run = Run()
    for _ in range(SCANS):
        assert not run.play(1).degrees('correction').any()
    assert not run.warnings and not run.naming.rotation_errors['camera0'].is_misaligned
    assert abs(run.degrees('estimate')).max() < 0.3


def test_an_error_under_half_a_degree_is_not_reported():
    assert not Run().play(SCANS, (0, 0.35, 0)).warnings


@pytest.mark.parametrize('error', about_each_axis(1), ids=str)
def test_a_knock_is_reported_within_three_seconds(error):
    run = Run().play(SCANS - 30).play(30, error)
    assert run.warnings
    assert run.degrees('correction') == pytest.approx(-error, abs=0.35)


def test_what_was_seen_before_a_knock_is_forgotten():
    run = Run().play(30).play(10, (0, 2, 0))
    assert run.degrees('correction') == pytest.approx((0, -2, 0), abs=0.4)


def test_a_bump_is_neither_corrected_nor_reported():
    run = Run().play(2, (1.2, 0, 0))
    assert run.degrees('estimate')[0] < -1 and not run.degrees('correction').any()
    assert not run.play(20).warnings


def test_a_large_error_is_corrected_in_the_scan_that_shows_it():
    assert Run().play(1, (0, 3, 0)).degrees('correction')[1] < -2.5
    matched = Run().play(1, (0, 3, 0)).naming.matched_views[0].camera_from_lidar
    assert matched == pytest.approx(street(0)[1].camera_from_lidar, abs=0.01)


def test_a_mended_calibration_is_not_corrected_again():
    run = Run().play(10, (0, 2, 0)).play(1)
    assert np.array_equal(
        run.naming.matched_views[0].camera_from_lidar, street(10)[1].camera_from_lidar
    )


def test_the_correction_stands_on_an_empty_road():
    def ghosts(view):  # detections that fit nothing
        found = view.detections
        rectangles = found.rectangles + np.random.default_rng(run.index).normal(
            0, 40, (len(found), 1)
        )
        return replace(view, detections=replace(found, rectangles=rectangles))

    run = Run().play(10, (0, 2, 0))
    run.play(30, (0, 2, 0), change=ghosts)
    assert run.degrees('correction') == pytest.approx((0, -2, 0), abs=0.5)


def test_the_correction_is_bounded():
    run = Run(max_correction_deg=1.0).play(12, (0, 3, 0))
    assert np.linalg.norm(run.degrees('correction')) == pytest.approx(1)
    assert run.degrees('estimate')[1] == pytest.approx(-3, abs=0.3)
    assert 'fusion.max_correction_deg' in run.warnings[0]
    run.naming.settings = FusionSettings(max_correction_deg=0.0)
    assert not run.play(1, (0, 3, 0)).degrees('correction').any()


def test_it_can_be_switched_off():
    run = Run().play(10, (0, 3, 0))
    run.naming.settings, run.warnings[:] = FusionSettings(self_calibrate=False), []
    run.play(25, (0, 3, 0))
    scene, view = street(run.index - 1)
    plain = Frame(*scene[:3], [turned(view, (0, 3, 0))]).named()
    assert np.array_equal(run.objects.boxes.center, plain.boxes.center)
    assert not run.warnings and not run.naming.rotation_errors


@pytest.mark.parametrize('error', [(0, 12, 0), (0, -25, 0), (0, 180, 0), (9, 0, 0)], ids=str)
def test_chance_matches_of_a_camera_that_is_far_off_are_not_reported(error):
    run = Run().play(SCANS, error)
    assert not run.warnings and not run.degrees('correction').any()


def test_a_row_of_like_objects_that_fits_two_rotations_is_not_corrected():
    bearings = np.radians(np.arange(-12, 13, 4))
    people = [sim.pedestrian(sim.Motion(20 * np.cos(b), 20 * np.sin(b), b)) for b in bearings]
    scene, view = scene_and_view(sim.Drive(sim.Scene(actors=people)))
    inner = replace(view, detections=sim.Drive(sim.Scene(actors=people[1:-1])).detections())
    run = Run().play(12, (0, 2.1, 0), lambda _: (scene, inner))
    assert run.naming.rotation_errors['camera0'].sightings == 5
    assert not run.degrees('correction').any()


def test_one_object_seen_many_times_is_too_little_evidence():
    run = Run().play(60, (0, 1, 0), lambda _: lone_person())
    assert not run.degrees('correction').any() and not run.warnings
    assert run.naming.rotation_errors['camera0'].sightings == 1


@pytest.mark.parametrize('error', [(0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0), (0.7, 0.7, 0)])
def test_a_person_at_30_m_survives_one_degree_in_the_first_scan(error):
    objects = Run().play(1, error, lambda _: lone_person()).objects
    assert objects.names == ['person']
    assert objects.boxes.center[0, :2] == pytest.approx((30, 2), abs=0.25)


def test_a_frustum_is_not_turned_far_nor_onto_a_wall():
    assert not len(known(Run().play(1, (0, 5, 0), lambda _: lone_person()).objects))
    wall = sim.Scene(solids=[sim.box((30, 5.4, 0.85), (0.3, 6, 1.7))])
    scene, _ = scene_and_view(sim.Drive(wall))
    assert not len(known(Run().play(1, scenes=lambda _: (scene, lone_person()[1])).objects))


def test_a_time_offset_is_not_reported_as_a_rotation():
    drive = road(camera=sim.MountedCamera(base_from_camera=sim.looking(1.2)))

    def late(index):
        scene, view = street(index)
        pose, found = drive.camera_from_lidar, drive.detections(index + 1)
        return scene, replace(view, camera_from_lidar=pose, detections=found)

    run = Run().play(30, scenes=late)
    assert abs(run.degrees('estimate')).max() > 1
    assert not run.warnings


def test_late_detections_teach_as_well():
    naming = Naming(FusionSettings(), Tally())
    for index in range(10):
        scene, view = street(index)
        view = turned(view, (2, 0, 0))
        naming.name(STEP_NS * (index + 1), scene, [replace(view, detections=NO_ANSWER)])
        objects = naming.name_late(STEP_NS * (index + 1), view)
    assert np.degrees(naming.rotation_errors['camera0'].correction_rad[0]) == pytest.approx(
        -2, abs=0.3
    )
    assert objects.names == Run().play(10).objects.names


def test_a_late_camera_gets_its_looks_beside_one_that_never_settles():
    naming = Naming(FusionSettings(), Tally())
    for index in range(40):
        scene, view = street(index)
        error = (3, 0, 0) if index else TRUE
        lost, late = turned(view, (0, 40, 0)), replace(turned(view, error), name='late')
        naming.name(STEP_NS * (index + 1), scene, [lost, replace(late, detections=NO_ANSWER)])
        naming.name_late(STEP_NS * (index + 1), late)
    assert np.degrees(naming.rotation_errors['late'].correction_rad[0]) < -2.5


def test_a_frustum_is_not_turned_onto_a_few_far_points():
    far = scene_and_view(sim.Drive(sim.Scene(actors=[sim.pedestrian(sim.Motion(55, 2))])))
    assert Run().play(1, TRUE, lambda _: far).objects.names == ['person']
    assert Run().play(1, (0, 1, 0), lambda _: far).objects.names == ['unknown']


def test_each_camera_of_a_rig_has_its_own_estimate():
    errors = {f'camera{k}': error for k, error in enumerate([TRUE, *about_each_axis(2)[:4]])}
    naming = Naming(FusionSettings(), Tally())
    for index in range(20):
        scene, view = street(index)
        views = [replace(turned(view, error), name=name) for name, error in errors.items()]
        naming.name(STEP_NS * (index + 1), scene, views)
    for name, error in errors.items():
        found = np.degrees(naming.rotation_errors[name].correction_rad)
        assert found == pytest.approx(-np.array(error), abs=0.4)


def test_a_tilted_lidar_and_a_camera_on_its_side():
    tilt = rigid(rotation_of((0.05, -0.07, 0, 1)), (0, 0, 1.8))
    drive = road(
        lidar=sim.Lidar.preset(32, columns=1000, base_from_lidar=tilt),
        camera=sim.MountedCamera(
            sim.pinhole(1000, 1000, 70), sim.looking(0.0) @ rigid(about_z(np.pi / 2))
        ),
    )
    run = Run().play(6, (2, -1, 0), lambda index: scene_and_view(drive, 4 * index))
    assert run.degrees('correction')[:2] == pytest.approx((-2, 1), abs=0.4)


def test_boxes_without_points_show_nothing():
    run = Run().play(10, (0, 2, 0), lambda k: (LidarScene(street(k)[0].objects), street(k)[1]))
    assert not run.degrees('correction').any()


@pytest.mark.parametrize('seed', range(4))
def test_damaged_points_labels_and_boxes_leave_the_estimate_finite(seed):
    rng, nonsense = np.random.default_rng(seed), [np.nan, np.inf, -np.inf, 0, 1e30]

    def spoiled(values, others):
        values = values.copy()
        hit = rng.random(values.shape) < 0.05
        values[hit] = rng.choice(others, hit.sum())
        return values

    def damaged(index):
        (objects, points, labels, _), view = street(index)
        boxes, wild = objects.boxes, [-7, 3, 65_535, 2**31 - 1]
        boxes = replace(
            boxes, center=spoiled(boxes.center, nonsense), size=spoiled(boxes.size, nonsense)
        )
        objects = replace(objects, boxes=boxes, ids=spoiled(objects.ids, wild))
        return LidarScene(objects, spoiled(points, nonsense), spoiled(labels, wild)), view

    with np.errstate(all='ignore'):
        run = Run().play(15, (0, 2, 0), damaged)
    assert np.isfinite([run.degrees('estimate'), run.degrees('std')]).all()

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, Frame, distances_outside
from hypothesis import example, given
from hypothesis import strategies as st
from tracked_scenes import STEP_NS, STILL, ids, scan, track

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import about_z, apply, invert, levelling, rigid
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.simulation.actors import car
from lidar_fusion_nodes.simulation.detector import Detector
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.lidar import Lidar
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import box
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker


def simulated(scene, vehicle, count):
    """Per scan: the tracked objects, the place of the car among them or None, and the sweep."""
    drive = Drive(scene, vehicle, Lidar.preset(32), detector=Detector(noise_px=1.5, miss_rate=0.1))
    tracker = Tracker(TrackingSettings())
    for index in range(count):
        frame = Frame.simulated(drive, index)
        objects = tracker.update(frame.named(), frame.sweep.stamp_ns, frame.sweep.world_from_lidar)
        yield objects, objects.names.index('car') if 'car' in objects.names else None, frame.sweep


@pytest.mark.parametrize(
    ('turning', 'vehicle'),
    [(Motion(14, -6, 0, 6, 0.5), Motion()), (Motion(15, 3, 0, 10, -0.25), Motion(0, 0, 0, 5, 0.1))],
)
def test_a_turning_car_has_its_speed_and_heading(turning, vehicle):
    results = list(simulated(Scene(actors=[car(turning)]), vehicle, 35))
    assert len({objects.ids[k] for objects, k, _ in results[2:]}) == 1
    for objects, k, sweep in results[10:]:
        assert np.linalg.norm(objects.velocity[k]) == pytest.approx(turning.speed_mps, abs=0.3)
        assert np.cos(objects.boxes.yaw[k] - sweep.objects.boxes.yaw[0]) > 0.99
    np.testing.assert_allclose(objects.velocity[k], sweep.objects.velocity[0], atol=0.4)


def test_an_id_survives_half_a_second_behind_a_wall():
    scene = Scene(
        solids=[box((12, 0, 1.5), (0.3, 5.4, 3))], actors=[car(Motion(20, -14, np.pi / 2, 8))]
    )
    results = list(simulated(scene, Motion(), 32))
    assert sum(sweep.object_points[0] == 0 for _, _, sweep in results) >= 5
    assert results[-1][1] is not None
    assert len({objects.ids[k] for objects, k, _ in results if k is not None}) == 1


def test_a_parked_car_keeps_its_class_and_stands_still_as_we_pass():
    results = list(simulated(Scene(actors=[car(Motion(16, 3.5))]), Motion(speed_mps=10), 32))
    assert results[-1][2].objects.boxes.center[0, 0] < -10  # far out of the image
    for objects, k, sweep in results[5:]:
        assert np.linalg.norm(objects.velocity[k]) < 0.4
        assert np.linalg.norm(objects.boxes.center[k] - sweep.objects.boxes.center[0]) < 0.4


def test_a_box_that_grows_or_jumps_once_does_not_move():
    growing = [scan('unknown', (10 + i * 0.15, 3, (0.5 + i * 0.3, 1.7, 1.5))) for i in range(12)]
    jumping = [scan('car', (12 + 1.5 * (i == 8), 3, CAR)) for i in range(12)]
    for results in (track(growing), track(jumping)):
        assert len(ids(results)) == 1
        assert max(np.abs(result.velocity).max() for result in results) < 0.1


@pytest.mark.parametrize('speed', [-30.0, 1.0, 25.0])
def test_speed_and_heading_from_motion(speed):
    results = track([scan('car', (20 + speed * i / 10, 3, CAR)) for i in range(12)])
    assert len(ids(results)) == 1
    np.testing.assert_allclose(results[-1].velocity, [[speed, 0, 0]], atol=0.1)
    assert np.cos(results[-1].boxes.yaw[0]) == pytest.approx(np.sign(speed))


def test_a_car_completed_across_its_way_is_turned():
    results = track([scan('car', (20 + i, 5, CAR, np.pi / 2)) for i in range(8)])
    assert (results[-1].boxes.yaw[0], *results[-1].boxes.size[0]) == pytest.approx(
        (0, *CAR), abs=0.01
    )


def test_a_car_turned_by_a_false_speed_comes_to_rest():
    sideways = np.minimum(0.4 * np.arange(30), 2.8)
    last = track([scan('car', (30, y - 6, CAR)) for y in sideways])[-1]
    assert np.abs(last.velocity).max() < 0.3
    assert abs(np.cos(last.boxes.yaw[0])) > 0.99


def test_an_emergency_stop_keeps_the_id():
    places = 10 + np.cumsum(np.clip(15 - 0.8 * np.arange(-10, 35), 0, 15)) / 10
    results = track([scan('car', (x, 0, CAR)) for x in places])
    assert len(ids(results)) == 1
    assert abs(results[-1].velocity[0, 0]) < 0.3


def test_people_who_pass_each_other_keep_their_ids():
    steps = np.linspace(-2, 2, 30)
    results = track([scan('person person', (10, y, PERSON), (10.7, -y, PERSON)) for y in steps])
    assert {tuple(result.ids) for result in results} == {(0, 1)}


def test_a_class_is_outvoted_only_in_time():
    names = ['car'] * 6 + ['truck'] * 8
    results = [result.names[0] for result in track([scan(name, (12, 3, CAR)) for name in names])]
    assert (results[7], results[-1]) == ('car', 'truck')


@pytest.mark.parametrize(('namings', 'last'), [(1, 'unknown'), (3, 'car')])
def test_only_a_confirmed_class_lasts(namings, last):
    names = ['car'] * namings + ['unknown'] * 30
    results = track([scan(name, (12, 3, CAR)) for name in names])
    assert (results[namings].names, results[-1].names, ids(results)) == (['car'], [last], {0})


def test_a_wall_does_not_inherit_a_class():
    results = track([scan('car', (12, 3, CAR))] * 5 + [scan('unknown', (15, 3.5, (10, 3, 2)))])
    assert results[-1].names == ['unknown']


@pytest.mark.parametrize('fixed_from_world', [STILL, rigid(levelling((0, 1, 0)), (5e5, 4e6, 90))])
@pytest.mark.parametrize('up', [(0.0, 0.0, 1.0), (0.3, -0.2, 0.9)])
def test_velocity_is_over_ground_along_the_lidars_axes(fixed_from_world, up):
    scans, poses = [], []
    for i in range(15):
        world_from_level = rigid(about_z(0.04 * i), (0.8 * i, 0, 0))
        x, y, _ = apply(invert(world_from_level), np.array([20 + 0.5 * i, 4, 0]))
        scans.append(scan('car', (x, y, CAR, -0.04 * i)).tilted(up))
        poses.append(fixed_from_world @ world_from_level @ rigid(levelling(up)))
    last = track(scans, poses)[-1]
    np.testing.assert_allclose(
        last.velocity[0], (5, 0, 0) @ about_z(0.56) @ levelling(up), atol=0.05
    )
    np.testing.assert_allclose(last.boxes.corners(), scans[-1].boxes.corners(), atol=0.01)


def test_the_pose_may_come_go_and_jump():
    poses = [rigid(None, (i + 500 * (i >= 34), 0, 0)) if i // 10 % 2 else None for i in range(40)]
    results = track([scan('car', (45 - i, 3, CAR)) for i in range(40)], poses)
    assert len(ids(results)) == 1
    for result, pose in list(zip(results, poses, strict=True))[3:]:
        assert result.velocity[0, 0] == pytest.approx(-10 if pose is None else 0, abs=0.3)


@pytest.mark.parametrize('last_stamp', [STEP_NS, 60 * STEP_NS])
def test_a_backward_stamp_or_a_long_gap_starts_afresh(last_stamp):
    scans = [scan('car', (12, 3, CAR))] * 4 + [scan('unknown', (12, 3, CAR))]
    last = track(scans, stamps=[*range(STEP_NS, 5 * STEP_NS, STEP_NS), last_stamp])[-1]
    assert (last.names, last.ids.tolist()) == (['unknown'], [1])


def test_stamps_of_zero_give_ids_and_no_speed():
    results = track([scan('car', (12 + 0.3 * i, 3, CAR)) for i in range(20)], stamps=[0] * 20)
    assert (ids(results), results[-1].velocity.tolist()) == ({0}, [[0, 0, 0]])


@pytest.mark.parametrize('step_ns', [0, STEP_NS])
def test_memory_is_bounded(step_ns):
    tracker = Tracker(TrackingSettings())
    for i in range(200):
        tracker.update(scan('car', (50.0 * i, 0, CAR)), i * step_ns)
    assert len(tracker._tracks) < 15


def test_disabled_it_returns_its_input():
    objects = scan('car', (12, 3, CAR))
    assert Tracker(TrackingSettings(enabled=False)).update(objects, 1) is objects


def test_rounding_of_yaws_changes_nothing():
    scans = [
        scan('car' if i < 4 else 'unknown', (12, 3, (2, 1.7, 1.5), i * np.pi / 4)) for i in range(9)
    ]
    expected = track(scans)
    for nudge in (1e-15, -1e-15):
        nudged = [replace(s, boxes=replace(s.boxes, yaw=s.boxes.yaw + nudge)) for s in scans]
        for result, same in zip(track(nudged), expected, strict=True):
            np.testing.assert_allclose(result.boxes.yaw, same.boxes.yaw, atol=1e-9)


@example(seed=140)  # a long box is turned
@given(seed=st.integers(0, 2**32))
def test_random_scans_lose_no_box(seed):
    rng, tracker, stamp_ns = np.random.default_rng(seed), Tracker(TrackingSettings()), 0
    for count in rng.integers(0, 12, 8):
        sizes = rng.choice([0, 0.6, 1.7, 4], (count, 3))
        boxes = Boxes(rng.uniform(-4, 4, (count, 3)), sizes, rng.uniform(-7, 7, count))
        names = rng.choice(['unknown', 'car', 'person'], count).tolist()
        stamp_ns += int(rng.choice([-1, 0, 1, STEP_NS, STEP_NS, 5 * STEP_NS]))
        pose = (
            rigid(about_z(rng.normal(0, 0.1)), rng.normal(0, 1, 3)) if rng.random() < 0.7 else None
        )
        result = tracker.update(
            Objects(boxes, names, rng.random(count), np.zeros(count)), stamp_ns, pose
        )
        assert len(result) == len(set(result.ids)) == count
        assert np.isfinite(result.velocity).all()
        assert (distances_outside(result.boxes, boxes.center) < 0.5).all()

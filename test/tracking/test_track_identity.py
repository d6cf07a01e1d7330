"""One id, one box and one class for each object. Each test fails without the rule it names."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON
from swept_scenes import scans_of, tracked
from tracked_scenes import STEP_NS, STILL, ids, scan, track

from lidar_fusion_nodes.simulation.actors import car, pedestrian
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import box
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.rewind import RewindingTracker
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker

PARKED = [scan('car', (12, 3, CAR))] * 8
HALF = (1.6, 1.7, 1.5)


def halves(x, gap_m=0.8):
    offset_m = (HALF[0] + gap_m) / 2
    return scan('unknown unknown', (x - offset_m, 3, HALF), (x + offset_m, 3, HALF))


@pytest.mark.parametrize('name', ['car', 'unknown'])
@pytest.mark.parametrize('speed', [0, 8])
def test_a_car_that_splits_keeps_one_id_and_one_box(name, speed):
    places = 12 + speed * np.arange(12) / 10
    results = track(
        [halves(x) if 5 <= k < 9 else scan(name, (x, 3, CAR)) for k, x in enumerate(places)]
    )
    assert ids(results) == {0}
    for x, result in zip(places, results, strict=True):
        np.testing.assert_allclose(result.boxes.center[:, :2], [(x, 3)], atol=0.01)
        np.testing.assert_allclose(result.boxes.size, [CAR], atol=0.01)


def test_a_plain_tracker_without_points_returns_its_input_one_for_one():
    tracker = Tracker(TrackingSettings())
    for index, objects in enumerate([*PARKED, halves(12), halves(12)], 1):
        assert len(tracker.update(objects, index * STEP_NS, STILL)) == len(objects)


def test_parts_that_drift_apart_become_two():
    drifting = [halves(12, 0.8 + 0.2 * k) for k in range(8)]
    results = track([scan('unknown', (12, 3, CAR))] * 4 + drifting)
    assert (len(results[5]), len(results[-1])) == (1, 2)


def test_people_who_part_are_not_joined_again():
    apart = scan('unknown unknown', (10, -0.4, PERSON), (10, 0.4, PERSON))
    assert len(track([scan('unknown', (10, 0, (0.6, 1.4, 1.7)))] * 5 + [apart])[-1]) == 2


def test_a_late_name_finds_a_car_whose_parts_were_joined():
    tracker = RewindingTracker(TrackingSettings())
    for index, objects in enumerate([scan('unknown', (12, 3, CAR))] * 4 + [halves(12)] * 2, 1):
        tracker.update(objects, index * STEP_NS, STILL)
    tracker.revise(PARKED[0], 5 * STEP_NS)
    last = tracker.update(halves(12), 7 * STEP_NS, STILL)
    assert (last.names, last.ids.tolist()) == (['car'], [0])


def test_a_car_that_merges_with_a_hedge_keeps_its_id_and_its_box():
    hedge, passing = box((14, 8.5, 0.9), (12, 1, 1.8)), car(Motion(1, 6.95, 0, 6))
    scans = list(scans_of(Scene(solids=[hedge], actors=[passing]), 16))
    assert np.sum(scans[-1][0].boxes.size.max(axis=1) > 3) == 1  # the two are one cluster
    steps = tracked(scans)
    whole = steps[4].objects.ids[steps[4].objects.boxes.size[:, :2].max(axis=1) > 3]
    car_id = np.intersect1d(whole, steps[4].objects.ids[steps[4].on(0)]).item()
    for step in steps[4:]:
        (row,) = np.flatnonzero(step.objects.ids == car_id)
        assert row in step.on(0) and step.objects.boxes.size[row].max() < 5
        assert step.objects.velocity[row, 0] == pytest.approx(6, abs=1.2)


def test_a_parked_car_is_cut_out_of_a_cluster_only_if_its_class_lasts_and_only_for_a_while():
    rng = np.random.default_rng(0)
    places = rng.uniform((10, 2.15, -1.6), (22, 3.85, -0.2), (2000, 3))
    merged, points = (
        scan('unknown', (16, 3, (12, 1.7, 1.5))),
        ScanPoints(places, np.zeros(2000, int)),
    )

    def names(scans):
        tracker = Tracker(TrackingSettings())
        steps = enumerate(scans + [merged] * 35, 1)
        return [tracker.update(o, k * STEP_NS, STILL, points=points).names for k, o in steps]

    lasting = names(PARKED)
    assert lasting[8] == lasting[30] == ['unknown', 'car'] and lasting[-1] == ['unknown']
    assert names([scan('unknown', (12, 3, CAR))] * 7 + PARKED[:1])[8] == ['unknown']


def test_a_walker_who_vanishes_beside_a_bush_leaves_it_no_class():
    bush = box((10, 0.6, 0.8), (0.7, 0.7, 1.6))
    walker = Scene(solids=[bush], actors=[pedestrian(Motion(10, -2.5, np.pi / 2, 2))])
    scans = list(scans_of(walker, 8, named=8)) + list(scans_of(replace(walker, actors=[]), 17))[8:]
    steps = tracked(scans)
    assert 'person' in steps[7].objects.names
    assert {name for step in steps[8:] for name in step.objects.names} == {'unknown'}


@pytest.mark.parametrize(
    'neighbour', [(14.6, 3, (1, 1, 1)), (12, 4.4, (1, 1, 1)), (12, 3, (1, 1, 4))], ids=str
)
def test_a_hidden_cars_class_does_not_pass_to_a_bush_or_a_tree(neighbour):
    assert track([*PARKED, scan('unknown', neighbour)])[-1].names == ['unknown']


def test_a_person_does_not_grow_into_a_bush():
    scans = [scan('person', (10, 0, PERSON))] * 5 + [scan('unknown', (10, 0, (1.5, 1.4, 1.7)))]
    assert track(scans)[-1].names == ['unknown']


def test_a_car_does_not_grow_into_a_hedge_step_by_step():
    growing = [scan('unknown', (12 + 0.3 * k, 3, (4 + 0.6 * k, 1.7, 1.5))) for k in range(9)]
    named = [r.boxes.size[0, 0] for r in track(PARKED + growing) if r.names == ['car']]
    assert 5 < max(named) < 6.5


def test_a_person_does_not_continue_a_cars_track():
    last = track([*PARKED, scan('person', (12, 3, PERSON))])[-1]
    assert (last.names, last.ids.tolist()) == (['person'], [1])


def test_a_car_that_is_named_beside_its_own_part_is_not_doubled():
    both = scan('unknown car', (13.9, 3, (2, 1.7, 1.5)), (15.6, 3, CAR))
    last = track([*PARKED, both])[-1]
    assert (last.names, last.ids[1]) == (['unknown', 'car'], 0)


@pytest.mark.parametrize('step_ns', [STEP_NS // 2, STEP_NS])
def test_a_standing_car_that_is_suddenly_fast_gets_its_speed(step_ns):
    places = 12 + 14 * step_ns / 1e9 * np.maximum(np.arange(16) - 8, 0)
    stamps = [step_ns * (k + 1) for k in range(16)]
    results = track([scan('car', (x, 3, CAR)) for x in places], stamps=stamps)
    assert ids(results) == {0}
    assert results[-1].velocity[0, 0] == pytest.approx(14, abs=1.5)

"""A scan's objects come a second time, with names."""

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON
from tracked_scenes import STEP_NS, STILL, scan

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.tracking.rewind import RewindingTracker
from lidar_fusion_nodes.tracking.settings import TrackingSettings

POLE, WALKER = (5, -6, (0.3, 0.3, 3)), (8, 5, PERSON)


def street(index, late='unknown', prompt='unknown'):
    """A car that drives away at 5 m/s. Unnamed, its box holds only its rear."""
    rear = 10 + 0.5 * index
    car = (rear + 0.5, 0, (1.0, 1.7, 1.5)) if late == 'unknown' else (rear + 2, 0, CAR)
    return scan(f'unknown {late} {prompt}', POLE, car, WALKER)


def run(count, answered, lag, prompt='unknown'):
    tracker, results = RewindingTracker(TrackingSettings()), []
    for index in range(count):
        if index - lag in answered:
            tracker.revise(street(index - lag, 'car', prompt), STEP_NS * (index - lag + 1))
        results.append(tracker.update(street(index, prompt=prompt), STEP_NS * (index + 1), STILL))
    return results


@pytest.mark.parametrize('prompt', ['unknown', 'person'])
@pytest.mark.parametrize(('every', 'lag'), [(1, 1), (3, 4), (10, 10)])
def test_tracks_are_named_and_whole_from_then_on_and_keep_their_ids(every, lag, prompt):
    results = run(25, range(0, 25, every), lag, prompt)
    assert [result.names[1] for result in results] == ['unknown'] * lag + ['car'] * (25 - lag)
    assert {tuple(result.ids) for result in results} == {(0, 1, 2)}
    for index, result in list(enumerate(results))[lag:]:
        assert np.allclose(result.boxes.size[1], CAR)
        assert np.allclose(result.boxes.center[1, :2], (12 + 0.5 * index, 0), atol=0.1)
    assert np.allclose(results[-1].velocity[1], (5, 0, 0), atol=0.2)


def test_a_prompt_cameras_ghost_fades_as_fast_beside_a_slow_camera():
    tracker, names = RewindingTracker(TrackingSettings()), []

    def objects(index, car):
        return scan(f'{"unknown" if index else "person"} {car} person', POLE, (12, 0, CAR), WALKER)

    for index in range(4):
        if index == 1:
            tracker.revise(objects(0, 'car'), STEP_NS)
        names.append(tracker.update(objects(index, 'unknown'), STEP_NS * (index + 1), STILL).names)
    assert names[1][:2] == ['person', 'car'] and names[2][:2] == names[3][:2] == ['unknown', 'car']


def test_a_car_in_two_parts_takes_the_larger_ones_id_and_no_id_is_used_twice():
    parts = scan('unknown unknown', (13.5, 0, (0.5, 1.2, 1.4)), (10.75, 0, (1.5, 1.7, 1.5)))
    tracker = RewindingTracker(TrackingSettings())
    for index in (1, 2, 3):
        before = tracker.update(parts, STEP_NS * index, STILL)
    tracker.revise(scan('car person', (12, 0, CAR), WALKER), STEP_NS * 3)
    more = scan('unknown unknown unknown', (10.75, 0, (1.5, 1.7, 1.5)), WALKER, POLE)
    after = tracker.update(more, STEP_NS * 4, STILL)
    assert after.names == ['car', 'person', 'unknown'] and after.ids[0] == before.ids[1]
    assert len({*before.ids, *after.ids}) == 4


def test_a_revision_waits_for_its_scan_but_not_across_a_jump_or_past_a_second():
    def last_name(stamps, revised_before):
        tracker = RewindingTracker(TrackingSettings())
        for index, stamp in enumerate(stamps):
            if index == revised_before:
                tracker.revise(street(0, 'car'), STEP_NS * 10)
            result = tracker.update(street(0), STEP_NS * stamp, STILL)
        return result.names[1]

    assert last_name([9, 10, 11], 1) == 'car'
    assert last_name([9, 10, 11, 9, 10, 11], 3) == 'unknown'
    assert last_name(range(10, 23), 11) == 'car'
    assert last_name(range(10, 23), 12) == 'unknown'


def test_a_bad_revision_is_refused_at_once():
    with pytest.raises(InputError, match='finite'):
        RewindingTracker(TrackingSettings()).revise(scan('car', (np.nan, 0, CAR)), STEP_NS)

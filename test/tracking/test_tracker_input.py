"""Nothing that goes wrong in one update may reach a later one."""

import copy
import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, standing
from tracked_scenes import STEP_NS, STILL, scan, track

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking._matching import match_boxes
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker
from lidar_fusion_nodes.tracking.tracks import Tracks

# A car drives and loses its name, a person stands, and clutter comes and goes.
SCANS = [
    scan(
        f'{"car" if i < 5 else "unknown"} person unknown',
        (10 + i, 3, CAR),
        (8, -4, PERSON),
        (-20 * i, 9, PERSON),
    )
    for i in range(8)
]
BEFORE = 6  # scans before the one that goes wrong
GOOD = SCANS[BEFORE]


def started():
    tracker = Tracker(TrackingSettings())
    for i in range(BEFORE):
        tracker.update(SCANS[i], (i + 1) * STEP_NS, STILL)
    return tracker


def values(objects):
    boxes = objects.boxes
    return [objects.ids, objects.scores, objects.velocity, boxes.center, boxes.size, boxes.yaw]


def assert_goes_on_as_ever(tracker):
    for i, expected in list(enumerate(track(SCANS)))[BEFORE:]:
        result = tracker.update(SCANS[i], (i + 1) * STEP_NS, STILL)
        assert result.names == expected.names
        np.testing.assert_equal(values(result), values(expected))


def with_boxes(**changes):
    return replace(GOOD, boxes=replace(GOOD.boxes, **changes))


@pytest.mark.parametrize(
    ('objects', 'pose', 'cause'),
    [
        (with_boxes(center=GOOD.boxes.center * (1, np.nan, 1)), STILL, 'centres .* finite'),
        (with_boxes(size=GOOD.boxes.size * np.inf), STILL, 'sizes .* finite'),
        (with_boxes(yaw=np.array([0, -np.inf, 0])), STILL, 'yaws .* finite'),
        (with_boxes(center=GOOD.boxes.center[:2]), STILL, 'centres .* shape'),
        (with_boxes(size=GOOD.boxes.size[:, :2]), STILL, 'sizes .* shape'),
        (with_boxes(yaw=np.zeros(4000)), STILL, 'yaws .* shape'),
        (with_boxes(up=(0.0, 0.0, 0.0)), STILL, 'no direction'),
        (with_boxes(up=(np.nan, 0.0, 1.0)), STILL, 'no direction'),
        (replace(GOOD, names=['car']), STILL, 'of 1 objects .* shape'),
        (replace(GOOD, scores=np.full(3, np.nan)), STILL, 'scores .* finite'),
        (GOOD, np.eye(3), 'pose .* shape'),
        (GOOD, STILL * np.nan, 'pose .* finite'),
    ],
)
def test_bad_input_is_refused_and_forgotten(objects, pose, cause):
    tracker = started()
    with pytest.raises(InputError, match=cause):
        tracker.update(objects, (BEFORE + 1) * STEP_NS, pose)
    assert_goes_on_as_ever(tracker)


@pytest.mark.filterwarnings('ignore::RuntimeWarning')
@pytest.mark.parametrize('name', ['unknown', 'car'])
@pytest.mark.parametrize(
    'absurd', [(1e300, 0, CAR), (-30, 0, (-4, -0.5, 1)), (-30, 0, CAR, 1e300), (0, 0, (1e300,) * 3)]
)
def test_an_absurd_box_spoils_no_other_track(name, absurd):
    scans = [scan(f'car {name}', (10 + i, 3, CAR), absurd) for i in range(8)]
    last = track([*scans, scan('car', (18, 3, CAR))])[-1]
    assert last.ids.tolist() == [0]
    np.testing.assert_allclose(last.velocity, [[10, 0, 0]], atol=0.1)


def test_an_interrupt_at_any_line_changes_nothing():
    tracker = started()

    def interrupted_at(line):
        lines = itertools.count()

        def trace(frame, event, _):
            if 'lidar_fusion_nodes' not in frame.f_globals.get('__name__', ''):
                return None
            if event == 'line' and next(lines) == line:
                raise KeyboardInterrupt
            return trace

        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            tracker.update(GOOD, (BEFORE + 1) * STEP_NS, STILL)
        except KeyboardInterrupt:
            return True
        finally:
            sys.settrace(previous)
        return False

    # Stop at each line in turn. The last attempts get as far as to store the scan's result.
    memory, line = dict(vars(tracker)), 0
    while interrupted_at(line) and all(vars(tracker)[k] is v for k, v in memory.items()):
        line += 1
    assert line > 100
    result, expected = tracker.update(SCANS[-1], len(SCANS) * STEP_NS, STILL), track(SCANS)[-1]
    np.testing.assert_equal(values(result), values(expected))


def test_the_caller_may_overwrite_what_it_gave_and_got():
    tracker = Tracker(TrackingSettings())
    for i, objects in enumerate(SCANS[:BEFORE]):
        given = replace(objects, boxes=objects.boxes.take([0, 1, 2]))
        pose = STILL.copy()
        result = tracker.update(given, (i + 1) * STEP_NS, pose)
        for array in (*values(result), given.boxes.center, given.boxes.size, given.boxes.yaw, pose):
            array[:] = 77
    assert_goes_on_as_ever(tracker)


@pytest.mark.parametrize('dtype', [np.float32, np.int16])
def test_boxes_of_any_number_type_and_layout_are_tracked(dtype):
    def converted(objects):
        boxes = objects.boxes
        arrays = (np.asfortranarray(a, dtype) for a in (boxes.center, boxes.size, boxes.yaw))
        return replace(objects, boxes=Boxes(*arrays))

    scans = [scan('car car', (10 + i, 3, (4, 2, 2)), (9, 9, (4, 2, 2))) for i in range(8)]
    last = track([converted(objects) for objects in scans])[-1]
    np.testing.assert_allclose(last.velocity, [[10, 0, 0], [0, 0, 0]], atol=0.1)


@pytest.mark.parametrize('short', range(3))
def test_the_kernel_refuses_arrays_that_do_not_agree(short):
    boxes, kinds = standing((10, 3, CAR), (20, 3, CAR)), np.zeros(2, int)
    arguments = [boxes, kinds, kinds]
    assert match_boxes(Tracks.start(boxes, 0), *arguments)[1].tolist() == [0, 1]
    whole = arguments[short]
    arguments[short] = replace(boxes, size=boxes.size[:1]) if whole is boxes else whole[:1]
    with pytest.raises(ValueError, match='shape'):
        match_boxes(Tracks.start(boxes, 0), *arguments)


@pytest.mark.parametrize('row', [-1, 2])
def test_a_row_that_is_not_in_the_table_is_refused(row):
    with pytest.raises(IndexError, match='no row'):
        Tracks.start(standing((10, 3, CAR), (20, 3, CAR)), 0).take([row])


def test_a_copy_of_a_tracker_goes_on_as_the_tracker_does():
    assert_goes_on_as_ever(copy.deepcopy(started()))

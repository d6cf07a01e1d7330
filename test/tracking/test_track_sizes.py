"""A vehicle's size over time. Each test fails without the rule that it names."""

import numpy as np
import pytest
from fusion_scenes import CAR
from tracked_scenes import scan, track


def car(length, score=0.9, name='car'):
    """With its rear at 10 m."""
    return scan(name, (10 + length / 2, 3, (length, 1.7, 1.5)), score=score)


def test_a_car_keeps_the_length_that_was_seen_well_and_its_rear_stays():
    boxes = track([car(4.8, 0.98)] * 2 + [car(4.0, 0.75)] * 3)[-1].boxes
    assert boxes.size[0, 0] == pytest.approx(4.68, abs=0.05)
    assert boxes.center[0, 0] - boxes.size[0, 0] / 2 == pytest.approx(10)


def test_the_length_steadies():
    results = track([car(4.0 + 0.1 * (-1) ** k) for k in range(20)])
    assert np.ptp([result.boxes.size[0, 0] for result in results[10:]]) < 0.03


def test_an_early_mistake_fades():
    assert track([car(4.8)] * 30 + [car(4.0)] * 30)[-1].boxes.size[0, 0] < 4.1


def test_a_box_still_covers_what_is_seen_now():
    assert track([car(4.0)] * 10 + [car(4.8)])[-1].boxes.size[0, 0] > 4.6


def test_a_wrong_class_does_not_stretch_a_box_far():
    assert track([car(7.0, name='truck')] * 3 + [car(4.0)])[-1].boxes.size[0, 0] <= 5


def test_a_car_straight_ahead_widens_to_both_sides():
    scans = [scan('car', (12, 0.01, (4, width, 1.5))) for width in (1.9, 1.9, 1.6)]
    boxes = track(scans)[-1].boxes
    assert boxes.size[0, 1] > 1.75 and abs(boxes.center[0, 1]) < 0.02


def test_a_stride_is_not_averaged():
    scans = [scan('person', (8, 1, (length, 0.5, 1.7))) for length in (1.0, 1.0, 0.7)]
    assert track(scans)[-1].boxes.size[0, 0] == pytest.approx(0.7)


def test_a_much_wider_unnamed_box_is_not_the_truck():
    scans = [scan('truck', (20, 5, (5.8, 2.6, 2.5)))] * 3
    assert track([*scans, scan('unknown', (20, 5, (5.8, 3.4, 2.5)))])[-1].names == ['unknown']
    assert track([*scans, scan('unknown', (20, 5, CAR))])[-1].names == ['truck']

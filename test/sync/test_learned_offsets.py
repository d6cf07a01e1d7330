"""Pairing by learned offsets and by the sweep's crossing, on a driven clock. Times are in ms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.sync.hold import HoldTimer
from lidar_fusion_nodes.tally import Tally

MS, START = 10**6, 100_000


class Run:
    """`gaps` has, for each scan, how long after its stamp its image was taken."""

    def __init__(self, images, period=100, scans=20, crossing=0, delay=60, lag=5, **values):
        self.tally, self.gaps, self.waits, self.late = Tally(), [], [], []
        self.timer = timer = HoldTimer(Settings().updated(values).hold_rule(), self.tally)
        events = [(period * index + lag, period * index, True) for index in range(scans)]
        events += [(round(at) + delay, round(at), False) for at in images]
        for now, stamp, is_scan in sorted(events):
            self._release_before(now)
            if is_scan:
                timer.add_scan((START + stamp) * MS, now, now * MS, {'camera': crossing * MS})
            elif scan_ns := timer.add_detections('camera', (START + stamp) * MS, stamp, now * MS):
                self.late.append(START + stamp - scan_ns // MS)
            self._release(now)
        self._release_before(10**9)

    def _release_before(self, now):
        while (deadline_ns := self.timer.deadline_ns()) is not None and deadline_ns < now * MS:
            self._release(deadline_ns // MS)

    def _release(self, now):
        for scan in self.timer.release(now * MS):
            image, self.timing = scan.answers['camera'], scan.timing['camera']
            self.gaps.append(None if image is None else START + image - scan.stamp_ns // MS)
            self.waits.append(now - scan.scan)


def steady(offset, period=100, first=0, last=20):
    return offset + period * np.arange(first, last)


@pytest.mark.parametrize('offset', [-103, -100, -85, -52, -19, 0, 60, 80])
def test_a_steady_offset_pairs_from_the_first_scan_and_then_costs_no_wait(offset):
    run = Run(steady(offset, 200), 200)
    assert run.gaps == [offset] * 20 and not +run.tally.counts
    assert run.timing.figures()['learned_offset_s'] == offset / 1000
    assert max(run.waits[1:]) == max(offset + 55, 0)


@pytest.mark.parametrize('middle', [-100, 90])
def test_jitter_about_a_tie_does_not_change_sides(middle):
    run = Run(steady(middle, 200) + np.resize([-3, 2, 0, 3, -2], 20), 200, delay=10)
    assert None not in run.gaps[2:] and np.ptp(run.gaps[2:]) <= 6


def test_an_image_within_the_tolerance_stays_with_its_scan():
    assert Run(steady(48, first=-3)).gaps[1:] == [48] * 19


def test_a_lost_image_is_not_made_up_for_by_its_neighbour():
    run = Run(np.delete(steady(-95, 200), 7), 200, delay=10)
    assert run.gaps == [-95] * 7 + [None] + [-95] * 12


def test_a_new_offset_is_followed():
    run = Run([*steady(-80, 200, last=15), *steady(70, 200, 15, 30)], 200, 30)
    assert run.gaps[:15] == [-80] * 15 and run.gaps[-7:] == [70] * 7


@pytest.mark.parametrize(('crossing', 'gap'), [(0, 14), (40, 14), (75, 114), (95, 114), (-75, -86)])
def test_the_image_nearest_to_the_crossing_is_taken(crossing, gap):
    run = Run(steady(14, first=-3, last=22), crossing=crossing, lag=100)
    assert run.gaps == [gap] * 20
    assert run.timing == (gap * MS, crossing * MS, gap * MS)


def test_a_fast_camera_gives_the_frame_nearest_to_the_crossing():
    run = Run(steady(7, 100 / 3, -9, 70), crossing=75, lag=100)
    assert set(run.gaps) == {74} and run.timing.steady_ns is None


def test_images_with_the_very_stamps_of_the_scans_stay_with_them():
    assert Run(steady(0), crossing=-75).gaps == Run(steady(0), crossing=75).gaps == [0] * 20


@pytest.mark.parametrize(('offset', 'period', 'crossing'), [(114, 100, 90), (-85, 200, 0)])
def test_a_slow_detector_finds_its_own_scan_and_its_image_is_foreseen(offset, period, crossing):
    run = Run(steady(offset, period), period, crossing=crossing, delay=500)
    assert run.late == [offset] * 20 and run.timing.image_ns == offset * MS


def test_an_offset_that_is_unsteady_or_large_is_not_learned():
    unsteady = Run(steady(0, 500) + np.resize([-200, 90, 180, -80], 20), 500, hold_s=0.4)
    assert unsteady.gaps[3:] == [None] * 17 and 'detections_unpaired' in unsteady.tally.warnings
    assert Run(steady(-400, 1000), 1000).gaps == [None] * 20


@pytest.mark.parametrize(
    ('values', 'gap'),
    [
        ({'camera.stamp_offset_s': -0.01}, 14),
        ({'camera.stamp_offset_s': -0.114}, 114),
        ({'camera.learn_offset': False}, 14),
        ({'stamp_tolerance_s': 0.02}, 14),
        ({'stamp_tolerance_s': 0.01}, None),
        ({'stamp_tolerance_s': 0.08}, 114),
    ],
)
def test_what_the_user_has_set_wins(values, gap):
    assert Run(steady(14, first=-3, last=22), crossing=90, lag=100, **values).gaps == [gap] * 20


def test_a_jump_in_time_forgets_the_offset():
    run = Run(steady(-80, 200), 200)
    run.timer.restart()
    run.timer.add_scan(1000 * MS, 0, 10_000 * MS)
    assert run.timer.flush()[0].timing['camera'].steady_ns is None


@settings(max_examples=40)
@given(st.lists(st.integers(-300, 2300), max_size=40), st.integers(-100, 100), st.integers(0, 300))
def test_no_scan_waits_longer_than_the_hold(images, crossing, hold):
    run = Run(images, crossing=crossing, hold_s=hold / 1000)
    assert len(run.waits) == 20 and max(run.waits) <= hold

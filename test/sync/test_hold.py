from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.sync.hold import MAX_HELD, HoldRule, HoldTimer
from lidar_fusion_nodes.sync.hold_clock import HoldClock
from lidar_fusion_nodes.tally import Tally

MS = 10**6


class Bench:
    """Times are in ms. Scans and arrays are their own stamps; `left` is what has been released."""

    def __init__(self, offsets=None, **rule):
        self.tally, self.left = Tally(), []
        self.timer = HoldTimer(
            HoldRule({'a': 0} if offsets is None else offsets, **rule), self.tally
        )

    def scan(self, stamp, now):
        self.timer.add_scan(stamp * MS, stamp, now * MS)
        return self.at(now)

    def camera(self, stamp, now, name='a'):
        self.timer.add_detections(name, stamp * MS, stamp, now * MS)
        return self.at(now)

    def at(self, now):
        due = [(r.scan, *r.answers.values()) for r in self.timer.release(now * MS)]
        self.left += due
        return due


def test_boxes_leave_at_once_when_detections_come_before_or_after():
    bench = Bench()
    assert bench.scan(1000, 0) == []
    assert bench.camera(1010, 60) == [(1000, 1010)]
    bench.camera(1110, 90)
    assert bench.scan(1100, 100) == [(1100, 1110)]


def test_the_hold_ends_and_late_detections_are_counted_and_not_used():
    bench = Bench()
    bench.scan(1000, 0)
    assert bench.at(149) == []
    assert bench.at(150) == [(1000, None)]
    bench.scan(1100, 160)
    assert bench.camera(1010, 200) == []
    assert bench.at(310) == [(1100, None)]
    assert bench.tally.counts == {'scans_timed_out': 2, 'detections_late': 1}


def test_an_answered_scan_waits_for_the_one_before_it():
    bench = Bench()
    bench.scan(1000, 0), bench.scan(1100, 100)
    assert bench.camera(1100, 120) == []
    assert bench.at(150) == [(1000, None), (1100, 1100)]


def test_every_camera_is_awaited_with_its_own_offset():
    bench = Bench({'a': 0, 'b': -37})
    bench.scan(1000, 0)
    assert bench.camera(1000, 10) == []
    assert bench.camera(38_000, 20, 'b') == [(1000, 1000, 38_000)]


def test_no_cameras_means_no_wait():
    assert Bench({}).scan(1000, 0) == [(1000,)]


def test_a_30_hz_camera_gives_its_nearest_frame():
    bench = Bench()
    for now in range(900, 1500):
        if now % 100 == 0 and now >= 1000:
            bench.scan(now, now)
        if (now - 45) % 33 == 0:
            bench.camera(now - 40, now)
    assert len(bench.left) == 5
    assert all(abs(scan - image) <= 17 for scan, image in bench.left)
    assert not bench.tally.counts


def test_a_silent_camera_is_skipped_until_it_speaks():
    bench = Bench(skip_silent_after_s=1)
    for now in range(0, 1100, 100):
        due = bench.scan(1000 + now, now)
    assert due[-1] == (2000, None)
    bench.camera(2000, 1050)
    assert bench.scan(2100, 1100) == []


def test_duplicates_and_stragglers_are_dropped_and_held_scans_are_sorted():
    bench = Bench()
    for stamp, now in ((1100, 0), (1000, 1), (1000, 2), (1200, 200), (1050, 210), (1300, 300)):
        bench.scan(stamp, now)
    bench.at(500)
    assert [scan for scan, _ in bench.left] == [1000, 1100, 1200, 1300]
    assert bench.tally.counts['scans_duplicate'] == bench.tally.counts['scans_out_of_order'] == 1


def test_a_loop_of_any_length_loses_no_scan():
    for length in (3, 4, 30):
        bench = Bench()
        stamps = [1000 + 100 * (i % length) for i in range(3 * length)]
        for i, stamp in enumerate(stamps):
            bench.scan(stamp, 100 * i), bench.camera(stamp, 100 * i + 50)
        assert bench.left == [(stamp, stamp) for stamp in stamps]


def test_stamps_of_zero_pair_by_arrival():
    bench = Bench()
    bench.scan(0, 0), bench.camera(0, 50), bench.scan(0, 100), bench.at(250)
    assert bench.left == [(0, 0), (0, None)]
    assert 'zero' in bench.tally.warnings['stamps_zero']


def test_different_clocks_are_reported_with_the_offset():
    bench = Bench()
    bench.scan(50_000, 0), bench.camera(13_020, 20), bench.at(150)
    assert 'a.stamp_offset_s near 37.000' in bench.tally.warnings['clock_offset']


def test_the_queue_is_bounded_when_time_stands_still():
    bench = Bench()
    for index in range(MAX_HELD + 5):
        bench.scan(1000 + index, 0)
    assert len(bench.timer) == MAX_HELD
    assert len(bench.left) == 5


@given(st.lists(st.none() | st.integers(0, 400), max_size=25), st.integers(0, 200))
def test_each_scan_leaves_once_in_order_within_the_hold(delays, hold):
    bench, left_at = Bench(hold_s=hold / 1000), {}
    starts = [1000 + 100 * index for index in range(len(delays))]
    for now in range(1000, 1500 + 100 * len(delays)):
        for start, delay in zip(starts, delays, strict=True):
            if delay is not None and start + delay == now:
                bench.timer.add_detections('a', start * MS, start, now * MS)
        due = bench.scan(now, now) if now in starts else bench.at(now)
        left_at |= {scan: now for scan, _ in due}
    assert bench.left == [
        (start, start if delay is not None and delay <= hold else None)
        for start, delay in zip(starts, delays, strict=True)
    ]
    assert all(now - scan <= hold for scan, now in left_at.items())


def test_the_clock_follows_ros_time_and_the_wall_only_without_it():
    clock = HoldClock()
    readings = ((0, 100), (0, 130), (9000, 140), (9005, 900), (50, 910), (60, 920))
    assert [clock.read(*reading) for reading in readings] == [0, 30, 40, 45, 45, 55]
    assert not clock.has_stalled(2)
    clock.read(60, 920 + 2 * 10**9)
    assert clock.has_stalled(2)


def test_detections_do_not_outlive_a_loop_unless_they_begin_the_new_one():
    bench = Bench()
    for step in range(24):
        stamp = 1000 + 100 * (step % 8)
        if step < 16:
            bench.camera(stamp, 100 * step)
        bench.scan(stamp, 100 * step + 20)
    bench.at(3000)
    assert [answer for _, answer in bench.left] == [*range(1000, 1800, 100)] * 2 + [None] * 8
    assert bench.tally.counts['time_jumps'] == 2

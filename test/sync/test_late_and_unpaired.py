"""Late answers and cameras that never pair, on a driven clock. Times are in ms."""

import pytest

from lidar_fusion_nodes.limits import MAX_LATE_SCANS
from lidar_fusion_nodes.sync.hold import HoldTimer
from lidar_fusion_nodes.sync.late import ScanWindow
from lidar_fusion_nodes.sync.rule import HoldRule
from lidar_fusion_nodes.tally import Tally

MS, START = 10**6, 100_000


class Run:
    """A lidar, and cameras whose images are taken `phase` after its scans."""

    def __init__(
        self, length=6000, period=100, phase=0, delay=50, behind=0, info=False, cameras='a',
        offset_s=0.0, camera_ends=None, lidar_starts=0, **rule,
    ):  # fmt: skip
        self.tally, self.heard, self.late = Tally(lambda *_: self.heard.append(now)), [], []
        self.timer = timer = HoldTimer(
            HoldRule(dict.fromkeys(cameras, offset_s), **rule), self.tally
        )
        for now in range(0, length, 10):
            stamp_ns, now_ns = (START + now) * MS, now * MS
            if now % period == 0 and now >= lidar_starts:
                timer.add_scan(stamp_ns, now, now_ns)
            for name in cameras:
                if info and (now - phase) % period == 0:
                    timer.watch.add_info(name, stamp_ns - behind * MS, now_ns)
                if (now - phase - delay) % period == 0 and delay <= now < (camera_ends or length):
                    scan_ns = timer.add_detections(
                        name, stamp_ns - (delay + behind) * MS, 0, now_ns
                    )
                    self.late += [now - (scan_ns // MS - START)] if scan_ns else []
            timer.release(now_ns)
        self.said = ' '.join(self.tally.warnings.values())


@pytest.mark.parametrize('delay', [160, 400, 700, 1000])
def test_a_slow_detector_is_paired_with_its_own_scan_and_not_taken_for_a_clock(delay):
    run = Run(delay=delay)
    assert set(run.late) == {delay} and len(run.late) == run.tally.counts['detections_late'] > 45
    assert list(run.tally.warnings) == ['detections_late']
    assert f'{delay / 1000:.2f} s after' in run.said and '`tracks`' in run.said


def test_a_nearer_image_replaces_a_late_answer_and_a_farther_one_does_not():
    tally = Tally()
    timer = HoldTimer(HoldRule({'a': 0}), tally)
    timer.add_scan(1000 * MS, 'scan', 0)
    timer.release(150 * MS)
    scans = [timer.add_detections('a', ms * MS, 0, 400 * MS) for ms in (900, 967, 1000, 1033)]
    assert scans == [None, 1000 * MS, 1000 * MS, None]
    assert tally.counts['detections_late'] == 1


def test_no_late_answer_crosses_a_jump_in_time():
    timer = HoldTimer(HoldRule({'a': 0}), Tally())
    timer.add_scan(9000 * MS, 'old', 0)
    timer.add_scan(1000 * MS, 'new', 100 * MS)
    timer.release(300 * MS)
    assert timer.add_detections('a', 9000 * MS, 0, 400 * MS) is None
    assert timer.add_detections('a', 1000 * MS, 0, 500 * MS) == 1000 * MS


def test_the_window_is_bounded_by_time_and_by_number_and_ends_at_a_jump():
    window = ScanWindow()
    for step, kept in ((100, 11), (1, MAX_LATE_SCANS)):
        for index in range(1, 200):
            window.advance(index * step * MS, index)
        assert list(window.kept.values()) == list(range(200 - kept, 200))


@pytest.mark.parametrize(
    ('fault', 'words', 'fix'),
    [
        ({'period': 200, 'phase': -80}, '0.080 s before', {'offset_s': 0.08}),
        ({'period': 200, 'phase': 70}, 'Raise that to 0.08', {'stamp_tolerance_s': 0.08}),
        ({'period': 200, 'phase': -100}, 'a.stamp_offset_s to 0.100', {'offset_s': 0.1}),
        ({'behind': 37_000}, 'stamp_offset_s near 37.050, less', {'offset_s': 37}),
        ({'behind': -37_000}, 'ahead of', {'offset_s': -37}),
        ({'behind': 2000, 'info': True}, 'stamp_offset_s near 2.000', {'offset_s': 2}),
        ({'delay': 2000, 'info': True}, '2.0 s after their scan, which is too', {'hold_s': 2.1}),
        ({'behind': 2000}, 'its clock is behind', {'offset_s': 2}),
    ],
)
def test_the_cause_is_named_and_its_fix_works(fault, words, fix):
    run = Run(**fault)
    assert words in run.said and len(run.tally.warnings) == 1
    assert ('clock' in run.said) == ('behind' in fault)
    assert run.heard[0] < fault.get('delay', 0) + 3200 and run.heard[-1] > 4900
    assert not Run(**fault, **fix).said


def test_each_camera_has_its_own_warning():
    assert list(Run(period=200, phase=70, cameras='ab').tally.warnings) == [
        'detections_unpaired',
        'detections_unpaired/b',
    ]


def test_a_short_recording_is_judged_at_its_end():
    run = Run(length=700, period=200, phase=70)
    assert not run.said
    run.timer.watch.finish()
    assert '0.070 s after' in run.tally.warnings['detections_unpaired']


@pytest.mark.parametrize(
    'scene',
    [
        {},
        {'camera_ends': 1},
        {'period': 200, 'phase': 70, 'camera_ends': 1000},
        {'lidar_starts': 4000, 'delay': 900},
    ],
)
def test_a_sensor_that_stops_or_starts_late_is_not_called_unpaired(scene):
    assert set(Run(**scene).tally.warnings) <= {'detections_late'}

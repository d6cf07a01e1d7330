"""From a radar's messages to the scans that the tracker takes."""

import numpy as np
import pytest
from scenes import header

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link, TransformHistory
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.limits import MAX_RADAR_SCANS
from lidar_fusion_nodes.records.radar import DOPPLER_FIELDS, RadarSettings
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.radar.feed import RadarFeed

MOUNTING = rigid(translation=(2, 0, -1))


def feed_of(**setup):
    history, tally = TransformHistory(), Tally()
    history.add(Link('lidar', 'radar', 0, MOUNTING), static=True)
    return RadarFeed({'front': RadarSettings(**setup)}, history, tally), tally


def add(feed, rates=(1.0,), offset_ms=0, field='doppler', frame='radar'):
    cloud = make_cloud(np.ones((len(rates), 3)), **{field: np.array(rates, np.float32)})
    feed.add('front', header(0, frame, offset_ms), cloud)


@pytest.mark.parametrize('field', [*DOPPLER_FIELDS, 'Doppler', 'RangeRate'])
def test_each_usual_field_is_read(field):
    feed, _ = feed_of()
    add(feed, (1, -2), field=field)
    (scan,) = feed.take(header())
    assert scan.range_rates.tolist() == [1, -2] and np.allclose(scan.lidar_from_radar, MOUNTING)


def test_another_field_must_be_named_and_may_have_the_other_sign():
    with pytest.raises(InputError, match=r'among x, y, z, closing: set front\.doppler_field'):
        add(feed_of()[0], field='closing')
    feed, _ = feed_of(doppler_field='closing', doppler_sign='approaching')
    add(feed, field='closing')
    assert feed.take(header())[0].range_rates.tolist() == [-1]


@pytest.mark.filterwarnings('error')
def test_bad_returns_are_counted_and_cost_no_others():
    feed, tally = feed_of()
    points = np.array([(5, 0, 0), (0, 0, 0), (np.inf, 0, 0), (3e38, 0, 0), (5, 0, 0), (5, 0, 0)])
    rates = np.array([2, 1, 1, 1, np.nan, 1e9], np.float32)
    feed.add('front', header(0, 'radar'), make_cloud(points, doppler=rates))
    assert feed.take(header())[0].range_rates.tolist() == [2]
    assert tally.counts == {'radar_returns_invalid': 5}


def test_each_scan_is_taken_once_by_the_first_lidar_scan_that_is_not_before_it():
    feed, tally = feed_of()
    for offset_ms in (-30, 30):
        add(feed, offset_ms=offset_ms)
    taken = [feed.take(header(index)) for index in range(3)]
    assert [len(scans) for scans in taken] == [1, 1, 0] and not tally.counts


def test_a_slow_lidar_is_no_fault_of_the_radar():
    feed, tally = feed_of()
    feed.take(header(0))
    add(feed, offset_ms=50)
    assert not feed.take(header(5))
    assert tally.counts == {'radar_scans_unused': 1} and not tally.warnings


@pytest.mark.parametrize(('offset_ms', 'words'), [(-900, '1.00 s before'), (9100, '9.00 s after')])
def test_another_clock_is_named(offset_ms, words):
    feed, tally = feed_of()
    feed.take(header(0))
    add(feed, offset_ms=offset_ms)
    assert not feed.take(header(1))
    assert f'front is stamped {words}' in tally.warnings['radar_scans_mistimed']


def test_a_frame_that_tf_lacks_is_named():
    feed, tally = feed_of()
    add(feed, frame='umrr')
    assert not feed.take(header())
    assert "tf does not link 'umrr'" in tally.warnings['radar_scans_unmounted']


def test_scans_do_not_pile_up_while_the_lidar_is_silent():
    feed, tally = feed_of()
    for _ in range(MAX_RADAR_SCANS + 3):
        add(feed)
    assert len(feed.take(header())) == MAX_RADAR_SCANS and tally.counts['radar_scans_unused'] == 3


@pytest.mark.parametrize(
    ('rates', 'stated', 'limit'),
    [((-5.125, 5.25), 0, 5.25), ((-20, 3), 0, 0), ((-0.25, 0.25), 0, 0), ((-20, 3), 25, 25)],
)
def test_the_wrapping_limit_is_learned_only_from_speeds_that_fill_it(rates, stated, limit):
    feed, _ = feed_of(max_speed_mps=stated)
    add(feed, rates)
    assert feed.take(header())[0].max_speed_mps == limit

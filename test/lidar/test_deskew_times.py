import numpy as np
import pytest
from skew import skewed

from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.lidar.deskew.azimuth import times_from_azimuth
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.deskew.times import UnusableTimes, read_time_field

STAMP_NS = 1_700_000_000 * 10**9
SWEEP = np.linspace(0, 0.1, 11)


def timed(**field):
    return make_cloud(np.ones((len(SWEEP), 3)), **field)


@pytest.mark.parametrize(
    ('layout', 'words'),
    [
        ('velodyne', "'time', relative s (Velodyne"),
        ('ouster', "'t', relative ns (Ouster"),
        ('hesai', "'timestamp', absolute s (Hesai or RoboSense"),
        ('livox', "'timestamp', absolute ns (Livox"),
        ('autoware', "'time_stamp', relative ns (Autoware"),
    ],
)
def test_each_dialect_is_named_and_read(layout, words):
    _, sweep, header = skewed(layout)
    field = read_time_field(sweep.cloud, header.stamp_ns)
    assert str(field).startswith(words)
    np.testing.assert_allclose(field.seconds(sweep.cloud), sweep.times_s, atol=1e-6)


@pytest.mark.parametrize(('unit', 'per_s'), [('s', 1), ('ms', 1e3), ('us', 1e6), ('ns', 1e9)])
@pytest.mark.parametrize('start_s', [0, STAMP_NS / 1e9])
def test_the_unit_is_inferred(unit, per_s, start_s):
    cloud = timed(Time=(SWEEP + start_s) * per_s)
    for stamp_ns in (STAMP_NS, None):
        field = read_time_field(cloud, stamp_ns)
        assert (field.unit, field.absolute) == (unit, start_s > 0)
        np.testing.assert_allclose(field.seconds(cloud), SWEEP, atol=1e-6)


@pytest.mark.parametrize('stamp_s', [0, 0.05, 0.1, 0.2, 0.3])
def test_a_simulated_clock_near_zero(stamp_s):
    for name, offset_s, first_s in (('timestamp', stamp_s, 0), ('time', -0.1, -0.1), ('t', 0, 0)):
        field = read_time_field(timed(**{name: SWEEP + offset_s}), round(stamp_s * 1e9))
        assert field.first_s == pytest.approx(first_s)


@pytest.mark.parametrize(
    ('field', 'reason', 'fix', 'settings', 'last_s'),
    [
        ({'when': SWEEP}, 'no_time_field', 'time_field', {'time_field': 'when'}, 0.1),
        ({'time': SWEEP * 10}, 'absurd_times', 'time_unit', {'time_unit': 's'}, 1),
        ({'timestamp': SWEEP + 4e3}, 'absurd_times', 'stamp_at', {'stamp_at': 'middle'}, 0.05),
    ],
)
def test_the_advised_override_works(field, reason, fix, settings, last_s):
    with pytest.raises(UnusableTimes, match=f'deskew.{fix}') as caught:
        read_time_field(timed(**field), STAMP_NS)
    assert caught.value.reason == f'deskew_{reason}'
    found = read_time_field(timed(**field), STAMP_NS, DeskewSettings(**settings))
    assert found.last_s == pytest.approx(last_s)


@pytest.mark.parametrize(
    ('times', 'unit', 'reason'),
    [
        (SWEEP * 0, 'auto', 'equal'),
        (SWEEP * np.nan, 'auto', 'equal'),
        ((SWEEP + 1.7e9).astype(np.float32), 'auto', 'equal'),
        (SWEEP * 1e15, 'auto', 'absurd'),
        (SWEEP * 1e9, 's', 'absurd'),
    ],
)
def test_equal_and_absurd_times(times, unit, reason):
    with pytest.raises(UnusableTimes) as caught:
        read_time_field(timed(t=times), STAMP_NS, DeskewSettings(time_unit=unit))
    assert caught.value.reason == f'deskew_{reason}_times'


def test_beams_that_straddle_the_seam_keep_their_time():
    turns = np.repeat(np.arange(1000) / 1000, 4)
    azimuth = -2 * np.pi * turns + np.tile(np.radians([0, 4, -4, 2]), 1000)
    points = np.c_[np.cos(azimuth), np.sin(azimuth), 0 * azimuth].astype(np.float32)
    np.testing.assert_allclose(times_from_azimuth(points, DeskewSettings()), turns / 10, atol=2e-3)

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm
from skew import MOUNTING, STATIC, motion_messages, skewed, wall_error_m

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.cloud import make_cloud, rows_of, xyz_of
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import apply, invert, rigid
from lidar_fusion_nodes.lidar.deskew import deskew_points
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.lidar.deskew.motion import twist_between
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Twist
from lidar_fusion_nodes.tally import Tally

DIALECTS = ('velodyne', 'ouster', 'hesai', 'robosense', 'livox', 'autoware')


def fed(drive, source='odometry', mounted=True, change=None, timing=(), **settings):
    history, tally = TransformHistory(), Tally()
    deskewer = Deskewer(DeskewSettings(**settings), history, tally)
    if mounted:
        history.add(STATIC, static=True)
    for messages in motion_messages(drive, *timing):
        header, value = change(*messages[source]) if change else messages[source]
        if source == 'tf':
            history.add(value[0])
        else:
            getattr(deskewer, f'add_{source}')(header, value)
    return deskewer, tally


@pytest.mark.parametrize('source', ['odometry', 'twist', 'tf'])
@pytest.mark.parametrize('yaw_rate', [0.5, -0.5])
@pytest.mark.parametrize('layout', DIALECTS)
def test_a_wall_is_flat_and_in_its_place(layout, yaw_rate, source):
    drive, sweep, header = skewed(layout, yaw_rate)
    deskewer, tally = fed(drive, source)
    assert wall_error_m(sweep, sweep.cloud) > 1.5
    assert wall_error_m(sweep, deskewer.apply(header, sweep.cloud)) < 0.003
    assert not tally.counts


@pytest.mark.parametrize('source', ['odometry', 'twist', 'tf'])
@pytest.mark.parametrize('timing', [(0.1, -0.3, 0.3), (0.1, -0.3, 0.0), (0.02, -0.3, -0.06)])
def test_slow_or_late_motion_is_enough(source, timing):
    drive, sweep, header = skewed('ouster')
    cloud = fed(drive, source, timing=timing)[0].apply(header, sweep.cloud)
    assert wall_error_m(sweep, cloud) < 0.01


@pytest.mark.parametrize(
    'spoil',
    [
        lambda odometry: odometry._replace(linear=np.zeros(3), angular=np.zeros(3)),
        lambda odometry: odometry._replace(parent_from_child=np.eye(4)),
        lambda odometry: odometry._replace(linear=odometry.linear[::-1]),
    ],
    ids=['poses only', 'speed only', 'twist in other axes'],
)
def test_odometry_with_one_usable_half(spoil):
    drive, sweep, header = skewed()
    deskewer, _ = fed(drive, change=lambda header, odometry: (header, spoil(odometry)))
    assert wall_error_m(sweep, deskewer.apply(header, sweep.cloud)) < 0.003


def test_speed_that_changes_within_the_sweep_is_followed():
    deskewer = Deskewer(DeskewSettings(), TransformHistory(), Tally())
    for ms in range(0, 101, 2):
        deskewer.add_twist(Header(ms * 10**6, 'lidar'), Twist(np.array([ms / 10, 0, 0]), [0] * 3))
    times = np.linspace(0, 0.1, 50, dtype=np.float32)
    moved = deskewer.apply(Header(0, 'lidar'), make_cloud(np.ones((50, 3)), time=times))
    np.testing.assert_allclose(moved['x'], 1 + 50 * times**2, atol=1e-3)


@pytest.mark.parametrize('missing', [0.0, np.nan])
@pytest.mark.parametrize('layout', ['ouster', 'hesai'])
def test_other_bytes_and_missing_returns_stay(layout, missing):
    drive, sweep, header = skewed(layout, missing=missing)
    rows = rows_of(sweep.cloud).copy()
    cloud, lost = rows.reshape(-1).view(sweep.cloud.dtype), sweep.labels == 0
    rows[:, 12:16] = 0xAB  # padding, or intensity
    if layout == 'hesai':
        cloud['timestamp'][lost] = 0
    before = rows.copy()
    moved = fed(drive)[0].apply(header, cloud)
    assert lost.any() and wall_error_m(sweep, moved) < 0.003
    assert (rows_of(moved)[:, 12:] == before[:, 12:]).all()
    assert (rows_of(moved)[lost] == before[lost]).all() and (rows == before).all()


@pytest.mark.parametrize(
    'fields',
    [
        [(name, '>f4') for name in ('x', 'y', 'z', 'time')],
        [(name, 'f8') for name in ('time', 'x', 'y', 'z')],
        [('ring', 'u1'), *((name, 'f4') for name in ('time', 'x', 'y', 'z'))],
        [(name, 'f4') for name in ('z', 'time', 'y', 'x')],
    ],
)
def test_unusual_layouts(fields):
    drive, sweep, header = skewed()
    cloud = np.zeros(len(sweep.cloud), fields)
    for name in ('x', 'y', 'z', 'time'):
        cloud[name] = sweep.cloud[name]
    moved = fed(drive)[0].apply(header, cloud)
    assert moved.dtype == cloud.dtype and wall_error_m(sweep, moved) < 0.003


@pytest.mark.parametrize('clockwise', [True, False])
@pytest.mark.parametrize('yaw_rate', [0.5, -0.5])
def test_time_from_azimuth(clockwise, yaw_rate):
    drive, sweep, header = skewed('xyzi', yaw_rate, clockwise=clockwise)
    deskewer, _ = fed(drive, from_azimuth=True)
    assert wall_error_m(sweep, deskewer.apply(header, sweep.cloud)) < 0.003


def test_time_from_azimuth_for_points_in_any_order_stamped_at_the_end():
    drive, sweep, header = skewed('velodyne', clockwise=False)
    order = np.random.default_rng(0).permutation(len(sweep.points))
    stated = {'spin': 'counterclockwise', 'start_azimuth_deg': (180,), 'stamp_at': 'end'}
    cloud = make_cloud(sweep.points[order], time=np.zeros(len(order), np.float32))
    moved = fed(drive, from_azimuth=True, **stated)[0].apply(header, cloud)
    assert wall_error_m(sweep, moved[np.argsort(order)]) < 0.005


@pytest.mark.parametrize(
    ('options', 'cause'),
    [
        ({'mounted': False}, "tf does not link 'base_link' to 'lidar'"),
        ({'motion': 'twist'}, 'twist: none has come'),
        ({'timing': (0.02, -3.0, -2.0)}, r'stamped 1.9'),
        ({'source': 'tf', 'timing': (0.02, -3.0, -2.0)}, "tf has 'odom' to 'base_link' from"),
        ({'source': 'twist', 'change': lambda h, t: (h, Twist(t[0] * 1e3, t[1]))}, 'a jump'),
    ],
)
def test_without_motion_the_cloud_passes_and_the_cause_is_told(options, cause):
    drive, sweep, header = skewed()
    deskewer, tally = fed(drive, **options)
    assert deskewer.apply(header, sweep.cloud) is sweep.cloud
    assert cause in tally.warnings['deskew_no_motion']


def test_a_twist_in_the_fixed_frame_needs_its_true_frame():
    drive, sweep, header = skewed()
    deskewer, tally = fed(drive, 'tf', motion='twist')
    for messages in motion_messages(drive):
        stamped, twist = messages['twist']
        deskewer.add_twist(stamped._replace(frame='odom'), twist)
    assert deskewer.apply(header, sweep.cloud) is sweep.cloud
    assert 'deskew.twist_frame' in tally.warnings['deskew_no_motion']
    deskewer.settings = replace(deskewer.settings, twist_frame='/base_link')
    assert wall_error_m(sweep, deskewer.apply(header, sweep.cloud)) < 0.003


def test_reset_forgets_motion_and_an_empty_cloud_is_no_fault():
    drive, sweep, header = skewed()
    deskewer, tally = fed(drive)
    assert len(deskewer.apply(header, sweep.cloud[:0])) == 0 and not tally.counts
    deskewer.reset()
    assert deskewer.apply(header, sweep.cloud) is sweep.cloud


def test_the_function_takes_the_lidars_offset_into_account():
    drive, sweep, _ = skewed()
    points = np.c_[sweep.points, sweep.cloud['intensity']]
    moved = deskew_points(points, sweep.times_s, *drive.twist(0), invert(MOUNTING))
    assert wall_error_m(sweep, moved) < 0.003 and (moved[:, 3] == points[:, 3]).all()
    assert wall_error_m(sweep, deskew_points(points, sweep.times_s, *drive.twist(0))) > 0.02


@pytest.mark.parametrize(
    ('points', 'times', 'linear'),
    [([1, 2, 3], [0], [1, 0, 0]), ([[1, 2, 3]], [0, 1], [1, 0, 0]), ([[1, 2, 3]], [5e7], [1, 0, 0]),
     ([[1, 2, 3]], [0], [np.nan, 0, 0])],
)  # fmt: skip
def test_the_function_refuses_nonsense(points, times, linear):
    with pytest.raises(InputError):
        deskew_points(points, times, linear)


def arc(twist, seconds):
    x, y, z = twist[3:]
    generator = rigid([[0, -z, y], [z, 0, -x], [-y, x, 0]], twist[:3]) - np.diag([0, 0, 0, 1])
    return expm(generator * seconds)


TWISTS = arrays(float, 6, elements=st.floats(-1, 1)).map(lambda t: t * (40, 5, 5, 2, 2, 2))


@given(TWISTS, arrays(float, 4, elements=st.floats(-0.1, 0.1)))
def test_the_kernel_agrees_with_the_matrix_exponential(twist, times):
    points = np.array([[20.0, 0, 1], [-3, 4, -2], [0, -15, 5], [1, 1, 1]])
    expected = [apply(arc(twist, time), point) for point, time in zip(points, times, strict=True)]
    np.testing.assert_allclose(
        deskew_points(points, times, *twist.reshape(2, 3)), expected, 0, 6e-3
    )
    np.testing.assert_allclose(
        twist_between(MOUNTING, MOUNTING @ arc(twist, 1 / 2), 1 / 2), twist, 0, 1e-6
    )


@given(st.data(), st.sampled_from(['f4', 'f8', 'u4', 'i4', 'u8', 'i8', 'u2', '>f4']), st.booleans())
def test_any_bytes_pass_with_only_valid_points_changed(data, time_type, from_azimuth):
    dtype = np.dtype([('x', 'f4'), ('y', 'f4'), ('z', 'f4'), ('t', time_type)])
    rows = data.draw(arrays(np.uint8, (data.draw(st.integers(0, 12)), dtype.itemsize)))
    cloud = rows.reshape(-1).view(dtype)
    if data.draw(st.booleans()):
        cloud['t'] = np.arange(len(cloud)) * 9
    deskewer = Deskewer(DeskewSettings(from_azimuth=from_azimuth), TransformHistory(), Tally())
    deskewer.add_twist(Header(0, 'lidar'), Twist(np.array([20.0, 0, 0]), np.array([0, 0, 0.5])))
    moved = rows_of(deskewer.apply(Header(0, 'lidar'), cloud))
    invalid = ~np.isfinite(xyz_of(cloud)).all(axis=1) | (rows[:, :12] == 0).all(axis=1)
    assert (moved[:, 12:] == rows[:, 12:]).all() and (moved[invalid] == rows[invalid]).all()

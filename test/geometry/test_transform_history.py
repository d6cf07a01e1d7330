import numpy as np
import pytest
from numpy.testing import assert_allclose

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.history import Link, TransformError, TransformHistory
from lidar_fusion_nodes.geometry.transforms import about_z, invert, rigid

S = 10**9
BASE_FROM_LIDAR, BASE_FROM_CAMERA = rigid(about_z(1), (1, 0, 2)), rigid(about_z(-2), (0, 1, 1))


def odom_from_base(seconds):
    return rigid(about_z(0.2 * seconds), (3 * seconds, 0, 0))


def driven(seconds=(1, 2, 3), keep_s=10):
    history = TransformHistory(keep_s)
    history.add(Link('/base', '/lidar', 0, BASE_FROM_LIDAR), static=True)
    history.add(Link('base', 'camera', 0, BASE_FROM_CAMERA), static=True)
    for second in seconds:
        history.add(Link('odom', 'base', second * S, odom_from_base(second)))
    return history


def test_static_branches_hold_at_any_time():
    expected = invert(BASE_FROM_CAMERA) @ BASE_FROM_LIDAR
    assert_allclose(driven().lookup('/camera', 'lidar', 999 * S), expected)


@pytest.mark.parametrize('seconds', [0.8, 1, 1.25, 2, 2.9, 3, 3.2])
def test_motion_is_interpolated_whatever_the_order_of_arrival(seconds):
    found = driven((3, 1, 2, 2)).lookup('odom', 'lidar', round(seconds * S))
    assert_allclose(found, odom_from_base(seconds) @ BASE_FROM_LIDAR, atol=1e-9)


def test_a_failed_lookup_says_what_is_missing():
    history = driven()
    with pytest.raises(TransformError, match=r"does not link 'radar' to 'odom'.*base, camera"):
        history.lookup('odom', 'radar', S)
    with pytest.raises(TransformError, match=r'from 1\.000 s to 3\.000 s, not at 4\.000 s'):
        history.lookup('odom', 'lidar', 4 * S)
    with pytest.raises(TransformError):
        history.lookup('odom', 'lidar', 3 * S + 1, extrapolate=False)


def test_old_motion_is_dropped_and_a_loop_starts_afresh():
    history = driven(range(30), keep_s=5)
    with pytest.raises(TransformError, match=r'from 24\.000 s'):
        history.lookup('odom', 'base', 20 * S)
    history.add(Link('odom', 'base', S, odom_from_base(1)))
    with pytest.raises(TransformError, match=r'to 1\.000 s'):
        history.lookup('odom', 'base', 29 * S)


def test_a_jump_back_forgets_only_later_motion():
    history = driven()
    history.forget_after(2 * S)
    with pytest.raises(TransformError, match=r'to 2\.000 s'):
        history.lookup('odom', 'base', 3 * S)
    history.forget_after(0)
    assert history.frames() == ['base', 'camera', 'lidar']


def test_the_fixed_frame_is_odom_not_the_map_that_jumps():
    history = driven()
    history.add(Link('map', 'odom', S, np.eye(4)))
    assert history.fixed_frame_of('/lidar') == 'odom'
    assert driven(()).fixed_frame_of('lidar') is None


def test_a_cycle_does_not_hang_a_lookup():
    history = driven()
    history.add(Link('lidar', 'odom', 0, np.eye(4)), static=True)
    with pytest.raises(TransformError):
        history.lookup('map', 'base', S)


@pytest.mark.parametrize(
    'link',
    [
        Link('a', '/a', 0, np.eye(4)),
        Link('', 'a', 0, np.eye(4)),
        Link('a', 'b', 0, np.eye(4) * np.nan),
    ],
)
def test_bad_links_are_refused(link):
    with pytest.raises(InputError):
        TransformHistory().add(link)


def repeated(parent, child, transforms):
    """A link that is sent on /tf once a second."""
    history = TransformHistory()
    for second, transform in enumerate(transforms, 1):
        history.add(Link(parent, child, second * S, transform))
    return history


def shifted(*xs):
    return [rigid(None, (x, 0, 0)) for x in xs]


@pytest.mark.parametrize(
    ('parent', 'xs', 'fixed'),
    [
        ('base_link', (1, 1, 1), None),
        ('sensor_kit', (1, 1 + 1e-6, 1), None),
        ('robot1/base_footprint', (1, 1.05, 0.98), None),  # suspension
        ('map_robot/base_link', (1, 1, 1), None),
        ('base_link', (1, 1.5, 2), 'base_link'),  # a lidar on an arm
        ('odom', (1, 1, 1), 'odom'),  # a vehicle that stands
        ('camera_init', (1,), 'camera_init'),
        ('site', (1, 1.01, 1.01), 'site'),
    ],
)
def test_a_mounting_that_is_repeated_on_tf_gives_no_fixed_frame(parent, xs, fixed):
    assert repeated(parent, 'lidar', shifted(*xs)).fixed_frame_of('lidar') == fixed


@pytest.mark.parametrize('seconds', [0.5, 2.5, 3.3, 3.99, 60])
@pytest.mark.parametrize('count', [1, 3])
def test_extrinsics_sent_once_a_second_hold_between_and_after(count, seconds):
    history = repeated('lidar', 'camera', [BASE_FROM_CAMERA] * count)
    assert_allclose(history.lookup('lidar', 'camera', round(seconds * S)), BASE_FROM_CAMERA)
    history.forget_after(1)
    assert_allclose(history.lookup('lidar', 'camera', round(seconds * S)), BASE_FROM_CAMERA)


@pytest.mark.parametrize('parent', ['map', 'lidar'])
def test_a_slow_link_holds_only_at_rest_and_not_for_ever(parent):
    resting, moving = (repeated(parent, 'child', shifted(0, 1, x)) for x in (1, 2))
    assert resting.lookup(parent, 'child', round(3.9 * S))[0, 3] == 1
    for history, seconds in ((resting, 5.1), (moving, 3.9)):
        with pytest.raises(TransformError):
            history.lookup(parent, 'child', round(seconds * S))


def test_a_stamp_of_zero_is_the_latest_time_that_all_moving_links_share():
    history = driven()
    assert_allclose(history.lookup('odom', 'lidar', 0), odom_from_base(3) @ BASE_FROM_LIDAR)
    for second in (1, 2):
        history.add(Link('map', 'odom', second * S, np.eye(4)))
    assert_allclose(history.lookup('map', 'base', 0), odom_from_base(2))

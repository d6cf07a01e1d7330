"""radar_msgs/RadarScan, held to rosbags' serializer, and the limit on a radar's cloud."""

from contextlib import suppress

import numpy as np
import other_types as other
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import header

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.ros1_messages import ros1_to_cdr
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD, RADAR_SCAN
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.limits import MAX_RADAR_RETURNS

pytestmark = pytest.mark.filterwarnings('error')
CLOUD = make_cloud(
    np.array([(10.0, 3, 1), (-4, -20, -0.5)]), doppler=np.array([-2.5, 7], np.float32)
)
SENT = other.serialized(other.RADAR_SCAN, header(), other.radar_scan(CLOUD))


@settings(max_examples=30)
@given(st.text('abé', max_size=6), st.integers(0, 2), st.booleans())
def test_returns_become_points_at_any_alignment(frame, count, big_endian):
    at, fields = header(frame=frame), other.radar_scan(CLOUD[:count])
    got_at, got = RADAR_SCAN.decode(
        other.serialized(other.RADAR_SCAN, at, fields, big_endian=big_endian)
    )
    assert got_at == at and np.array_equal(got['doppler'], CLOUD['doppler'][:count])
    assert np.allclose(xyz_of(got), xyz_of(CLOUD[:count]), atol=1e-4)


def test_ros_1_has_the_same_message():
    data = other.serialized(other.RADAR_SCAN, header(), other.radar_scan(CLOUD), other.NOETIC)
    definition, _ = other.NOETIC.generate_msgdef(other.RADAR_SCAN, ros_version=1)
    _, got = RADAR_SCAN.decode(bytes(ros1_to_cdr(data, other.RADAR_SCAN, definition)))
    assert np.array_equal(got['doppler'], CLOUD['doppler'])


def test_a_message_that_is_cut_off_is_refused():
    for size in range(len(SENT)):
        with pytest.raises(InputError):
            RADAR_SCAN.decode(SENT[:size])


@given(damaged(SENT))
def test_corruption_raises_only_input_error(data):
    with suppress(InputError):
        assert 'doppler' in RADAR_SCAN.decode(data)[1].dtype.names


def test_too_many_returns_are_refused():
    data = RADAR_CLOUD.encode(header(), np.resize(CLOUD, MAX_RADAR_RETURNS + 1))
    with pytest.raises(InputError, match='20,001 radar returns'):
        RADAR_CLOUD.decode(data)

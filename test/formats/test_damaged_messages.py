"""Whatever the bytes, a codec gives a value or an InputError: no crash and no NumPy warning."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.messages.timing import SWEEP, TIME_REFERENCE
from lidar_fusion_nodes.formats.messages.track_states import states_of, with_states
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.timing import SweepTimes

pytestmark = pytest.mark.filterwarnings('error')

ONES, TWIST = np.ones((2, 3)), messages.Twist(np.ones(3), np.ones(3))
VALUES = {
    'CLOUD': make_cloud(ONES, ring=np.ones(2, np.uint16)),
    'OBJECTS': Objects.unnamed(Boxes(ONES, ONES, np.ones(2), (0.6, 0.0, 0.8))),
    'DETECTIONS_2D': Detections2D(np.ones((2, 4)), ['car', 'person'], np.ones(2)),
    'CAMERA_INFO': Camera(64, 48, np.eye(3)),
    'IMAGE': np.ones((2, 4, 3), np.uint8),
    'COMPRESSED_IMAGE': np.ones((8, 8, 3), np.uint8),
    'ODOMETRY': messages.Odometry('base', np.eye(4), *TWIST),
    'TWIST': TWIST,
    'TWIST_STAMPED': TWIST,
    'TWIST_WITH_COVARIANCE_STAMPED': TWIST,
    'TF': [Link('odom', 'base', 1, np.eye(4))] * 2,
}
SAMPLES = {
    name: getattr(messages, name).encode(messages.Header(1, 'frame'), value)
    for name, value in VALUES.items()
}


@pytest.mark.parametrize('name', SAMPLES)
def test_every_truncation_is_refused(name):
    for size in range(len(SAMPLES[name])):
        with pytest.raises(InputError):
            getattr(messages, name).decode(SAMPLES[name][:size])


@pytest.mark.parametrize('name', SAMPLES)
@given(st.data())
def test_corruption_raises_only_input_error(name, data):
    with suppress(InputError):
        header, _ = getattr(messages, name).decode(data.draw(damaged(SAMPLES[name])))
        assert isinstance(header.frame, str)


@pytest.mark.parametrize(
    ('codec', 'value'), [(SWEEP, SweepTimes(ONES, np.zeros(2), True)), (TIME_REFERENCE, 10**18)]
)
@given(st.data())
def test_corrupt_timing_raises_only_input_error(codec, value, data):
    with suppress(InputError):
        _, read = codec.decode(data.draw(damaged(codec.encode(messages.Header(1, 'a'), value))))
        assert isinstance(read, int) or np.isfinite(np.c_[read.points, read.times_s]).all()


@given(st.data())
def test_track_states_of_any_layout_give_velocities_or_none(data):
    tracks = replace(VALUES['OBJECTS'], ids=np.arange(2))
    kinds = st.sampled_from(['f4'] * 6 + ['u1', '>f8', '2f4'])
    names = states_of(tracks).dtype.names
    states = np.ones(2, [(name, data.draw(kinds)) for name in names])
    velocity = with_states(tracks, states).velocity
    assert velocity is None or velocity.tolist() == ONES.tolist()


@pytest.mark.parametrize('name', ['CLOUD', 'CAMERA_INFO', 'IMAGE'])
def test_a_message_of_another_type_is_refused(name):
    for other in SAMPLES.keys() - {name}:
        with pytest.raises(InputError):
            getattr(messages, name).decode(SAMPLES[other])

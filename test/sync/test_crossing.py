"""From a cloud's point times to the moment at which the sweep crossed a camera's view."""

from dataclasses import replace

import numpy as np
import pytest
from drives.timed import street
from scenes import START_NS, header

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.timing import SWEEP, TIME_REFERENCE
from lidar_fusion_nodes.lidar.deskew.sampling import sample_times
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.sync.crossing import crossing_ns


def crossing_ms(drive, cloud=None):
    cloud = drive.sweep(0).cloud if cloud is None else cloud
    sweep = sample_times(cloud, START_NS, DeskewSettings(), False)
    return crossing_ns(sweep, drive.camera_from_lidar) / 1e6


@pytest.mark.parametrize(
    ('layout', 'start_ms'), [('ouster', 0), ('hesai', 0), ('livox', 0), ('velodyne', -100)]
)
@pytest.mark.parametrize(('yaw_deg', 'after_ms'), [(90, 25), (0, 50), (-135, 87.5)])
def test_each_drivers_times_give_the_crossing(layout, start_ms, yaw_deg, after_ms):
    assert crossing_ms(street(yaw_deg, layout)) == pytest.approx(start_ms + after_ms, abs=1)


@pytest.mark.parametrize(
    ('layout', 'yaw_deg', 'expected_ms'),
    [('ouster', 180, 4), ('velodyne', 180, -4), ('ouster', -160, 93)],
)
def test_a_view_of_the_seam_takes_the_larger_side_or_else_the_stamps(layout, yaw_deg, expected_ms):
    assert crossing_ms(street(yaw_deg, layout)) == pytest.approx(expected_ms, abs=1)


def test_an_organized_cloud_with_missing_returns():
    drive = street()
    drive = replace(drive, lidar=replace(drive.lidar, columns=512, beams=512, missing=np.nan))
    by_beam = drive.sweep(0).cloud.reshape(512, 512).T.reshape(-1)
    assert crossing_ms(drive, by_beam) == pytest.approx(75, abs=1)


def test_without_usable_times_in_view_it_is_the_stamp():
    drive = street()
    cloud = drive.sweep(0).cloud.copy()
    assert crossing_ms(street(layout='xyzi')) == crossing_ms(drive, cloud[:0]) == 0
    assert crossing_ms(drive, cloud[cloud['y'] > 0]) == 0
    cloud['t'] = 0
    assert crossing_ms(drive, cloud) == 0


def test_the_messages_carry_all_of_it():
    cloud = street().sweep(0).cloud
    sweep = sample_times(cloud, START_NS, DeskewSettings(), True)
    _, got = SWEEP.decode(SWEEP.encode(header(), sweep))
    assert all(np.array_equal(a, b) for a, b in zip(got, sweep, strict=True))
    with pytest.raises(InputError, match='sweep_times'):
        SWEEP.decode(CLOUD.encode(header(), cloud))
    data = TIME_REFERENCE.encode(header(frame='odd'), START_NS + 114)
    time = typestore().deserialize_cdr(data, TIME_REFERENCE.type_name).time_ref
    assert time.sec * 10**9 + time.nanosec == TIME_REFERENCE.decode(data)[1] == START_NS + 114

"""The small messages that carry timing from node to node: `sweep_times` and `image_time`."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer, pack_stamp
from lidar_fusion_nodes.formats.messages.cloud import CLOUD
from lidar_fusion_nodes.geometry.cloud import field_names, make_cloud, xyz_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes

_LONGEST_S = 3.0  # from the stamp: past any sweep that deskew accepts


def _read_sweep(reader: Reader) -> SweepTimes:
    assert CLOUD.read is not None
    cloud = CLOUD.read(reader)
    if not {'time', 'deskewed'} <= {n for n in field_names(cloud) if not cloud.dtype[n].shape}:
        raise InputError('the cloud lacks `time` or `deskewed`; is it the output `sweep_times`?')
    points, times_s = xyz_of(cloud), cloud['time']
    real = np.isfinite(points).all(axis=1) & (np.abs(times_s) < _LONGEST_S)
    return SweepTimes(points[real], times_s[real], bool(cloud['deskewed'].any()))


def _write_sweep(writer: Writer, header: Header, sweep: SweepTimes) -> None:
    deskewed = np.full(len(sweep.points), sweep.deskewed, np.uint8)
    times_s = sweep.times_s.astype(np.float32)
    CLOUD.write(writer, header, make_cloud(sweep.points, time=times_s, deskewed=deskewed))


def _read_time_reference(reader: Reader) -> int:
    (seconds,), nanoseconds = reader.numbers('i', 1), reader.uint32()
    reader.string()  # the source
    return int(seconds) * 10**9 + nanoseconds


def _write_time_reference(writer: Writer, header: Header, time_ns: int) -> None:
    writer.raw(pack_stamp(time_ns), 4)
    writer.string('')


SWEEP: Codec[SweepTimes] = Codec(CLOUD.type_name, _read_sweep, _write_sweep)
TIME_REFERENCE: Codec[int] = Codec(
    'sensor_msgs/msg/TimeReference', _read_time_reference, _write_time_reference
)

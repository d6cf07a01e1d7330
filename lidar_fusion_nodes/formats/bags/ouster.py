"""An Ouster's raw packets, one to a message, gathered into clouds. ouster-sdk does the work."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Reader
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.limits import MAX_OUSTER_POINTS
from lidar_fusion_nodes.records.header import Header

TYPE_NAMES = tuple(
    f'{package}/msg/PacketMsg' for package in ('ouster_sensor_msgs', 'ouster_msgs', 'ouster_ros')
)
LIBRARY = 'ouster.sdk.core', 'FrameBatcher', 'ouster-sdk>=1'  # module, a name in it, for pip
LIDAR_FRAME = 'os_lidar'  # of the ROS 2 driver's clouds: half a turn from the housing's frame
_LIDAR_FRAMES, _SENSOR_FRAMES = (LIDAR_FRAME, 'os1_lidar'), ('os_sensor', 'os1_sensor')
_SAME_CLOCK_NS = 1_000_000_000  # between the sensor's stamp and the recorder's
_TAI_AHEAD_NS = 37_000_000_000  # PTP time has no leap seconds
_EARLIEST_DATE_NS = 10**18  # in 2001; no sensor has been switched on for that long
_VALID_COLUMN = 1  # a bit of its status
_METRES_PER_MM = 1e-3
# Sound metadata puts a return of this range at that distance, but for the beams' own offsets.
_PROBE_MM, _MAX_OFFSET_M = 100_000, 10.0


def cloud_frame(topic: str, tf_frames: Iterable[str]) -> str:
    """The driver's own frame if tf has it, else the housing's. A namespace tells lidars apart."""
    namespace = topic.strip('/').rpartition('/')[0]
    frames = [frame for frame in tf_frames if frame.endswith(_LIDAR_FRAMES + _SENSOR_FRAMES)]
    return min(
        frames,
        key=lambda frame: (namespace not in frame, frame.endswith(_SENSOR_FRAMES), frame),
        default=LIDAR_FRAME,
    )


def scan_stamp(sensor_ns: int, logged_ns: int) -> int:
    """The sensor's time, unless it counts from power-on, which is a clock that no camera shares."""
    for stamp_ns in (sensor_ns, sensor_ns - _TAI_AHEAD_NS):
        if abs(stamp_ns - logged_ns) < _SAME_CLOCK_NS:
            return stamp_ns
    return sensor_ns if _EARLIEST_DATE_NS < sensor_ns < 2 * _EARLIEST_DATE_NS else logged_ns


class OusterScans:
    """One topic's decoder."""

    def __init__(self, metadata: str, source: str, frame: str) -> None:
        from ouster.sdk.core import (
            FrameBatcher,
            LidarFrame,
            LidarPacket,
            PacketFormat,
            SensorInfo,
            XYZLut,
        )

        try:
            info = SensorInfo(metadata)
            if not 0 < info.w * info.h <= MAX_OUSTER_POINTS:
                raise ValueError(f'a scan of {info.w:,} x {info.h:,} points')
            self._format, self._xyz_of = PacketFormat.from_info(info), XYZLut(info, False)
            self._batcher, self._scan = FrameBatcher(info), LidarFrame(info)
        except Exception as error:  # the library raises whatever its JSON parser does
            cause = ' '.join(str(error).split())[:200]
            raise InputError(f"{source} is not an Ouster's metadata ({cause})") from None
        self.packets_per_scan = max(info.w // self._format.columns_per_packet, 1)
        self._info, self._frame, self._new_packet = info, frame, LidarPacket
        self._cloud_from_sensor = np.eye(4)
        with np.errstate(all='ignore'):
            if frame.endswith(_LIDAR_FRAMES):
                self._cloud_from_sensor = invert(np.array(info.lidar_to_sensor_transform))
                self._cloud_from_sensor[:3, 3] *= _METRES_PER_MM
            probe = self._in_cloud(self._xyz_of(np.full((info.h, info.w), _PROBE_MM, np.uint32)))
            errors_m = np.abs(np.linalg.norm(probe, axis=-1) - _PROBE_MM * _METRES_PER_MM)
        if not (errors_m < _MAX_OFFSET_M).all():
            raise InputError(f'{source} is damaged: its beam angles or transforms are impossible')

    def add(self, data: bytes, log_ns: int) -> tuple[Header, Array] | None:
        """The cloud that this packet completes, if any."""
        payload, size = Reader(data, 'the PacketMsg message').blob(), self._format.lidar_packet_size
        if len(payload) not in (size, size + 1):  # early drivers recorded one byte more
            raise InputError(
                f'an Ouster packet has {len(payload):,} bytes, where the metadata says {size:,}: '
                'use the metadata that the driver wrote for this recording'
            )
        packet = self._new_packet(self._format)
        packet.buf[:], packet.host_timestamp = (
            np.frombuffer(payload, np.uint8, size),
            max(log_ns, 1),
        )
        try:
            is_complete = self._batcher.batch(packet, self._scan)
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(f'an Ouster packet does not fit the metadata ({error})') from None
        return self._cloud(self._scan) if is_complete else None

    def _in_cloud(self, points: Array) -> Array:
        """From the sensor's frame."""
        rotation, shift = self._cloud_from_sensor[:3, :3], self._cloud_from_sensor[:3, 3]
        return np.asarray(points @ rotation.T + shift)

    def _cloud(self, scan: Any) -> tuple[Header, Array] | None:
        is_valid = (scan.status & _VALID_COLUMN).astype(bool)
        if not is_valid.any():
            return None
        times_ns, ranges = scan.timestamp.astype(np.int64), scan.field('RANGE')
        start_ns = int(times_ns[is_valid].min())
        logged_ns = int(scan.packet_timestamp[scan.packet_timestamp > 0].min(initial=2**63 - 1))

        rows, columns = np.nonzero((ranges > 0) & is_valid)
        strength = scan.field('SIGNAL' if scan.has_field('SIGNAL') else 'REFLECTIVITY')
        return Header(scan_stamp(start_ns, logged_ns), self._frame), make_cloud(
            self._in_cloud(self._xyz_of(ranges)[rows, columns]),
            intensity=strength[rows, columns].astype(np.float32),
            t=(times_ns[columns] - start_ns).astype(np.uint32),
            ring=rows.astype(np.uint16),
        )

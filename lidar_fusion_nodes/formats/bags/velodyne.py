"""velodyne_msgs/VelodyneScan, a turn's raw packets, as a cloud. velodyne-decoder does the work."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Reader
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.limits import MAX_PACKETS, MAX_RANGE_M
from lidar_fusion_nodes.records.header import Header

TYPE_NAME = 'velodyne_msgs/msg/VelodyneScan'
LIBRARY = 'velodyne_decoder', 'PacketVector', 'velodyne-decoder>=3'  # module, a name in it, for pip
_PACKET = np.dtype([('sec', 'i4'), ('nanosec', 'u4'), ('data', 'u1', 1206)])
_PACKET_STRIDE = 1216  # CDR pads each packet but the last, so that the next one is aligned


class VelodyneScans:
    """One topic's decoder."""

    def __init__(self) -> None:
        import velodyne_decoder

        self._library = velodyne_decoder
        self._config = velodyne_decoder.Config(max_range=MAX_RANGE_M)
        self._decoder = velodyne_decoder.ScanDecoder(self._config)

    def decode(self, data: bytes) -> tuple[Header, Array]:
        reader = Reader(data, 'the VelodyneScan message')
        header = reader.header()
        packets = reader.records(_PACKET, _PACKET_STRIDE, MAX_PACKETS, 'packets')
        reader.expect_end()
        if not len(packets):
            return header, make_cloud(np.zeros((0, 3)))
        stamps_s = packets['sec'] + packets['nanosec'] / 1e9
        stamped = map(self._library.VelodynePacket, stamps_s.tolist(), packets['data'].tolist())
        try:
            last, points = self._decoder.decode(self._library.PacketVector(list(stamped)), True)
        except RuntimeError as error:
            self._decoder = self._library.ScanDecoder(self._config)  # it keeps the model it saw
            raise InputError(
                f'the Velodyne packets name no model with a standard calibration ({error}). For an '
                'HDL-64E, VLP-32A or VLP-32B, play the bag into the driver and record its clouds'
            ) from None
        # The library counts from the last packet, and a driver may stamp with the first.
        times = points['time'] + np.float32(last.host - header.stamp_ns / 1e9)
        return header, make_cloud(
            xyz_of(points), intensity=points['intensity'], time=times, ring=points['ring']
        )

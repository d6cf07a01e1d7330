"""A radar's returns as a cloud with a Doppler field: a PointCloud2, or a radar_msgs/RadarScan."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader
from lidar_fusion_nodes.formats.messages.cloud import CLOUD, read_cloud
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import directions_of
from lidar_fusion_nodes.limits import MAX_RADAR_RETURNS, check_limit

RETURN = np.dtype(
    [(name, '<f4') for name in ('range', 'azimuth', 'elevation', 'doppler_velocity', 'amplitude')]
)


def _read_cloud(reader: Reader) -> Array:
    cloud = read_cloud(reader)
    check_limit(len(cloud), MAX_RADAR_RETURNS, f'radar returns in {reader.what}')
    return cloud


def _read_scan(reader: Reader) -> Array:
    returns = reader.records(RETURN, RETURN.itemsize, MAX_RADAR_RETURNS, 'radar returns')
    reader.expect_end()
    with np.errstate(all='ignore'):  # what is not finite is counted where the returns are used
        directions = directions_of(returns['azimuth'], returns['elevation'])
        return make_cloud(
            returns['range'][:, None] * directions,
            doppler=returns['doppler_velocity'].astype(np.float32),
            intensity=returns['amplitude'].astype(np.float32),
        )


# Not CLOUD itself, since other types stand in for a radar's cloud than for a lidar's.
RADAR_CLOUD: Codec[Array] = Codec(CLOUD.type_name, _read_cloud, CLOUD.write)
RADAR_SCAN: Codec[Array] = Codec('radar_msgs/msg/RadarScan', _read_scan)

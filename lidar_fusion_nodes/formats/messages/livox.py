"""Livox's CustomMsg as a cloud. Its three drivers name the same layout differently."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS

PACKAGES = ('livox_ros_driver2', 'livox_ros_driver', 'livox_interfaces')
POINT = np.dtype([
    ('offset_time', '<u4'), ('x', '<f4'), ('y', '<f4'), ('z', '<f4'),
    ('reflectivity', 'u1'), ('tag', 'u1'), ('line', 'u1'),
])  # fmt: skip
POINT_STRIDE = 20  # CDR pads each point but the last, so that the next one is aligned
PREAMBLE_ALIGNMENT = 8
PREAMBLE_BYTES = 16  # timebase, point_num, lidar_id and three reserved bytes
_CLOUD = np.dtype([
    ('x', 'f4'), ('y', 'f4'), ('z', 'f4'), ('intensity', 'f4'),
    ('offset_time', 'u4'), ('tag', 'u1'), ('line', 'u1'),
], align=True)  # fmt: skip


def _read(reader: Reader) -> Array:
    # The drivers stamp the header with the timebase, so `offset_time` counts from the stamp.
    reader.skip(PREAMBLE_BYTES, PREAMBLE_ALIGNMENT)
    points = reader.records(POINT, POINT_STRIDE, MAX_POINTS, 'points')
    reader.expect_end()
    cloud = np.zeros(len(points), _CLOUD)
    for name in _CLOUD.names or ():
        cloud[name] = points['reflectivity' if name == 'intensity' else name]
    return cloud


LIVOX: tuple[Codec[Array], ...] = tuple(
    Codec(f'{package}/msg/CustomMsg', _read) for package in PACKAGES
)

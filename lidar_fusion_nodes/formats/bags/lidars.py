"""Which of a bag's topics can give clouds, and whether raw packets can be decoded here."""

from __future__ import annotations

import importlib

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import ouster, velodyne
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.laser_scan import LASER_SCAN
from lidar_fusion_nodes.formats.messages.livox import LIVOX

PACKET_TYPES = (velodyne.TYPE_NAME, *ouster.TYPE_NAMES)
# A driver's own cloud comes first. A LaserScan is often only a slice of one of the others.
_BY_PREFERENCE = (
    (CLOUD.type_name,),
    tuple(codec.type_name for codec in LIVOX),
    PACKET_TYPES,
    (LASER_SCAN.type_name,),
)
_NOT_LIDAR_PACKETS = ('imu_packets', 'zone_packets')  # an Ouster sends them in the same type


def preference(topic: str, type_name: str) -> int | None:
    """The lower, the better a source of clouds the topic is. None if it gives no clouds."""
    if type_name in ouster.TYPE_NAMES and topic.endswith(_NOT_LIDAR_PACKETS):
        return None
    return next((rank for rank, types in enumerate(_BY_PREFERENCE) if type_name in types), None)


def require_decoder(topic: str, type_name: str) -> None:
    """Raises InputError if the topic holds packets, and their library is missing or too old."""
    if type_name not in PACKET_TYPES:
        return
    module, name, requirement = (velodyne if type_name == velodyne.TYPE_NAME else ouster).LIBRARY
    try:
        getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        raise InputError(
            f"{topic} holds raw packets, which need the lidar's driver or the packets extra: "
            f"run `make extras` or `pip install '{requirement}'`"
        ) from None

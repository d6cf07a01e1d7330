"""Bring a cloud that is given in a world frame, as odometry publishes it, back to the vehicle.

Every stage takes the origin of a scan to be where it was seen from.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import with_xyz, xyz_of
from lidar_fusion_nodes.geometry.frames import is_world_frame
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.tally import Tally


class OnVehicle(NamedTuple):
    header: Header
    cloud: Array
    given_from_scan: Array | None  # None if the cloud was left as it came


def on_vehicle(
    header: Header, cloud: Array, base_frame: str, poses: PoseLookup, tally: Tally
) -> OnVehicle:
    """Raises TransformError if tf does not link the cloud to the base frame."""
    if not base_frame:
        if is_world_frame(header.frame):
            tally.add(
                'scans_in_map_frame',
                warning=f'the cloud is given in {header.frame!r}, which sounds like a world frame: '
                'unless the lidar stays at its origin, set base_frame',
            )
        return OnVehicle(header, cloud, None)
    viewpoint = poses.viewpoint(header, base_frame)
    if viewpoint is None:
        return OnVehicle(header, cloud, None)
    frame, scan_from_given = viewpoint
    points = xyz_of(cloud)
    with np.errstate(invalid='ignore', over='ignore'):
        moved = apply(scan_from_given, points.astype(float))
        moved[~points.any(axis=1)] = 0  # how some drivers mark a missing return
        cloud = with_xyz(cloud, moved)
    return OnVehicle(Header(header.stamp_ns, frame), cloud, invert(scan_from_given))

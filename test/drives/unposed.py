"""A simulated drive past parked cars, recorded with one source of motion or with none."""

from functools import cache

import numpy as np
import pytest

from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY, TF
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry
from lidar_fusion_nodes.simulation.settings import SimulateSettings

DRIVE, SCANS = SimulateSettings(beams=16, speed=8, slope=0).drive(), 6
needs_kiss_icp = pytest.mark.skipif(
    not icp.is_installed(), reason='the extra [odometry] is not installed'
)
sweep_at = cache(DRIVE.sweep)


def write_unposed(path, motion='', scans=SCANS):
    with BagWriter(path) as bag:

        def write(topic, codec, header, value):
            bag.write(topic, codec, header.stamp_ns, codec.encode(header, value), 'static' in topic)

        start = Header(DRIVE.stamp_ns(-1), '')
        mounting = [Link('base_link', 'lidar', start.stamp_ns, DRIVE.lidar.base_from_lidar)]
        write('/tf' if motion == 'mountings on tf' else '/tf_static', TF, start, mounting)
        for index in range(-1, scans):
            header, time_s = Header(DRIVE.stamp_ns(index), 'odom'), DRIVE.time_s(index)
            pose = np.eye(4) if motion == 'speeds only' else DRIVE.world_from_base(time_s)
            child = 'trailer' if motion == 'odometry of another' else 'base_link'
            if motion == 'tf':
                write('/tf', TF, header, [Link('odom', child, header.stamp_ns, pose)])
            elif motion.startswith(('odometry', 'speeds')):
                write('/wheels/odom', ODOMETRY, header, Odometry(child, pose, *DRIVE.twist(time_s)))
            if index >= 0:
                cloud = CLOUD.encode(header._replace(frame='lidar'), sweep_at(index).cloud)
                bag.write('/points', CLOUD, header.stamp_ns + 10**6, cloud)
    return path


def parked_speeds(lines):
    """Of the last scan's boxes, most of which stand still."""
    return [np.linalg.norm(found['velocity']) for found in lines[-1]['objects']]

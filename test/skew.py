"""A wall that a sweep's seam cuts in two, seen from a vehicle in a fast bend."""

from functools import cache

import numpy as np

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import about_z, apply, rigid
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist

WALL_X = -15.0
MOUNTING = rigid(about_z(0.3), (2.5, 0.6, 1.9))
STATIC = Link('base_link', 'lidar', 0, MOUNTING)


@cache
def skewed(layout='velodyne', yaw_rate=0.5, **lidar):
    """The drive, its first sweep, and that sweep's header. There is no range noise."""
    scene = sim.Scene(solids=[sim.box((WALL_X - 0.5, 0, 5), (1, 120, 10))])
    options = {'noise_m': 0.0, 'columns': 900, 'base_from_lidar': MOUNTING} | lidar
    sensor = sim.Lidar.preset(16, layout=layout, distortion=True, **options)
    drive = sim.Drive(scene, sim.Motion(speed_mps=20, yaw_rate_rps=yaw_rate), sensor)
    sweep = drive.sweep(0)
    return drive, sweep, Header(sweep.stamp_ns, 'lidar')


def wall_error_m(sweep, cloud):
    """How far the worst of the wall's points lies from the true wall."""
    wall = sweep.classes == sim.labels.BUILDING
    points = (xyz_of(cloud) if cloud.dtype.names else cloud[:, :3])[wall]
    return np.abs(apply(sweep.world_from_lidar, points)[:, 0] - WALL_X).max()


def motion_messages(drive, period_s=0.02, start_s=-0.2, end_s=0.2):
    """For each time, the header and value of an odometry, a twist and a tf message."""
    for time_s in np.arange(start_s, end_s + 1e-9, period_s):
        stamp_ns = drive.start_ns + round(time_s * 1e9)
        pose, twist = drive.world_from_base(time_s), drive.twist(time_s)
        yield {
            'odometry': (Header(stamp_ns, 'odom'), Odometry('base_link', pose, *twist)),
            'twist': (Header(stamp_ns, 'base_link'), Twist(*twist)),
            'tf': (Header(0, ''), [Link('odom', 'base_link', stamp_ns, pose)]),
        }

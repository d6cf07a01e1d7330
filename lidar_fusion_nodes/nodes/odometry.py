"""`points` to `scan_odometry`: the lidar's motion by KISS-ICP, for a vehicle with no odometry."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY, TF
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.mapping.scan_odometry import ScanOdometry
from lidar_fusion_nodes.nodes.runtime.host import SCAN_ODOMETRY, Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.topics import message_class, qos_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist


class LidarOdometry(Part):
    SECTIONS = ('base_frame', 'filter', 'ground')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        if not icp.is_installed():
            raise InputError(f'the odometry node needs KISS-ICP: {icp.INSTALL}')
        icp.load()  # now, so that the second scan does not wait for it
        self._odometry = ScanOdometry(host.settings.filter, host.settings.ground, host.tally)
        self._last: Link | None = None
        self._poses = host.advertise(SCAN_ODOMETRY, ODOMETRY)
        # No Output, which would stand in for this node's own subscription to tf.
        self._tf = host.create_publisher(message_class(TF.type_name), '/tf', qos_of(TF))
        host.subscribe('points', CLOUD, self._on_cloud, scans=True)

    def configure(self, settings: Settings) -> None:
        self._odometry.filter, self._odometry.ground = settings.filter, settings.ground
        if settings.base_frame:
            self.host.use_tf()

    def reset(self) -> None:
        self._odometry.reset()
        self._last = None

    def _on_cloud(self, header: Header, cloud: Array) -> None:
        mounting = self.host.poses().mounting(header, self.host.settings.base_frame)
        link = self._odometry.add(header, xyz_of(cloud), mounting)
        if link is None:
            return
        pose, twist = link.parent_from_child, _twist(self._last, link)
        self._last = link
        self._poses.publish(Header(link.stamp_ns, link.parent), Odometry(link.child, pose, *twist))
        # For RViz. The fixed frame hangs below the lidar's, which may have a parent already.
        inverse = Link(link.child, link.parent, link.stamp_ns, invert(pose))
        self._tf.publish(TF.encode(header, [inverse]))


def _twist(before: Link | None, after: Link) -> Twist:
    """The mean motion between two poses, along the lidar's axes."""
    if before is None or before.child != after.child:
        return Twist(np.zeros(3), np.zeros(3))
    step = invert(before.parent_from_child) @ after.parent_from_child
    seconds = (after.stamp_ns - before.stamp_ns) / 1e9
    turn = Rotation.from_matrix(step[:3, :3]).as_rotvec()
    return Twist(step[:3, 3] @ step[:3, :3] / seconds, turn / seconds)


def main() -> int:
    return run('odometry', LidarOdometry)


if __name__ == '__main__':
    raise SystemExit(main())

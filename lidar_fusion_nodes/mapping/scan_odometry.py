"""The lidar's motion from a stream of scans, for a vehicle that has no odometry of its own."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.lidar.ground.removal import split_scan
from lidar_fusion_nodes.lidar.settings import FilterSettings, GroundSettings
from lidar_fusion_nodes.mapping.icp import IcpOdometry, voxel_size_m
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.tally import Tally

MAX_GAP_NS = 1_000_000_000  # after a longer pause, the vehicle may be anywhere
GROUND_RANGE_M = 10.0  # farther out the ground is rings, which move with the lidar
MIN_CELLS = 50  # seen from above; a few cars on a field have fewer, and may all be moving
SAMPLES = 2000


class ScanOdometry:
    """The `odometry` node and the offline readers both get their poses through this.

    `is_requested` is false where it is only tried: a scene that never allows it is then no fault.
    """

    def __init__(
        self,
        filter: FilterSettings,
        ground: GroundSettings,
        tally: Tally,
        is_requested: bool = True,
    ) -> None:
        self._is_requested = is_requested
        self.filter, self.ground, self._tally = filter, ground, tally
        self.reset()

    def reset(self) -> None:
        self._last: Link | None = None
        self._restart(np.eye(4))

    def add(self, scan: Header, points: Array, base_from_lidar: Array | None = None) -> Link | None:
        """The scan's pose, in a frame named after the lidar's. None for an old or empty scan."""
        frame = frame_name(scan.frame) or 'lidar'
        if self._last and self._last.child != frame:
            self.reset()
        if self._last and scan.stamp_ns <= self._last.stamp_ns:
            return None
        # The ground stage counts what the filters drop.
        split = split_scan(points, self.filter, self.ground, base_from_lidar, Tally())
        ground = points[split.kind == GROUND]
        voxel_m = _voxel_if_structured(split.obstacles, ground)
        if voxel_m is None:
            self._tally.add(
                'odometry_featureless',
                self._is_requested or self._last is not None,
                'a scan shows too little besides the ground for KISS-ICP, and gets no pose of its '
                'own; provide odometry in tf or on a topic',
            )
            return None
        if self._last and scan.stamp_ns - self._last.stamp_ns > MAX_GAP_NS:
            self._tally.add('odometry_restarts')
            self._restart(self._last.parent_from_child)
        self._icp.voxel_m = voxel_m
        near = ground[np.einsum('ij,ij->i', ground, ground) < GROUND_RANGE_M**2]
        start_from_lidar = self._icp.register(np.vstack([split.obstacles, near]), scan.stamp_ns)
        pose = self._fixed_from_start @ start_from_lidar
        self._last = Link(f'{frame}_odom', frame, scan.stamp_ns, pose)
        return self._last

    def _restart(self, fixed_from_start: Array) -> None:
        self._icp, self._fixed_from_start = IcpOdometry('odometry from the scans'), fixed_from_start


def _voxel_if_structured(obstacles: Array, ground: Array) -> float | None:
    """The size of KISS-ICP's cubes, or None if the obstacles are too few to tell the motion."""
    if len(obstacles) < MIN_CELLS:
        return None
    obstacles, ground = (part[:: len(part) // SAMPLES + 1] for part in (obstacles, ground))
    voxel_m = voxel_size_m(np.vstack([obstacles, ground]))
    x, y = np.floor(obstacles[:, :2] / voxel_m).T
    return voxel_m if len(np.unique(x + 1j * y)) >= MIN_CELLS else None

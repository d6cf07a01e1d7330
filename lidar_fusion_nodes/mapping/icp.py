"""Poses for scans that come with none, from the optional KISS-ICP."""

from __future__ import annotations

from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

RANGE_PER_VOXEL = 100.0  # KISS-ICP's own rule
SHORTEST_RANGE_M, LONGEST_RANGE_M = 10.0, 100.0


class IcpOdometry:
    """KISS-ICP is imported at the second scan: one scan needs no pose."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._first: Array | None = None
        self._icp: Any = None

    def register(self, points: Array) -> Array:
        """`first_from_lidar` of the next scan's (N, 3) finite points."""
        points = np.ascontiguousarray(points, float)
        if self._first is None or not len(self._first):
            self._first = points
            return np.eye(4)
        if self._icp is None:
            self._icp = self._sized_for(self._first)
            self._icp.register_frame(self._first, np.zeros(0))
        if len(points):
            self._icp.register_frame(points, np.zeros(0))
        return np.array(self._icp.last_pose)

    def _sized_for(self, points: Array) -> Any:
        """A room gets finer cubes than a street."""
        try:
            from kiss_icp.config import KISSConfig
            from kiss_icp.kiss_icp import KissICP
        except ImportError:
            raise InputError(
                f'{self._source} needs poses: give a TUM or KITTI file with --poses, or install '
                "KISS-ICP to estimate them: pip install 'kiss-icp>=1.2' (the extra [odometry])"
            ) from None
        reach_m = 2 * float(np.quantile(np.linalg.norm(points, axis=1), 0.99))
        config = KISSConfig()
        config.data.max_range, config.data.deskew = LONGEST_RANGE_M, False
        range_m = min(max(reach_m, SHORTEST_RANGE_M), LONGEST_RANGE_M)
        config.mapping.voxel_size = range_m / RANGE_PER_VOXEL
        return KissICP(config)

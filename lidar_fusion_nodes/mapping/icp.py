"""Poses for scans that come with none, from the optional KISS-ICP."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, interpolate, rigid
from lidar_fusion_nodes.lidar.stages import LidarStages

INSTALL = "pip install 'kiss-icp>=1.2' (the extra [odometry])"
RANGE_PER_VOXEL = 100.0  # KISS-ICP's own rule
SHORTEST_RANGE_M, LONGEST_RANGE_M = 10.0, 100.0
# Metres or radians of an iteration's step. KISS-ICP's own 1e-4 helps only with no predicted motion.
CONVERGED, FIRST_CONVERGED = 1e-3, 1e-4
# ICP finds a first step of up to about 2.5 voxels. These starts, in voxels, reach twice as far.
FIRST_STARTS = ((4, 0, 0), (-4, 0, 0), (0, 4, 0), (0, -4, 0))
FIRST_POINTS = 500  # that each start is tried with
INLIER_VOXELS = 0.2
CLEARLY_MORE = 1.2  # times the inliers of the start from rest, since rows of cars look alike
_NO_TIMES = np.zeros(0)


def is_installed() -> bool:
    return find_spec('kiss_icp') is not None


def load() -> tuple[Any, Any]:
    """KISS-ICP's two classes. Raises ImportError."""
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    return KISSConfig, KissICP


def voxel_size_m(points: Array) -> float:
    """A room gets finer cubes than a street."""
    reach_m = 2 * float(np.quantile(np.linalg.norm(points, axis=1), 0.99))
    return min(max(reach_m, SHORTEST_RANGE_M), LONGEST_RANGE_M) / RANGE_PER_VOXEL


class IcpOdometry:
    """KISS-ICP is imported at the second scan: one scan needs no pose."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.voxel_m = 0.0  # may be set until the second scan; else it is sized for the first
        self._first: Array | None = None
        self._icp: Any = None
        self._last_ns = self._step_ns = 0

    def register(self, points: Array, stamp_ns: int = 0) -> Array:
        """`first_from_lidar` of the next scan's (N, 3) finite points.

        With stamps, the predicted motion allows for scans that were lost.
        """
        points = np.ascontiguousarray(points, float)
        if self._first is None or not len(self._first):
            self._first, self._last_ns = points, stamp_ns
            return np.eye(4)
        if self._icp is None:
            self._icp = self._started(self._first, self.voxel_m or voxel_size_m(self._first))
            self._icp.last_delta = self._first_step(self._first, points)
        step_ns = stamp_ns - self._last_ns
        share = step_ns / self._step_ns if step_ns and self._step_ns else 1.0
        predicted = interpolate(np.eye(4), self._icp.last_delta, share)
        if not len(points):
            return np.array(self._icp.last_pose @ predicted)
        self._icp.last_delta, self._last_ns, self._step_ns = predicted, stamp_ns, step_ns
        self._icp.register_frame(points, _NO_TIMES)
        return np.array(self._icp.last_pose)

    def _first_step(self, first: Array, second: Array) -> Array:
        """A guess for a recording that starts at speed, where there is no earlier step to go by.

        The ground is left out: its rings move with the lidar, and so fit best at rest.
        """
        from scipy.spatial import cKDTree

        before, after = (np.array(LidarStages().split(p).obstacles, float) for p in (first, second))
        if not (len(before) and len(after)):
            return np.eye(4)
        voxel_m = self._icp.config.mapping.voxel_size
        icp, tree = self._started(before, voxel_m), cKDTree(before, balanced_tree=False)
        sample, _ = icp.voxelize(after)
        sample = np.ascontiguousarray(sample[:: len(sample) // FIRST_POINTS + 1])
        sigma_m = icp.adaptive_threshold.get_threshold()
        align = icp.registration.align_points_to_map
        starts = (rigid(translation=voxel_m * np.array(at)) for at in ((0, 0, 0), *FIRST_STARTS))
        steps = [np.array(align(sample, icp.local_map, at, 3 * sigma_m, sigma_m)) for at in starts]
        # A sharp turn is found only with all the points, and in many small iterations.
        whole = self._started(first, voxel_m, FIRST_CONVERGED)
        whole.register_frame(second, _NO_TIMES)
        steps.append(np.array(whole.last_pose))
        query = partial(tree.query, distance_upper_bound=INLIER_VOXELS * voxel_m)
        inliers = [np.isfinite(query(apply(step, sample))[0]).sum() for step in steps]
        best = int(np.argmax(inliers))
        return steps[best if inliers[best] > CLEARLY_MORE * inliers[0] else 0]

    def _started(self, points: Array, voxel_m: float, converged: float = CONVERGED) -> Any:
        """KISS-ICP with a first scan in its map."""
        try:
            new_config, new_icp = load()
        except ImportError:
            raise InputError(
                f'{self._source} needs poses: give a TUM or KITTI file with --poses, or install '
                f'KISS-ICP to estimate them: {INSTALL}'
            ) from None
        config = new_config()
        config.data.max_range, config.data.deskew = LONGEST_RANGE_M, False
        config.mapping.voxel_size = voxel_m
        config.registration.convergence_criterion = converged
        config.registration.max_num_threads = 1  # so that every run gives the same poses
        icp = new_icp(config)
        icp.register_frame(points, _NO_TIMES)
        return icp

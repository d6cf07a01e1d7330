"""Scans merged into one cloud, with the first point seen in each cube."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS
from lidar_fusion_nodes.tally import Tally

KEY_BITS = 21  # for each axis
FLOAT32_REACH_M = 100_000.0  # beyond it, float32 is coarser than a centimetre

# Sorted keys of cubes, with their rows of x, y, z and intensity. Runs of like length are merged,
# so a scan costs a few searches and not a copy of the whole cloud.
Runs = list[tuple[Array, Array]]


class RegisteredCloud:
    """Memory follows the surface seen. Past `max_points`, the cubes double in size."""

    def __init__(
        self, voxel_m: float, tally: Tally | None = None, max_points: int = MAX_POINTS
    ) -> None:
        self.voxel_m = voxel_m
        self._tally = tally or Tally()
        self._max_points = max_points
        self._origin: Array | None = None  # near the first pose, so that float32 is enough
        self._has_intensity = False
        self._runs: Runs = []  # replaced whole, so that an interrupted call loses no points

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self._runs)

    def add(self, points: Array, map_from_lidar: Array, intensity: Array | None = None) -> None:
        """Enter (N, 3) finite points."""
        if self._origin is None:
            self._origin = np.round(map_from_lidar[:3, 3] / self.voxel_m) * self.voxel_m
        rows = np.zeros((len(points), 4), np.float32)
        rows[:, :3] = points @ map_from_lidar[:3, :3].T + (map_from_lidar[:3, 3] - self._origin)
        if intensity is not None:
            rows[:, 3], self._has_intensity = intensity, True
        self._runs = _with_rows(self._runs, rows, self.voxel_m)
        while len(self) > self._max_points:
            coarser: Runs = []
            for _, known_rows in self._runs:
                coarser = _with_rows(coarser, known_rows, 2 * self.voxel_m)
            self._runs, self.voxel_m = coarser, 2 * self.voxel_m
            self._tally.add(
                'cloud_coarsened',
                warning=f'the cloud passed {self._max_points:,} points, so it is thinned to '
                f'cubes of {self.voxel_m:g} m or more',
            )

    def cloud(self) -> Array:
        """Coordinates are float64 only in a frame with a far origin, such as UTM."""
        rows = np.concatenate([np.zeros((0, 4), np.float32), *(rows for _, rows in self._runs)])
        origin = np.zeros(3) if self._origin is None else self._origin
        kind = np.float64 if np.abs(origin).max() > FLOAT32_REACH_M else np.float32
        extra = [('intensity', np.float32)] if self._has_intensity else []
        cloud = np.empty(len(rows), [('x', kind), ('y', kind), ('z', kind), *extra])
        for i, axis in enumerate('xyz'):
            cloud[axis] = rows[:, i].astype(np.float64) + origin[i]
        if extra:
            cloud['intensity'] = rows[:, 3]
        return cloud


def _with_rows(runs: Runs, rows: Array, voxel_m: float) -> Runs:
    """New runs, which also hold the first of `rows` in each cube that was empty."""
    keys, first = np.unique(_keys(rows, voxel_m), return_index=True)
    for known, _ in runs:
        new = known.take(np.searchsorted(known, keys), mode='clip') != keys
        keys, first = keys[new], first[new]
    rows, runs = rows[first], list(runs)
    while runs and len(runs[-1][0]) <= 2 * len(keys):
        known, known_rows = runs.pop()
        at = np.searchsorted(known, keys)
        keys, rows = np.insert(known, at, keys), np.insert(known_rows, at, rows, axis=0)
    return [*runs, (keys, rows)] if len(keys) else runs


def _keys(rows: Array, voxel_m: float) -> Array:
    half = 1 << KEY_BITS - 1
    cubes = np.floor(rows[:, :3] / np.float32(voxel_m))
    if not np.abs(cubes).max(initial=0) < half:
        raise InputError(
            f'a point lies over {half * voxel_m / 1000:.0f} km from the first pose: '
            'check the poses, or raise map.voxel_m'
        )
    x, y, z = cubes.astype(np.int64).T + half
    return x << 2 * KEY_BITS | y << KEY_BITS | z

"""Oriented 3D boxes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling

# Bottom face anticlockwise from the front left, then the top face in the same order.
_CORNERS = 0.5 * np.array(
    [(x, y, z) for z in (-1, 1) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
)
EDGES = np.array(
    [(i + face, (i + 1) % 4 + face) for face in (0, 4) for i in range(4)]
    + [(i, i + 4) for i in range(4)]
)
_DASHES = np.array([(0, 0.2), (0.4, 0.6), (0.8, 1)])[..., None]  # as shares of a line's length


def dashed(paths: Array) -> Array:
    """(..., N, D) paths to (S, 2, D) segments: three dashes for each step, and whole corners."""
    starts, ends = paths[..., :-1, None, None, :], paths[..., 1:, None, None, :]
    return (starts + _DASHES * (ends - starts)).reshape(-1, 2, paths.shape[-1])


@dataclass(frozen=True, eq=False)
class Boxes:
    """K boxes that stand upright along `up`, which is +z unless the sensor is tilted or turned.

    Algorithms work on `levelled()` boxes; `tilted(up)` brings the result back to the scan's frame.
    """

    center: Array  # (K, 3), m
    size: Array  # (K, 3): length along yaw, width, height, m
    yaw: Array  # (K,), rad about `up`, from the x axis of the levelled frame
    up: tuple[float, float, float] = Z_UP

    @classmethod
    def empty(cls) -> Boxes:
        return cls(np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0))

    def __len__(self) -> int:
        return len(self.yaw)

    def take(self, which: Array | list[int]) -> Boxes:
        return Boxes(self.center[which], self.size[which], self.yaw[which], self.up)

    def levelled(self) -> Boxes:
        if self.up == Z_UP:
            return self
        return replace(self, center=self.center @ levelling(self.up).T, up=Z_UP)

    def tilted(self, up: tuple[float, float, float]) -> Boxes:
        return self if up == Z_UP else replace(self, center=self.center @ levelling(up), up=up)

    def rotations(self) -> Array:
        """(K, 3, 3): each box's length, width and height axes as columns."""
        axes = np.zeros((len(self), 3, 3))
        axes[:, 0, 0] = axes[:, 1, 1] = np.cos(self.yaw)
        axes[:, 1, 0] = np.sin(self.yaw)
        axes[:, 0, 1] = -axes[:, 1, 0]
        axes[:, 2, 2] = 1
        return axes if self.up == Z_UP else levelling(self.up).T @ axes

    def corners(self) -> Array:
        """(K, 8, 3), in the order that EDGES indexes."""
        offsets = (_CORNERS * self.size[:, None]) @ self.rotations().transpose(0, 2, 1)
        return self.center[:, None] + offsets

"""The free space, the paint and the lane lines, as points and segments in the scan's frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.formats.colours import (
    FREE_SPACE_COLOUR,
    LANE_LINE_COLOUR,
    PAINT_COLOUR,
    Colour,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.scan import ScanResult
from lidar_fusion_nodes.records.split import GROUND

_FLOOR_STRIDE = 50
_DOT_M = 0.05  # between the dots that stand for a line, where only points can be drawn


class RoadShapes(NamedTuple):
    ends: Array  # (B, 3): where each beam of the free space ends, at the ground's height, or NaN
    paint: Array  # (N, 3)
    segments: Array  # (S, 2, 3), of the lane lines

    @classmethod
    def of(cls, result: ScanResult) -> RoadShapes | None:
        if result.road is None:
            return None
        road, rows = result.road, np.flatnonzero(result.lidar.split.kind == GROUND)
        points = xyz_of(result.scan.cloud)
        heights = points[rows[::_FLOOR_STRIDE]] @ levelling(road.free_space.up)[2]
        ends = road.free_space.ends(float(np.median(heights)) if len(rows) else 0.0)
        segments = [np.stack([line[:-1], line[1:]], axis=1) for line in road.lines]
        return cls(
            ends, points[rows[road.painted]], np.concatenate([np.zeros((0, 2, 3)), *segments])
        )

    def dots(self) -> list[tuple[Array, Colour]]:
        starts, stops = self.segments[:, :1], self.segments[:, 1:]
        longest_m = np.linalg.norm(stops - starts, axis=2).max(initial=0)
        shares = np.linspace(0, 1, int(longest_m / _DOT_M) + 1)[:, None]
        return [
            ((starts + shares * (stops - starts)).reshape(-1, 3), LANE_LINE_COLOUR),
            (self.paint, PAINT_COLOUR),
            (self.ends[np.isfinite(self.ends[:, 0])], FREE_SPACE_COLOUR),
        ]

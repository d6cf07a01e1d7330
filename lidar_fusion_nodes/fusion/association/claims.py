"""Turn a match into an object: take its points, complete its box, absorb its fragments."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.fusion.association._clusters import Clusters
from lidar_fusion_nodes.fusion.association._gathering import find_touching
from lidar_fusion_nodes.fusion.association.gathering import collect_points
from lidar_fusion_nodes.fusion.box_rows import HEIGHT, YAW, Z, boxes_from, rows_from
from lidar_fusion_nodes.fusion.cameras.frustums import Frustums
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape._completion import (
    complete,
    enclose,
    height_span,
    street_direction,
)
from lidar_fusion_nodes.fusion.shape.sizes import size_table, usual_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects

FREE = -1
MARGIN_SHARE = 0.09  # of the class's width: a fragment this near a completed box is inside it
FRAMED_SHARE = 0.3  # the same for a fragment that the rectangle holds
MAX_CLEARANCE_M = 0.6  # under a carved object's lowest point; its cluster may span a slope


@dataclass(eq=False)
class Claim:
    detection: int  # whose number marks the points
    name: str
    score: float
    parts: list[int]  # the boxes its points come from, the matched one first
    row: Array


class Claims:
    """One scan's boxes while detections are claiming their points."""

    def __init__(
        self,
        objects: Objects,
        frustums: Frustums,
        settings: FusionSettings,
        points: Array | None,
        labels: Array | None,
    ) -> None:
        self.frustums, self._settings = frustums, settings
        self._sizes = size_table(settings.class_sizes)
        self._rows = rows_from(objects.boxes.levelled())
        self.touching = find_touching(frustums.rows, self._rows, settings.method == 'points')
        found, spans, self._solid = collect_points(
            objects, np.logical_or.reduce(self.touching), points, labels
        )
        self._counts = spans[:, 1] - spans[:, 0]
        self.clusters = Clusters(
            found, spans, self._solid, self._rows, frustums.rows, self.touching
        )
        self.made: list[Claim] = []

    def is_divisible(self, box: int) -> bool:
        return not self._solid[box]

    def is_body_of(self, box: int, cabin: int, detection: int) -> bool:
        """Whether a box stands low and just before a cluster that hangs in the air."""
        (near_m, low_m), (far_m, high_m) = (
            (math.hypot(*row[:2]), row[Z] + row[HEIGHT] / 2) for row in self._rows[[box, cabin]]
        )
        length_m, _, height_m = self._sizes[self.frustums.names[detection]]
        cabin_points = self.clusters.points_of(FREE, [cabin])
        floor_m = self._rows[cabin, Z] - self._rows[cabin, HEIGHT] / 2
        return bool(
            0 < far_m - near_m < 0.75 * length_m
            and low_m < high_m
            and height_span(cabin_points)[0] > floor_m + height_m / 3
        )

    def add(
        self,
        detection: int,
        box: int,
        depths_m: tuple[float, float] | None = None,
        spared: Container[int] = (),
    ) -> Claim:
        """Give a detection a cluster, or its part between two depths. `spared` are no fragments."""
        whole = depths_m is None
        name, score = self.frustums.names[detection], self.frustums.scores[detection]
        claim = Claim(detection, name, score, [box], self._rows[box])
        intact = whole and self.clusters.free_counts()[box] == self._counts[box]
        self.clusters.take(detection, box, depths_m)
        self.made.append(claim)
        if name not in self._sizes:
            if not intact:
                claim.row = self._enclosing(detection, [box], self._rows[box, YAW])
            return claim

        claim.row = self._completed(claim, carved=not whole)
        margin_m, framed_m = (
            share * self._sizes[name][1] for share in (MARGIN_SHARE, FRAMED_SHARE)
        )
        if not whole:
            self.clusters.trim(detection, box, claim.row, margin_m)
        inside = self.clusters.inside(detection, claim.row, margin_m, framed_m)
        fragments = [part for part in inside if part not in spared]
        for part in fragments:
            self.clusters.take(detection, part, None)
        claim.parts += [part for part in fragments if part != box]
        if fragments or not whole:
            claim.row = self._completed(claim, carved=False)
        if not self._settings.complete:
            alone = intact and not fragments
            claim.row = (
                self._rows[box]
                if alone
                else self._enclosing(detection, claim.parts, claim.row[YAW])
            )
        return claim

    def _completed(self, claim: Claim, carved: bool) -> Array:
        points = self.clusters.points_of(claim.detection, claim.parts)
        if not len(points):
            return claim.row
        box = claim.parts[0]
        z, _, _, tall, yaw = self._rows[box, Z : YAW + 1].tolist()
        lowest, top = height_span(points)
        floor = min(z - tall / 2, lowest)
        if self.clusters.free_counts()[box]:
            floor = max(floor, lowest - MAX_CLEARANCE_M)
        length, width, height = usual_size(claim.name, top - floor, self._sizes)
        return complete(
            points,
            self.frustums.rows[claim.detection],
            (length, width),
            floor,
            max(top, floor + height),
            carved,
            yaw if self._solid[box] else None,
            street_direction(self._rows, *points[0, :2].tolist()),
        )

    def _enclosing(self, owner: int, parts: list[int], yaw: float) -> Array:
        floor = min(self._rows[part, Z] - self._rows[part, HEIGHT] / 2 for part in parts)
        points = self.clusters.points_of(owner, parts)
        return enclose(points, yaw, floor) if len(points) else self._rows[parts[0]]

    def objects(self) -> Objects:
        """In the input's order; what was carved out of a larger cluster comes last."""
        rows, free = self._rows.copy(), self.clusters.free_counts()
        names, scores = [UNKNOWN] * len(rows), np.zeros(len(rows))
        keep, occupied = (free > 0) | (self._counts == 0), free > 0
        for box in np.flatnonzero((free > 0) & (free < self._counts)).tolist():
            rows[box] = self._enclosing(FREE, [box], rows[box, YAW])
        carved = []
        for claim in self.made:
            box = claim.parts[0]
            if occupied[box]:
                carved.append(claim)
            else:
                rows[box], names[box], scores[box] = claim.row, claim.name, claim.score
                keep[box] = occupied[box] = True
        names = [name for name, kept in zip(names, keep.tolist(), strict=True) if kept]
        return Objects(
            boxes_from(np.vstack([rows[keep], *(claim.row for claim in carved)])),
            names + [claim.name for claim in carved],
            np.concatenate([scores[keep], [claim.score for claim in carved]]),
            np.full(len(names) + len(carved), NO_ID, np.int64),
        )

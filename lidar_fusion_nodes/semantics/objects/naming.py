"""Names all round the vehicle: the cameras' first, and the lidar's for the boxes that are left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.fusion.shape.box import Box, stack, unstack
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.classes import kind_number
from lidar_fusion_nodes.records.detections import BY_CAMERA, BY_LIDAR, BY_NONE, UNKNOWN, Objects
from lidar_fusion_nodes.records.point_classes import PointClasses
from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters
from lidar_fusion_nodes.semantics.objects.road_users import RoadUser, find_road_users
from lidar_fusion_nodes.sync.late import ScanWindow

MIN_PROBABILITY_IN_VIEW = 0.9  # for what a camera had in its image, and did not name
SAME_BOX_M = 1e-6  # fusion levels and tilts the boxes that it leaves alone, which rounds them


class _Candidates(NamedTuple):
    users: list[RoadUser]
    centers: Array  # (U, 3), levelled: of their clusters' own boxes
    in_view: dict[str, Array]  # by camera, (U,) bool
    witnesses: set[str]  # the cameras that have found something in this scan's image


class AllRoundNaming(Naming):
    """Without the `classes` of a scan's points, it is `Naming` and no more."""

    def reset(self) -> None:
        super().reset()
        self._candidates: ScanWindow[_Candidates] = ScanWindow()

    def name(
        self,
        stamp_ns: int,
        scene: LidarScene,
        views: Sequence[View],
        classes: PointClasses | None = None,
    ) -> Objects:
        objects = super().name(stamp_ns, scene, views)
        if classes is None or scene.points is None or scene.labels is None:
            self._candidates.advance(stamp_ns)
            return objects
        boxes, rows = scene.objects.boxes, _rows_of(scene.labels, scene.objects.ids)
        clusters = ClassifiedClusters(scene.points, rows, boxes, classes)
        users = find_road_users(clusters, self.settings)
        own = [user.row for user in users]
        in_view = {view.name: _is_in_image(boxes.center[own], view) for view in self.matched_views}
        witnesses = {view.name for view in views if len(view.detections)}
        candidates = _Candidates(users, clusters.boxes.center[own], in_view, witnesses)
        self._candidates.advance(stamp_ns, candidates)
        return _with_lidar_names(objects, candidates)

    def name_late(self, stamp_ns: int, late: View) -> Objects | None:
        objects = super().name_late(stamp_ns, late)
        if objects is None or stamp_ns not in self._candidates.kept:
            return objects
        candidates = self._candidates.kept[stamp_ns]
        if len(late.detections):
            candidates.witnesses.add(late.name)
        return _with_lidar_names(objects, candidates)


def _is_in_image(points: Array, view: View) -> Array:
    pixels = view.camera.project(apply(view.camera_from_lidar, points), view.settings.rectified)
    return ((pixels >= 0) & (pixels < image_size(view))).all(axis=1)


def _rows_of(labels: Array, ids: Array) -> Array:
    """Each point's box, or NOISE. The ids of boxes from another node may be anything."""
    if np.array_equal(ids, np.arange(len(ids))):
        return np.where((labels >= 0) & (labels < len(ids)), labels, NOISE)
    order = np.argsort(ids, kind='stable')
    rows = order[np.searchsorted(ids[order], labels).clip(max=len(ids) - 1)]
    return np.where((ids[rows] == labels) & (labels >= 0), rows, NOISE)


def _with_lidar_names(objects: Objects, candidates: _Candidates) -> Objects:
    """Names each candidate whose cluster the cameras have left whole, where no other stands."""
    level, names, scores = objects.boxes.levelled(), list(objects.names), objects.scores.copy()
    named_by = [BY_NONE if name == UNKNOWN else BY_CAMERA for name in names]
    rows = [row for row, name in enumerate(names) if name != UNKNOWN]
    placed = dict(zip(rows, unstack(level.take(rows)), strict=True))
    passed_over = np.zeros(len(candidates.users), bool)
    for camera in candidates.witnesses & candidates.in_view.keys():
        passed_over |= candidates.in_view[camera]
    for user, center, is_doubted in zip(
        candidates.users, candidates.centers, passed_over, strict=True
    ):
        if is_doubted and user.score < MIN_PROBABILITY_IN_VIEW:
            continue
        own = np.flatnonzero(np.abs(level.center - center).max(axis=1) <= SAME_BOX_M).tolist()
        if not own or own[0] in placed:
            continue
        kind = kind_number(user.name)
        if any(
            _overlap(user.box, box) and kind_number(names[k]) == kind for k, box in placed.items()
        ):
            continue
        row = own[0]
        placed[row], names[row], scores[row], named_by[row] = (
            user.box,
            user.name,
            user.score,
            BY_LIDAR,
        )
    rows = [row for row in placed if named_by[row] == BY_LIDAR]
    boxes = _replaced(objects.boxes, rows, stack([placed[row] for row in rows]))
    return replace(objects, boxes=boxes, names=names, scores=scores, named_by=named_by)


def _overlap(first: Box, second: Box) -> bool:
    """Whether the middle of either footprint lies in the other."""
    if abs(first.x - second.x) + abs(first.y - second.y) > first.length + second.length:
        return False
    middles = np.array([(box.x, box.y, box.floor) for box in (first, second)], np.float32)
    return bool(first.contains(middles[1:], 0)[0] or second.contains(middles[:1], 0)[0])


def _replaced(boxes: Boxes, rows: list[int], level: Boxes) -> Boxes:
    center, size, yaw = (np.array(part, float) for part in (boxes.center, boxes.size, boxes.yaw))
    center[rows], size[rows], yaw[rows] = level.tilted(boxes.up).center, level.size, level.yaw
    return Boxes(center, size, yaw, boxes.up)

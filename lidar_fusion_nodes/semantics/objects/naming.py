"""Names all round the vehicle: the cameras' first, and the lidar's for the boxes that are left."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.fusion.shape.box import Box, stack, unstack
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply
from lidar_fusion_nodes.records.classes import kind_number
from lidar_fusion_nodes.records.detections import BY_CAMERA, BY_LIDAR, BY_NONE, UNKNOWN, Objects
from lidar_fusion_nodes.records.point_classes import PointClasses
from lidar_fusion_nodes.records.split import NOISE
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.semantics.objects.clusters import ClassifiedClusters
from lidar_fusion_nodes.semantics.objects.road_users import RoadUser, find_road_users
from lidar_fusion_nodes.sync.late import ScanWindow
from lidar_fusion_nodes.tally import Tally

MIN_SCORE_IN_VIEW = 0.9  # for what a camera had in its image, and did not name
SAME_BOX_M = 1e-6  # fusion levels and tilts the boxes that it leaves alone, which rounds them


class _Candidates(NamedTuple):
    users: list[RoadUser]
    in_view: dict[str, Array]  # by camera, (U,) bool
    witnesses: set[str]  # the cameras that have found something in this scan's image

    def upheld(self) -> list[RoadUser]:
        """Less the doubtful ones that a working camera would have seen."""
        views = [self.in_view[camera] for camera in self.witnesses & self.in_view.keys()]
        return [
            user
            for k, user in enumerate(self.users)
            if user.score >= MIN_SCORE_IN_VIEW or not any(held[k] for held in views)
        ]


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
        centers = boxes.center[[user.row for user in users]]
        in_view = {view.name: _is_in_image(centers, view) for view in self.matched_views}
        witnesses = {view.name for view in views if self._is_witness(view)}
        candidates = _Candidates(users, in_view, witnesses)
        self._candidates.advance(stamp_ns, candidates)
        return _with_lidar_names(objects, candidates.upheld())

    def name_late(self, stamp_ns: int, late: View) -> Objects | None:
        objects = super().name_late(stamp_ns, late)
        if objects is None or stamp_ns not in self._candidates.kept:
            return objects
        candidates = self._candidates.kept[stamp_ns]
        if self._is_witness(late):
            candidates.witnesses.add(late.name)
        return _with_lidar_names(objects, candidates.upheld())

    def _is_witness(self, view: View) -> bool:
        """A camera whose detections are all ignored can name nothing, so it may veto nothing."""
        return bool(len(prepare_view(view, Z_UP, self.settings, Tally()).detections))


def _is_in_image(points: Array, view: View) -> Array:
    if view.camera.fault(view.settings.rectified):
        return np.zeros(len(points), bool)
    pixels = view.camera.project(apply(view.camera_from_lidar, points), view.settings.rectified)
    return np.asarray(((pixels >= 0) & (pixels < image_size(view))).all(axis=1))


def _rows_of(labels: Array, ids: Array) -> Array:
    """Each point's box, or NOISE. The ids of boxes from another node may be anything."""
    if np.array_equal(ids, np.arange(len(ids))):
        return np.where((labels >= 0) & (labels < len(ids)), labels, NOISE)
    order = np.argsort(ids, kind='stable')
    rows = order[np.searchsorted(ids[order], labels).clip(max=len(ids) - 1)]
    return np.where((ids[rows] == labels) & (labels >= 0), rows, NOISE)


def _with_lidar_names(objects: Objects, users: list[RoadUser]) -> Objects:
    """Names each road user whose cluster the cameras have left whole, where no other stands."""
    level, names, scores = objects.boxes.levelled(), list(objects.names), objects.scores.copy()
    named_by = [BY_NONE if name == UNKNOWN else BY_CAMERA for name in names]
    rows = [row for row, name in enumerate(names) if name != UNKNOWN]
    placed = dict(zip(rows, unstack(level.take(rows)), strict=True))
    for user in users:
        own = np.flatnonzero(np.abs(level.center - user.seen[:3]).max(axis=1) <= SAME_BOX_M)
        if not len(own) or (row := int(own[0])) in placed:
            continue
        kind = kind_number(user.name)
        others = [box for k, box in placed.items() if kind_number(names[k]) == kind]
        if any(_holds_middle(other, user.seen) for other in others):  # a part of that one
            continue
        is_blocked = any(
            _holds_middle(a, b) for o in others for a, b in ((o, user.box), (user.box, o))
        )
        placed[row] = user.seen if is_blocked else user.box
        names[row], scores[row], named_by[row] = user.name, user.score, BY_LIDAR
    rows = [row for row in placed if named_by[row] == BY_LIDAR]
    boxes = _replaced(objects.boxes, rows, stack([placed[row] for row in rows]))
    return replace(objects, boxes=boxes, names=names, scores=scores, named_by=named_by)


def _holds_middle(box: Box, other: Box) -> bool:
    """As seen from above."""
    offset = complex(other.x - box.x, other.y - box.y) * cmath.rect(1, -box.yaw)
    return abs(offset.real) <= box.length / 2 and abs(offset.imag) <= box.width / 2


def _replaced(boxes: Boxes, rows: list[int], level: Boxes) -> Boxes:
    center, size, yaw = (np.array(part, float) for part in (boxes.center, boxes.size, boxes.yaw))
    center[rows], size[rows], yaw[rows] = level.tilted(boxes.up).center, level.size, level.yaw
    return Boxes(center, size, yaw, boxes.up)

"""High-level data fusion: name the lidar's boxes after the cameras' detections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lidar_fusion_nodes.fusion.association.claims import Claims
from lidar_fusion_nodes.fusion.association.matching import PointMatcher, match_corners
from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.fusion.cameras.frustums import Frustums
from lidar_fusion_nodes.fusion.cameras.riders import join_riders
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape.sizes import size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling, rigid
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally


def name_objects(
    objects: Objects,
    views: Sequence[View],
    settings: FusionSettings,
    points: Array | None = None,
    labels: Array | None = None,
    tally: Tally | None = None,
) -> Objects:
    """Named, full-size boxes for what the cameras saw, and `unknown` ones for all else.

    The ids of `objects` are the `labels` of their `points`. Without points, boxes are matched as
    they are and never split.
    """
    up = objects.boxes.up
    views = [_prepared(view, up, settings, tally or Tally()) for view in views]
    views = [view for view in views if len(view.detections)]
    if not views or not len(objects):
        return Objects.unnamed(objects.boxes)

    frustums = Frustums.of(views, size_table(settings.class_sizes))
    claims = Claims(objects, frustums, settings, points, labels)
    if settings.method == 'corners':
        match_corners(claims, objects.boxes.levelled(), views, settings.min_iou)
    else:
        PointMatcher(claims, settings.min_fit).run()
    named = claims.objects()
    return replace(named, boxes=named.boxes.tilted(up))


def _prepared(
    view: View, up: tuple[float, float, float], settings: FusionSettings, tally: Tally
) -> View:
    """The view posed in the levelled frame, with the detections that can be used."""
    if not len(view.detections):
        return view
    detections = clean_detections(
        view.detections, view.camera, view.settings, settings, tally, view.name
    )
    pose = view.camera_from_lidar
    if up != Z_UP:
        pose = pose @ rigid(levelling(up).T)
    return replace(view, camera_from_lidar=pose, detections=join_riders(detections))

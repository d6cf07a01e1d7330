"""High-level data fusion: name the lidar's boxes after the cameras' detections."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.association.clusters import Clusters, check_shapes
from lidar_fusion_nodes.fusion.association.corners import match_corners
from lidar_fusion_nodes.fusion.association.detections import Detection, detections_of
from lidar_fusion_nodes.fusion.association.greedy import match_points
from lidar_fusion_nodes.fusion.association.instances import Instances
from lidar_fusion_nodes.fusion.association.recovery import GroundSource, Unclustered, recover
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.split import LidarResult
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally


class LidarScene(NamedTuple):
    """What the lidar made of one scan. The ids of `objects` are the `labels` of their `points`."""

    objects: Objects
    points: Array | None = None
    labels: Array | None = None
    ground: GroundSource | None = None  # with it, a detection that has no cluster is recovered

    @classmethod
    def of(cls, lidar: LidarResult, scan_points: Array) -> LidarScene:
        """From the lidar stages' result for these (N, 3) float32 points."""
        objects, kind = Objects.unnamed(lidar.boxes, np.arange(len(lidar.boxes))), lidar.split.kind
        return cls(objects, lidar.split.obstacles, lidar.labels, lambda: (scan_points, kind))


class Fused(NamedTuple):
    objects: Objects
    named: Counter[str]  # how many of them each camera has named
    views: list[View]  # those with usable detections, posed in the levelled frame
    detections: list[Detection]  # of these views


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
    return fuse(LidarScene(objects, points, labels), views, settings, tally or Tally()).objects


def fuse(
    scene: LidarScene,
    views: Sequence[View],
    settings: FusionSettings,
    tally: Tally,
    stds_rad: Mapping[str, float] | None = None,
) -> Fused:
    """As `name_objects`. `stds_rad` says, by camera, how uncertain its rotation is."""
    objects, points, labels, ground = scene
    check_shapes(objects, points, labels)

    # Everything below works in the levelled lidar frame, where z is up.
    up = objects.boxes.up
    views = [prepare_view(view, up, settings, tally) for view in views]
    views = [view for view in views if len(view.detections)]
    if not views or not (len(objects) or ground):
        return Fused(Objects.unnamed(objects.boxes), Counter(), [], [])

    # Each 2D box becomes a frustum, and the clusters that reach into it become its candidates.
    detections = detections_of(views, size_table(settings.class_sizes), stds_rad)
    clusters = Clusters(objects, points, labels, detections, settings.method == 'points')

    # Each match becomes an instance, which takes its points and completes its box.
    instances = Instances(clusters, settings)
    if settings.method == 'corners':
        match_corners(views, detections, clusters, instances, settings.min_iou)
    else:
        used = match_points(clusters, instances, settings.min_fit)
        if ground:
            unclustered = Unclustered(ground, up, clusters.noise)
            unmatched = [d for d in detections if d.index not in used and d.is_sure]
            recover(unmatched, unclustered, instances, settings.min_fit)
    named = Counter(views[instance.detection.camera].name for instance in instances.named)
    return Fused(instances.to_objects().tilted(up), named, views, detections)

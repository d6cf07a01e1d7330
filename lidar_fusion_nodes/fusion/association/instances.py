"""Turn a match into an object: take its points, complete its box, absorb its fragments."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.fusion.association.clusters import NO_INDEX, Cluster, Clusters
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape._extent import all_in_box
from lidar_fusion_nodes.fusion.shape.box import Box, Interval, stack
from lidar_fusion_nodes.fusion.shape.completion import complete_box
from lidar_fusion_nodes.fusion.shape.quality import box_quality
from lidar_fusion_nodes.fusion.shape.street import Street
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import VEHICLES
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects

# How far outside its completed box an object's points may lie, as a share of the class's width.
BOX_MARGIN_RATIO = 0.09  # 15 cm for a car: a mirror
BOX_MARGIN_IN_FRUSTUM_RATIO = 0.3  # where the camera vouches for them: a long car's far end
ROUNDING_M = 1e-6
MAX_MERGED_RATIO = 1.2  # of the longer box: points that span more are two vehicles in a row
SAME_PLACE_RATIO = 0.2  # of its width: a neighbour's middle lies at least half a width outside


@dataclass(eq=False, slots=True)
class Instance:
    """One named object."""

    detection: Detection
    name: str  # the detection's, unless another camera is surer
    score: float
    cluster: Cluster  # the matched one
    parts: dict[Cluster, Array]  # its points, by the cluster that they came from
    box: Box
    fit: float = 1.0  # of its points to the detection

    def points(self) -> Array:
        parts = list(self.parts.values())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def take(self, cluster: Cluster, points: Array) -> None:
        before = self.parts.get(cluster)
        self.parts[cluster] = points if before is None else np.concatenate([before, points])


class Instances:
    """The objects named so far in one scan."""

    def __init__(self, clusters: Clusters, settings: FusionSettings) -> None:
        self.named: list[Instance] = []
        self._clusters, self._complete = clusters, settings.complete
        self._sizes = size_table(settings.class_sizes)
        self._street = Street(clusters.usable_boxes)

    def add(
        self,
        detection: Detection,
        cluster: Cluster,
        window_m: Interval | None = None,
        reserved: Container[Cluster] = (),
        fit: float = 1.0,
        fragments: Sequence[Cluster] = (),
    ) -> Instance:
        """Give a detection a cluster, or the part of it that its frustum holds between two depths.

        The `reserved` clusters are wanted by other detections, and are not absorbed as fragments.
        The `fragments` are known to be part of the object.
        """
        keeps_box = window_m is None and cluster.intact and not fragments
        part = None if window_m is None else self._split(detection, cluster, window_m)
        parts = {cluster: cluster.take(part)} | {other: other.take() for other in fragments}
        name, score = detection.name, detection.score
        instance = Instance(detection, name, score, cluster, parts, cluster.box, fit)
        points = instance.points()
        self.named.append(instance)
        if not len(points):
            return instance

        if detection.prior:
            instance.box = self._completed(detection, cluster, points)
            if self._absorb_fragments(instance, detection.prior.width_m, reserved):
                keeps_box, points = False, instance.points()
                instance.box = self._completed(detection, cluster, points)
            if self._is_narrow_beside_another(instance.box, detection.prior.width_m):
                instance.box = self._completed(detection, cluster, points, touches_another=True)
        if not (detection.prior and self._complete):
            floor = min(source.box.floor for source in instance.parts)
            instance.box = cluster.box if keeps_box else Box.around(points, instance.box.yaw, floor)
        else:
            self._merge_second_box(instance)
        return instance

    def rename_if_surer(self, instance: Instance, detection: Detection) -> None:
        """Another camera shows the instance again. A new class brings its own size."""
        if detection.score <= instance.score:
            return
        renamed = detection.name != instance.name
        instance.name, instance.score = detection.name, detection.score
        if renamed and detection.prior and self._complete:
            self._complete_anew(instance)

    def _is_narrow_beside_another(self, box: Box, width_m: float) -> bool:
        margin_m = BOX_MARGIN_RATIO * width_m
        return box.width < width_m - ROUNDING_M and any(
            box.contains(other.points, margin_m).any()
            for other in self._clusters.near(box, margin_m)
        )

    def _complete_anew(self, instance: Instance) -> None:
        detection = replace(instance.detection, name=instance.name)
        instance.box = self._completed(detection, instance.cluster, instance.points())

    def _merge_second_box(self, latest: Instance) -> None:
        """Two vehicles cannot stand in one place: the earlier one takes the latest one's points."""
        if latest.name not in VEHICLES:
            return
        for earlier in self.named[:-1]:
            if earlier.name not in VEHICLES or not _share_a_place(earlier.box, latest.box):
                continue
            points = np.concatenate([earlier.points(), latest.points()])
            both = Box.around(points, earlier.box.yaw, earlier.box.floor)
            if both.length < MAX_MERGED_RATIO * max(earlier.box.length, latest.box.length):
                self.named.pop()
                for cluster, points in latest.parts.items():
                    earlier.take(cluster, points)
                self._complete_anew(earlier)
                return

    def _split(self, detection: Detection, cluster: Cluster, window_m: Interval) -> Array:
        """The mask of an object's points: those in a first box, completed from the window's."""
        in_window = detection.frustum.contains(cluster.points, detection.margin_m, *window_m)
        if not (detection.prior and in_window.any()):
            return in_window
        points = cluster.points.compress(in_window, 0)
        box = self._completed(detection, cluster, points, may_crop=True)
        return box.contains(cluster.points, BOX_MARGIN_RATIO * detection.prior.width_m)

    def _completed(
        self, detection: Detection, cluster: Cluster, points: Array, **options: bool
    ) -> Box:
        if detection.prior and detection.name in VEHICLES:
            others = [i.box for i in self.named if i.name in VEHICLES and i.cluster is not cluster]
            middle_z = cluster.box.floor + detection.prior.height_m / 2
            street = self._street.around_vehicle(points, middle_z, others)
        else:
            street = self._street.heading_at(*points[0, :2].tolist())
        return complete_box(
            points,
            cluster.box.floor,
            detection.name,
            self._sizes,
            detection.frustum,
            street,
            known_yaw=cluster.box.yaw if cluster.box_only else None,
            **options,
        )

    def _absorb_fragments(
        self, instance: Instance, width_m: float, reserved: Container[Cluster]
    ) -> bool:
        """Take each cluster that lies wholly in the instance's box. Returns whether there was one.

        Glass, dark paint and occluders break one object into several clusters.
        """
        box, detection, absorbed = instance.box, instance.detection, False
        narrow_m, wide_m = BOX_MARGIN_RATIO * width_m, BOX_MARGIN_IN_FRUSTUM_RATIO * width_m
        for cluster in self._clusters.near(box, wide_m):
            if cluster in reserved or not all_in_box(cluster.points, box, wide_m):
                continue
            in_frustum = detection.frustum.contains(cluster.points, detection.margin_m)
            if (in_frustum | box.contains(cluster.points, narrow_m)).all():
                instance.take(cluster, cluster.take())
                absorbed = True
        return absorbed

    def _score(self, instance: Instance) -> float:
        """The camera's score, lowered for a doubtful box. Without points there is no telling."""
        points = instance.points()
        if instance.cluster.box_only or not len(points):
            return instance.score
        return instance.score * box_quality(instance.box, points, instance.fit)

    def to_objects(self) -> Objects:
        """Every box in the input's order, and then the objects that were split off or recovered."""
        given = self._clusters.boxes
        changed: dict[int, Box] = {}
        keep = np.ones(len(given), bool)
        for cluster in self._clusters.gated:
            if not len(cluster.points):
                keep[cluster.index] = False
            elif not cluster.intact:  # what is left stays an obstacle
                box = cluster.box
                changed[cluster.index] = Box.around(cluster.points, box.yaw, box.floor)

        # The first instance of a used-up cluster takes that cluster's row. The others are appended.
        spare = len(self.named)
        keep = np.concatenate([keep, np.zeros(spare, bool)])
        names, scores = [UNKNOWN] * len(keep), np.zeros(len(keep))
        for place, instance in enumerate(self.named, len(given)):
            if instance.cluster.index != NO_INDEX and not keep[instance.cluster.index]:
                place = instance.cluster.index
            keep[place], changed[place] = True, instance.box
            names[place], scores[place] = instance.name, self._score(instance)

        kept = np.flatnonzero(keep)
        rows = np.arange(len(keep))  # into the given boxes, followed by the changed ones
        rows[list(changed)] = len(given) + np.arange(len(changed))
        boxes = _joined(given, stack(list(changed.values()))).take(rows[kept])
        ids = np.full(len(kept), NO_ID, np.int64)
        return Objects(boxes, [names[k] for k in kept.tolist()], scores[kept], ids)


def _share_a_place(first: Box, second: Box) -> bool:
    """Whether the middle of either footprint lies within the other, or nearly."""
    if math.hypot(first.x - second.x, first.y - second.y) > max(first.length, second.length):
        return False
    middles = np.array([(box.x, box.y, box.floor) for box in (first, second)], np.float32)
    margin_m = SAME_PLACE_RATIO * min(first.width, second.width)
    return all_in_box(middles[1:], first, margin_m) or all_in_box(middles[:1], second, margin_m)


def _joined(first: Boxes, second: Boxes) -> Boxes:
    return Boxes(
        np.concatenate([first.center, second.center]),
        np.concatenate([first.size, second.size]),
        np.concatenate([first.yaw, second.yaw]),
    )

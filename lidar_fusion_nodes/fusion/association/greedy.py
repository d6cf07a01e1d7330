"""Greedy association of detections with cluster points.

The best match goes first and takes its points away. The pairs still in the queue are then fitted to
the points that are left, which uncovers the objects that stood behind or beside it.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace

from lidar_fusion_nodes.fusion.association._fit import fit_cluster, fit_lowered, fit_turned
from lidar_fusion_nodes.fusion.association.clusters import Cluster, Clusters
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.association.fragments import Pool, pool_fragments
from lidar_fusion_nodes.fusion.association.instances import Instance, Instances
from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape.box import Interval
from lidar_fusion_nodes.records.classes import CYCLES, CYCLIST, PEOPLE

PRIORITY_DECIMALS = 6  # priorities that differ by rounding alone are a tie

SAME_OBJECT_SHARE = 0.6  # of an object's points: a second camera that frames them shows it again
RUNNER_UP_RATIO = 0.6  # of a detection's best fit: it may well mean such a cluster instead

NEIGHBOUR_MAX_IOU = 0.5  # the 2D boxes of two people side by side overlap less
NEIGHBOUR_MIN_FIT = 0.55  # a person must fit this well to be split off another's cluster
MOVED_STD_RAD = math.radians(1.5)  # 4 m/s across the view for 0.1 s, at 15 m
MIN_POOLING_GAIN = 0.15  # of the fit; the corner of the next car in a row adds less
ANY_DEPTH = (-math.inf, math.inf)


@dataclass(eq=False, slots=True)
class Candidate:
    detection: Detection
    cluster: Cluster
    fit: float
    window_m: Interval | None  # the depths of the part that fits; None for the whole cluster
    order: tuple[float, int, int]  # the best first; in a tie, the earlier detection and cluster
    named_before: int  # how many instances there were when it was fitted
    turned: Frustum | None = None  # the detection's, if it had to be turned or lowered to fit


def match_points(clusters: Clusters, instances: Instances, min_fit: float) -> set[int]:
    """Returns the indices of the detections that are used up."""
    queue = _Queue(instances, min_fit)
    for cluster in clusters.gated:
        for detection in cluster.detections:
            queue.offer(detection, cluster)
    _match_queued(queue, instances)

    # A cluster that fitted badly as a whole may fit now that a neighbour has left it.
    for detection, fits in list(queue.rejected.items()):
        for cluster in [c for c in fits if len(c.points) and not c.intact]:
            queue.offer(detection, cluster)
    _match_queued(queue, instances)

    for detection in sorted(queue.rejected, key=lambda other: (-other.score, other.index)):
        fits = queue.rejected.get(detection, {})
        if pool := pool_fragments(detection, fits, detection.fit_needed(min_fit)):
            queue.suppress(detection)
            instances.add(detection, pool.clusters[0], fit=pool.fit, fragments=pool.clusters[1:])

    # A well calibrated camera still misses what has moved between the scan and the image.
    for detection, fits in list(queue.rejected.items()):
        if detection.is_sure and 0 < detection.std_rad < MOVED_STD_RAD:
            detection.allow_turn(MOVED_STD_RAD)
            for cluster in [c for c in fits if c.intact]:
                queue.offer(detection, cluster)
    _match_queued(queue, instances)
    return queue.used


def _match_queued(queue: _Queue, instances: Instances) -> None:
    while queue.candidates:
        best = queue.candidates.pop(0)
        named_since = instances.named[best.named_before :]
        if original := _seen_by_another_camera(best, named_since, queue):
            instances.rename_if_surer(original, best.detection)
            queue.suppress(best.detection)
        elif any(best.cluster in instance.parts for instance in named_since):
            queue.offer(best.detection, best.cluster)  # its fit is stale
        else:
            _accept(best, queue, instances)


class _Queue:
    """The pairs of a detection and a cluster that fit well enough, best first."""

    def __init__(self, instances: Instances, min_fit: float) -> None:
        self.candidates: list[Candidate] = []
        self.rejected: dict[Detection, dict[Cluster, float]] = {}  # with the fit that fell short
        self.used: set[int] = set()
        self._instances, self._min_fit = instances, min_fit

    def offer(self, detection: Detection, cluster: Cluster) -> None:
        fit, window_m = fit_cluster(detection, cluster)
        needed, turned = detection.fit_needed(self._min_fit), None
        if detection.std_rad and (better := fit_turned(detection, cluster, max(fit, needed))):
            (fit, turned), window_m = better, None
        if detection.occluders and (lowered := fit_lowered(detection, cluster, max(fit, needed))):
            fit, window_m, turned = lowered
        if fit < needed:
            self.rejected.setdefault(detection, {})[cluster] = fit
        else:
            priority = round(fit * detection.confidence, PRIORITY_DECIMALS)
            order = -priority, detection.index, cluster.index
            named = len(self._instances.named)
            candidate = Candidate(detection, cluster, fit, window_m, order, named, turned)
            bisect.insort(self.candidates, candidate, key=lambda other: other.order)

    def suppress(self, detection: Detection) -> None:
        """Non-maximum suppression: drop a detection's candidates and those of its duplicates."""
        dropped = {detection.index, *detection.duplicates}
        self.used |= dropped
        self.candidates = [c for c in self.candidates if c.detection.index not in dropped]
        for other in [other for other in self.rejected if other.index in dropped]:
            del self.rejected[other]

    def runners_up(self, best: Candidate) -> list[Candidate]:
        """The same detection's other clusters that fit nearly as well."""
        least_fit = RUNNER_UP_RATIO * best.fit
        return [c for c in self.candidates if c.detection is best.detection and c.fit > least_fit]


def _accept(best: Candidate, queue: _Queue, instances: Instances) -> None:
    neighbour = _person_in_same_cluster(best, queue)
    if neighbour and best.detection.name not in PEOPLE:
        queue.candidates.insert(0, best)  # a car would swallow the person who leans on it
        best, neighbour = neighbour, None
    pool = None if neighbour else _with_other_pieces(best, queue)
    fit, fragments = (pool.fit, pool.clusters[1:]) if pool else (best.fit, [])
    queue.suppress(best.detection)
    # What a detection of another kind wants, such as a person by a car, is no fragment.
    reserved = {c.cluster for c in queue.candidates if c.detection.kind != best.detection.kind}
    window_m = best.window_m
    if neighbour:
        reserved.add(best.cluster)
        window_m = window_m or ANY_DEPTH  # split by the frustum, to leave the neighbour's points
    detection = replace(best.detection, frustum=best.turned) if best.turned else best.detection
    instances.add(detection, best.cluster, window_m, reserved, fit, fragments)


def _with_other_pieces(best: Candidate, queue: _Queue) -> Pool | None:
    """A car's cabin may fit best, but its box would grow away from the bumper."""
    seed, detection, fit_needed = best.cluster, best.detection, best.fit + MIN_POOLING_GAIN
    if fit_needed > 1 or best.window_m or best.turned or not seed.intact:
        return None
    fits = {c.cluster: c.fit for c in queue.candidates if c.detection is detection}
    fits |= queue.rejected.get(detection, {})
    pool = pool_fragments(detection, fits | {seed: best.fit}, fit_needed)
    return pool if pool and pool.clusters[0] is seed else None


def _person_in_same_cluster(best: Candidate, queue: _Queue) -> Candidate | None:
    """Another person in the same image whose first choice is this cluster too."""
    detection = best.detection
    # A person on or by a cycle cannot be told from it by points.
    if detection.name in CYCLES or detection.name == CYCLIST or best.cluster.box_only:
        return None
    if not any(other.name in PEOPLE for other in best.cluster.detections):
        return None
    seen = set()
    for other in queue.candidates:
        person = other.detection
        if person.name not in PEOPLE or person in seen:
            continue
        seen.add(person)
        if (
            other.cluster is best.cluster
            and other.fit > NEIGHBOUR_MIN_FIT
            and other.named_before >= best.named_before  # its fit is as fresh as that of `best`
            and person.camera == detection.camera
            and person.rectangle.iou(detection.rectangle) < NEIGHBOUR_MAX_IOU
        ):
            return other
    return None


def _seen_by_another_camera(
    best: Candidate, instances: list[Instance], queue: _Queue
) -> Instance | None:
    """The instance that this detection shows again, in its best cluster or a runner-up."""
    for instance in instances:
        if (
            instance.detection.camera != best.detection.camera
            and instance.detection.kind == best.detection.kind
            and any(_frustum_holds(c, instance) for c in (best, *queue.runners_up(best)))
        ):
            return instance
    return None


def _frustum_holds(candidate: Candidate, instance: Instance) -> bool:
    """Whether a candidate's frustum holds most of what an instance took from its cluster."""
    points, detection = instance.parts.get(candidate.cluster), candidate.detection
    if points is None or not len(points):
        return False
    frustum = candidate.turned or detection.frustum
    return bool(frustum.contains(points, detection.margin_m).mean() >= SAME_OBJECT_SHARE)

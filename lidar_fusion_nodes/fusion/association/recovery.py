"""A sure detection with no cluster recovers its points from among the ground and the noise.

One beam low on a far car looks like the road, and the few returns of a dark one look like noise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.association._fit import fit_cluster
from lidar_fusion_nodes.fusion.association._raised import depth_of_height, raised_points
from lidar_fusion_nodes.fusion.association.clusters import NO_INDEX, Cluster
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.association.instances import Instances
from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.split import GROUND

MAX_DEPTH_M = 50.0  # farther off, the ground beside an object is too seldom seen
MIN_POINTS = 4
OWNED_MARGIN_M = 0.5  # around a named box: its wheels, its mirrors and the kerb

# A scan's (N, 3) points and the kind of each, if they are at hand. Called only if they are needed.
GroundSource = Callable[[], tuple[Array, Array] | None]


class Unclustered(NamedTuple):
    ground: GroundSource  # in the scan's frame
    up: tuple[float, float, float]
    noise: Array  # levelled


def recover(
    unmatched: Iterable[Detection], points: Unclustered, instances: Instances, min_fit: float
) -> None:
    ground = None
    for detection in unmatched:
        prior, frustum = detection.prior, detection.frustum
        if prior is None or not 0 < depth_of_height(frustum, prior.height_m) < MAX_DEPTH_M:
            continue
        if (ground := ground or points.ground()) is None:
            return
        near_m = depth_of_height(frustum, prior.min_height_m)
        far_m = depth_of_height(frustum, prior.max_height_m) + prior.length_m
        raised, ground_z = raised_points(
            frustum, near_m, far_m, *ground, GROUND, levelling(points.up), points.noise
        )
        if cluster := _cluster_of(raised, ground_z, detection, instances):
            fit, window_m = fit_cluster(detection, cluster)
            own = frustum.contains(cluster.points, detection.margin_m, *window_m or ())
            if fit >= detection.fit_needed(min_fit) and np.count_nonzero(own) >= MIN_POINTS:
                instances.add(detection, cluster, window_m, fit=fit)


def _cluster_of(
    raised: Array, ground_z: Array, detection: Detection, instances: Instances
) -> Cluster | None:
    """Of the points that lie in no named box."""
    if len(raised) < MIN_POINTS:
        return None
    free = np.ones(len(raised), bool)
    for instance in instances.named:
        free &= ~instance.box.contains(raised, OWNED_MARGIN_M)
    if np.count_nonzero(free) < MIN_POINTS:
        return None
    points = raised.compress(free, 0)
    box = Box.around(points, 0.0, float(ground_z[free].mean()))
    return Cluster(NO_INDEX, box, points, False, [detection])

"""Fit an upright box to each cluster: choose a heading, then enclose every point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar import _box_fitting
from lidar_fusion_nodes.lidar.inputs import as_heights, as_labels, as_points, as_up
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import BoxSettings
from lidar_fusion_nodes.limits import MAX_BOXES, check_limit
from lidar_fusion_nodes.records.split import NOISE

MIN_SIZE_M = 0.05  # a flat cluster still gets a box that can be seen and intersected
OVERHEAD_M = 2.0  # a cluster that starts higher is a crown, sign or bridge: the way under is free
_MAX_DIRECT_LABEL = 4095  # up to here, rows for labels that do not occur cost less than a sort
_EXTENT = np.dtype(_box_fitting.EXTENT)
_DEFAULTS = BoxSettings()


def fit_boxes(
    points: ArrayLike,
    labels: ArrayLike,
    settings: BoxSettings = _DEFAULTS,
    above_ground: ArrayLike | None = None,
    up: tuple[float, float, float] = Z_UP,
) -> Boxes:
    """One box for each label of 0 or more that occurs, in rising order of label.

    With each point's height `above_ground`, boxes reach down to the ground.
    """
    return fit_labelled_boxes(points, labels, settings, above_ground, up)[0]


def fit_labelled_boxes(
    points: ArrayLike,
    labels: ArrayLike,
    settings: BoxSettings,
    above_ground: ArrayLike | None,
    up: tuple[float, float, float],
) -> tuple[Boxes, Array]:
    """The boxes, and the label of each."""
    points, up = as_points(points), as_up(up)
    count = len(points)
    cluster, label_of_cluster = _as_indices(as_labels(labels, count))
    heights = as_heights(np.zeros(count, 'f4') if above_ground is None else above_ground, count)
    if up != Z_UP:
        points = points @ levelling(up).T.astype(np.float32)

    yaw = _HEADINGS[settings.method](points, cluster, len(label_of_cluster))
    extents = np.empty(len(yaw), _EXTENT)
    _box_fitting.find_extents(points, cluster, heights, yaw, extents)
    (occurs,) = (extents['low'][:, 0] <= extents['high'][:, 0]).nonzero()
    extents, yaw = extents.take(occurs), yaw[occurs]

    center, size = np.empty((2, len(occurs), 3))
    _box_fitting.span_extents(extents, yaw, OVERHEAD_M, MIN_SIZE_M, center, size)
    if not np.isfinite(center).all():
        raise InputError('a clustered point is infinite or NaN')
    if settings.method != 'axis_aligned':
        _box_fitting.turn_lengthwise(size, yaw)
    return Boxes(center, size, yaw).tilted(up), label_of_cluster[occurs]


def _as_indices(labels: Array) -> tuple[Array, Array]:
    """Each point's cluster as an int32 index, negative for noise, and the label of each index."""
    lowest, highest = int(labels.min(initial=0)), int(labels.max(initial=0))
    if lowest >= NOISE and highest <= _MAX_DIRECT_LABEL:
        return np.require(labels, np.int32, ['C_CONTIGUOUS', 'ALIGNED']), np.arange(highest + 1)
    distinct = np.unique(labels[labels >= 0])
    check_limit(len(distinct), MAX_BOXES, 'clusters')
    return np.where(labels < 0, NOISE, np.searchsorted(distinct, labels)).astype(np.int32), distinct


def _l_shape(points: Array, cluster: Array, count: int) -> Array:
    chosen, yaw = scratch('chosen', (count, _box_fitting.SAMPLE_SIZE), np.uint64), np.zeros(count)
    if len(points):
        _box_fitting.sample_clusters(points, cluster, chosen)
        _box_fitting.l_shape_headings(points, chosen, yaw)
    return yaw


def _min_area(points: Array, cluster: Array, count: int) -> Array:
    import cv2  # only this method pays for OpenCV's memory

    usable = np.flatnonzero((cluster >= 0) & np.isfinite(points).all(axis=1))
    order = usable[np.argsort(cluster[usable], kind='stable')]
    groups = np.split(points[order, :2], np.searchsorted(cluster[order], np.arange(1, count)))
    yaw_deg = np.zeros(count)
    for index, group in enumerate(groups):
        if len(group):
            _center, _size, yaw_deg[index] = cv2.minAreaRect(group)
    return np.radians(yaw_deg)


def _pca(points: Array, cluster: Array, count: int) -> Array:
    usable = (cluster >= 0) & np.isfinite(points).all(axis=1)
    cluster, (x, y) = cluster[usable], points[usable, :2].T.astype(float)

    def sums(values: Array) -> Array:
        return np.bincount(cluster, values, count)

    sizes = np.maximum(np.bincount(cluster, minlength=count), 1)
    x, y = x - (sums(x) / sizes)[cluster], y - (sums(y) / sizes)[cluster]
    return np.arctan2(sums(2 * x * y), sums(x * x - y * y)) / 2  # a 2 x 2 covariance's major axis


def _axis_aligned(points: Array, cluster: Array, count: int) -> Array:
    return np.zeros(count)


_HEADINGS = {'l_shape': _l_shape, 'min_area': _min_area, 'pca': _pca, 'axis_aligned': _axis_aligned}

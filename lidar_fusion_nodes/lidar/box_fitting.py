"""Fit an upright box to each cluster: choose a heading, then enclose every point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar import _box_fitting
from lidar_fusion_nodes.lidar.filtering import as_points
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.lidar.settings import BoxSettings
from lidar_fusion_nodes.limits import MAX_BOXES, check_limit

MIN_SIZE_M = 0.05  # a flat cluster still gets a box that can be seen and intersected
OVERHEAD_M = 2.0  # a cluster that starts higher is a crown, sign or bridge: the way under is free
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
    points = as_points(points)
    labels, names = _compact(np.asarray(labels), len(points))
    above = np.zeros(len(points), np.float32) if above_ground is None else above_ground
    above = np.ascontiguousarray(above, np.float32)
    if above.shape != labels.shape:
        raise InputError(f'{above.size} heights above ground for {len(points)} points')
    if up != Z_UP:
        points = points @ levelling(up).T.astype(np.float32)

    yaw = _HEADINGS[settings.method](points, labels, len(names))
    bounds = np.empty((len(names), 10), np.float32)
    _box_fitting.extents(points, labels, above, yaw, bounds)
    occurs = bounds[:, 2] <= bounds[:, 6]
    bounds, yaw = bounds[occurs].astype(float), yaw[occurs]
    if not np.isfinite(bounds).all():
        raise InputError('a clustered point is infinite')

    low, high, clearance = bounds[:, 2:5], bounds[:, 6:9], bounds[:, 5]
    low[:, 2] -= np.where(clearance < OVERHEAD_M, np.maximum(clearance, 0), 0)
    size, middle = np.maximum(high - low, MIN_SIZE_M), (low + high) / 2
    cos, sin, (along, across, z) = np.cos(yaw), np.sin(yaw), middle.T
    center = np.stack([along * cos - across * sin, along * sin + across * cos, z], axis=1)
    if settings.method != 'axis_aligned':  # the longer side is the length
        turned = size[:, 1] > size[:, 0]
        size[turned, :2] = size[turned, 1::-1]
        yaw = (yaw + np.where(turned, np.pi, np.pi / 2)) % np.pi - np.pi / 2
    return Boxes(center, size, yaw).tilted(up), names[occurs]


def _compact(labels: Array, count: int) -> tuple[Array, Array]:
    """Labels small enough to index with, and the original of each."""
    if labels.shape != (count,) or (count and labels.dtype.kind not in 'iu'):
        raise InputError(f'labels must be {count} whole numbers, not {labels.shape} {labels.dtype}')
    top = int(labels.max(initial=0))
    if top < 4096:
        return np.ascontiguousarray(labels, np.int32), np.arange(top + 1)
    names = np.unique(labels[labels >= 0])
    check_limit(len(names), MAX_BOXES, 'clusters')
    return np.where(labels < 0, -1, np.searchsorted(names, labels)).astype(np.int32), names


def _l_shape(points: Array, labels: Array, count: int) -> Array:
    shape = count, _box_fitting.SAMPLE_SIZE
    chosen, yaw = scratch('chosen', shape, np.int32), np.empty(count)
    _box_fitting.sample_clusters(points, labels, scratch('ranks', shape, np.uint32), chosen)
    _box_fitting.l_shape_headings(points, chosen, yaw)
    return yaw


def _min_area(points: Array, labels: Array, count: int) -> Array:
    import cv2  # only this method pays for OpenCV's memory

    usable = np.flatnonzero((labels >= 0) & np.isfinite(points).all(axis=1))
    order = usable[np.argsort(labels[usable], kind='stable')]
    groups = np.split(points[order, :2], np.searchsorted(labels[order], np.arange(1, count)))
    return np.radians([cv2.minAreaRect(group)[2] if len(group) else 0.0 for group in groups])


def _pca(points: Array, labels: Array, count: int) -> Array:
    usable = (labels >= 0) & np.isfinite(points).all(axis=1)
    labels, (x, y) = labels[usable], points[usable, :2].T.astype(float)
    sizes = np.maximum(np.bincount(labels, minlength=count), 1)
    x, y = (values - (np.bincount(labels, values, count) / sizes)[labels] for values in (x, y))
    spreads = np.bincount(labels, 2 * x * y, count), np.bincount(labels, x * x - y * y, count)
    return np.arctan2(*spreads) / 2


def _axis_aligned(points: Array, labels: Array, count: int) -> Array:
    return np.zeros(count)


_HEADINGS = {'l_shape': _l_shape, 'min_area': _min_area, 'pca': _pca, 'axis_aligned': _axis_aligned}

"""A scan's obstacle points, gathered into the voxels that the network classifies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.filtering import Columns, levelled_columns
from lidar_fusion_nodes.lidar.inputs import as_heights, as_labels, as_points, as_up
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.records.split import DROPPED
from lidar_fusion_nodes.semantics.classifier import _shapes
from lidar_fusion_nodes.semantics.classifier.cells import Grid, Groups, keys_of

# A voxel's edge at the sensor, and the range at which it has doubled. Points thin out with range,
# so voxels of one size would mostly hold a single far point each.
VOXEL_M, DOUBLING_RANGE_M = 0.25, 40.0
MAX_HEIGHT_M = 50.0
_SAMPLE = 2000  # points from which a scan's typical values are taken
_MAX_RATIO = 1e6  # of an intensity to the typical one


class Shape(NamedTuple):
    """Of sets of points, from their covariance. Sizes are standard deviations in metres."""

    x: Array
    y: Array
    z: Array
    thickness: Array  # across the plane that fits best
    breadth: Array  # in that plane, the shorter way
    length: Array  # seen from above, as is the width
    width: Array
    tallness: Array
    levelness: Array  # the normal's vertical part
    facing: Array  # the square of its part along the line of sight
    axis_x: Array  # the direction of the length
    axis_y: Array

    @classmethod
    def of(cls, moments: Array) -> Shape:
        if moments.shape[1:] != (_shapes.MOMENT_COUNT,):
            raise ValueError(f'moments of the shape {moments.shape}')
        rows = np.empty((_shapes.SHAPE_ROW_COUNT, len(moments)), np.float32)
        _shapes.describe(moments, rows)
        return cls(*rows)


class Voxels:
    """The V voxels of M points, with z up. Invalid points count as lying at the sensor."""

    def __init__(
        self,
        points: ArrayLike,
        above_ground: ArrayLike,
        up: ArrayLike,
        labels: ArrayLike,
        intensity: ArrayLike | None,
    ) -> None:
        columns, kind = levelled_columns(as_points(points), as_up(up))
        heights = np.fmin(np.fmax(as_heights(above_ground, len(kind)), 0), MAX_HEIGHT_M)
        clusters = as_labels(labels, len(kind)).astype(np.float32)
        brightness = _brightness(intensity, len(kind))
        self.has_intensity = brightness is not None
        self.invalid = np.flatnonzero(kind == DROPPED)

        indices = scratch('voxel_indices', (3, len(kind)), np.int32)
        _shapes.find_voxels(*columns, VOXEL_M, DOUBLING_RANGE_M, *indices)
        self.grid = Grid(*indices)
        self.of_point, self.count = self.grid.cells.of, self.grid.cells.count
        moments = np.zeros((self.count, _shapes.MOMENT_COUNT))
        sums = np.zeros((self.count, _shapes.SUM_COUNT), np.float32)
        brightness = np.zeros(len(kind), np.float32) if brightness is None else brightness
        _shapes.add_points(*columns, heights, brightness, self.of_point, moments, sums)
        self.points = moments[:, 0].astype(np.float32)
        # Every voxel weighs the same, so a shape does not depend on how densely it was sampled.
        moments *= 1 / moments[:, :1]
        self.moments, self.shape = moments, Shape.of(moments)
        self.height, self.brightness, squared = np.ascontiguousarray(sums.T) / self.points
        self.contrast = np.sqrt(np.abs(squared - self.brightness**2))

        self.residuals = self._line_residuals(columns)

        cluster = self.grid.cells.bounds(clusters)[1].astype(np.int64)
        self.clusters = Groups.by_key(np.where(cluster < 0, -1 - np.arange(self.count), cluster))
        pixel, distance = pixels_of(*columns)
        # (rows, columns), flat: the nearest obstacle in each direction, or infinity.
        self.range_image = Groups(pixel, int(np.prod(_shapes.IMAGE_SHAPE))).bounds(distance)[0]

    def _line_residuals(self, columns: Columns) -> Array:
        """(V, 2): the sum of squares about a line through each beam's points, and its freedom.

        Within one beam, the offsets between a lidar's beams do not pass for roughness.
        """
        keys = scratch('line_keys', len(self.of_point), np.int64)
        _shapes.find_lines(*columns, self.of_point, keys)
        lines = Groups.by_key(keys)
        work = np.zeros(lines.count, _shapes.LINE)
        residuals = np.zeros((self.count, 2), np.float32)
        _shapes.fit_lines(columns.x, columns.y, self.of_point, lines.of, work, residuals)
        return residuals

    def representatives(self) -> Array:
        """The fullest voxel of each cube of eight, which touches the other seven."""
        x, y, z = self.grid.indices()
        cubes = Groups.by_key(keys_of(x >> 1, y >> 1, z >> 1))
        # The fraction breaks ties by the place in the cube.
        fullness = self.points + ((x & 1) << 2 | (y & 1) << 1 | z & 1).astype(np.float32) / 8
        return np.flatnonzero(fullness == cubes.bounds(fullness)[1].take(cubes.of))


def pixels_of(x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """Each point's index in the range image, and its level distance from the sensor."""
    if not len(x) == len(y) == len(z):
        raise ValueError('columns of different lengths')
    pixel, distance = np.empty(len(x), np.int32), np.empty(len(x), np.float32)
    _shapes.find_pixels(x, y, z, pixel, distance)
    return pixel, distance


def sample_of(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE + 1]


def _brightness(intensity: ArrayLike | None, count: int) -> Array | None:
    """From -1 to 1, with 0 at the scan's median, whatever the scale. None if it tells nothing."""
    if intensity is None:
        return None
    values = np.asarray(intensity)
    if values.shape != (count,) or values.dtype.kind not in 'fiu':
        raise InputError(f'intensity must be {count} numbers, not {values.shape} {values.dtype}')
    with np.errstate(over='ignore', invalid='ignore'):
        values = values.astype(np.float32)
        sample = sample_of(values)
        sample = sample[np.isfinite(sample)]
        if not len(sample) or sample.min() == sample.max():
            return None
        darkest = min(sample.min(), np.float32(0))  # decibels are negative
        ratio = (values - darkest) / np.median(sample[sample > darkest] - darkest)
    ratio = np.fmin(np.fmax(ratio, 0), np.float32(_MAX_RATIO))
    return (ratio - 1) / (ratio + 1)

"""What the network is told about each voxel: itself, and the regions of several sizes it lies in.

No feature depends on the sensor's heading or on the scale of its intensity. Most lie from 0 to 1.
Any change here makes stored models useless, so it must raise FEATURE_VERSION.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.scratch import scratch
from lidar_fusion_nodes.semantics.classifier.cells import Grid, Groups
from lidar_fusion_nodes.semantics.classifier.voxels import (
    DOUBLING_RANGE_M,
    VOXEL_M,
    Shape,
    Voxels,
    pixels_of,
    sample_of,
)

FEATURE_VERSION = 2  # users keep models, so a later set of features must leave this one usable
FEATURE_COUNT = 173

COARSER = 3  # cells along the edge of a cell of the next grid
BODY_HEIGHT_M = 2.2  # people and cars end below this; crowns, signs and eaves begin above
BAND_TOPS_M = np.array([0.6, 1.1, 1.6, 2.1, 3.0, 4.5], np.float32)  # of a column's profile
SMOOTH_M = 0.045  # a neighbourhood that is thinner is a piece of a surface
ASIDE_M = 0.6  # how far to each side of a voxel the range image is read
DEPTH_STEP_M = 1.0  # what is nearer or farther by this much is another thing
TOP_BEAM_QUANTILE = 0.995  # of the voxels' elevations
# Sizes in metres that map to one half.
ROUGH_M, SMALL_M, OBJECT_M, HEIGHT_M, RANGE_M = 0.03, 0.3, 2.0, 2.0, 20.0


class Regions(NamedTuple):
    """The voxels by the connected things that they are part of."""

    slices: Groups  # at one height: short for a trunk or a person, long for a wall
    surfaces: Groups  # smooth, or else rough, throughout: a wall apart from the hedge before it
    bodies: Groups  # below BODY_HEIGHT_M, or else above it: a car apart from the crown over it
    clusters: Groups


def describe(voxels: Voxels, chosen: Array) -> tuple[Array, Regions]:
    """(FEATURE_COUNT, chosen voxels) float32 in scratch memory, and the regions of all voxels."""
    grid, (x, y, z) = voxels.grid, voxels.grid.indices()
    near_moments = grid.around(voxels.moments)
    near = Shape.of(near_moments)
    traits = _traits(voxels, near)
    trait_rows = np.ascontiguousarray(traits.T)
    table, centres = _Table(chosen), [axis.take(chosen) for axis in voxels.shape[:3]]
    table.add(*traits, *_sampling(voxels))
    table.add(*_form(near, near_moments), *_means(grid.around(trait_rows), near_moments))
    table.add_chosen(*_offset(centres, near, chosen))

    coarse = Grid(x // COARSER, y // COARSER, z // COARSER)
    wide_moments = coarse.around(coarse.cells.sums(voxels.moments))
    wide, wide_traits = Shape.of(wide_moments), coarse.around(coarse.cells.sums(trait_rows))
    table.add(*_form(wide, wide_moments), *_means(wide_traits, wide_moments), by=coarse.cells)
    table.add_chosen(*_offset(centres, wide, table.places(coarse.cells)))
    _add_columns(table, voxels, x, y)

    storeys = Grid(x, y, 2 * (voxels.height > BODY_HEIGHT_M))  # two apart, so they never touch
    regions = Regions(
        slices=grid.components(z),
        surfaces=grid.components(near.thickness < SMOOTH_M),
        bodies=storeys.cells.then(storeys.components()),
        clusters=voxels.clusters,
    )
    for groups in regions:
        moments = groups.sums(voxels.moments)
        shape = Shape.of(moments)
        table.add(*_form(shape, moments), *_means(groups.sums(trait_rows), moments), by=groups)
        if groups is regions.bodies or groups is regions.clusters:
            table.add(*_box(voxels, shape, groups), by=groups)
            table.add_chosen(*_offset(centres, shape, table.places(groups)))
    return table.finished(), regions


class _Table:
    """Collects the features, a row each."""

    def __init__(self, chosen: Array) -> None:
        self._chosen = chosen
        self._rows, self._filled = scratch('features', (FEATURE_COUNT, len(chosen))), 0

    def add(self, *features: Array, by: Groups | None = None) -> None:
        """Features of voxels, or of the groups `by` that they are in."""
        places = self.places(by)
        for feature in features:
            feature.take(places, out=self._rows[self._filled], mode='clip')
            self._filled += 1

    def add_chosen(self, *features: Array) -> None:
        """Features of the chosen voxels alone."""
        self._rows[self._filled : self._filled + len(features)] = features
        self._filled += len(features)

    def places(self, by: Groups | None = None) -> Array:
        """The chosen voxels, or their groups."""
        return self._chosen if by is None else by.of.take(self._chosen).astype(np.intp)

    def finished(self) -> Array:
        assert self._filled == FEATURE_COUNT, self._filled
        return self._rows


def _squashed(size: Array, half: float) -> Array:
    """Like a logarithm near `half`, but bounded, so that nothing unheard-of upsets the network."""
    return size / (np.abs(size) + half)


def _traits(voxels: Voxels, near: Shape) -> Array:
    """The features of a voxel that are also averaged over each of its regions."""
    return np.stack([
        _squashed(voxels.height, HEIGHT_M),
        _squashed(voxels.shape.thickness, ROUGH_M),
        _squashed(near.thickness, ROUGH_M),
        near.levelness,
        voxels.brightness,
        voxels.contrast,
        *_visibility(voxels),
        _ripple(voxels.residuals),
        _ripple(voxels.grid.around(voxels.residuals)),
    ])  # fmt: skip


def _ripple(residuals: Array) -> Array:
    """How far scan lines stray from straight. It tells a clipped hedge from a wall."""
    squares, freedom = residuals.T
    return _squashed(np.sqrt(squares / np.maximum(freedom, 1)), ROUGH_M / 2)


def _visibility(voxels: Voxels) -> Iterator[Array]:
    """Whether a voxel's sides are hidden, whether they are free, and how deep it lies in foliage.

    A scrap of wall between two shadows has a person's size, but only the person stands free.
    """
    x, y, z = voxels.shape[:3]
    pixel, distance = pixels_of(x, y, z)
    turn = ASIDE_M / np.maximum(distance, ASIDE_M)
    left, right = (
        voxels.range_image.take(pixels_of(x - side * y, y + side * x, z)[0]) - distance
        for side in (turn, -turn)
    )
    yield np.add(left < -DEPTH_STEP_M, right < -DEPTH_STEP_M, dtype=np.float32) / 2
    yield np.add(left > DEPTH_STEP_M, right > DEPTH_STEP_M, dtype=np.float32) / 2
    yield _squashed(np.maximum(distance - voxels.range_image.take(pixel), 0), SMALL_M)


def _sampling(voxels: Voxels) -> Iterator[Array]:
    """How the sensor saw a voxel, which tells the network what the other features are worth."""
    x, y, z = voxels.shape[:3]
    distance = np.sqrt(x * x + y * y) + VOXEL_M
    yield _squashed(distance, RANGE_M)
    yield 1 / np.sqrt(voxels.points)
    # The share of its face that its points cover, up to the sensor's resolution.
    area = voxels.points * (distance / (distance + DOUBLING_RANGE_M)) ** 2
    yield _squashed(area, float(np.median(sample_of(area))))
    slope = z / distance
    yield _squashed(slope, SMALL_M)
    top_slope = float(np.quantile(sample_of(slope), TOP_BEAM_QUANTILE))
    yield _squashed(np.maximum(top_slope - slope, 0) * distance, HEIGHT_M)  # the view above it
    yield np.full(voxels.count, voxels.has_intensity, np.float32)
    yield _squashed(voxels.shape.breadth, ROUGH_M)
    yield _squashed(voxels.shape.tallness, ROUGH_M)
    yield voxels.shape.levelness


def _form(shape: Shape, moments: Array) -> Iterator[Array]:
    yield _squashed(np.sqrt(moments[:, 0], dtype=np.float32) * VOXEL_M, OBJECT_M)
    yield _squashed(shape.thickness, 2 * ROUGH_M)
    for size in (shape.length, shape.width, shape.tallness):
        yield _squashed(size, SMALL_M)
    yield shape.levelness
    yield shape.facing


def _means(sums: Array, moments: Array) -> Array:
    return np.divide(sums.T, moments[:, 0].astype(np.float32), order='C')


def _offset(centres: list[Array], region: Shape, places: Array) -> Iterator[Array]:
    """Where each chosen voxel lies from its region's centre: beyond, beside and above it."""
    x, y, _ = centres
    dx, dy, dz = (own - of.take(places) for own, of in zip(centres, region[:3], strict=True))
    per_distance = 1 / (np.sqrt(x * x + y * y) + VOXEL_M)
    yield _squashed((dx * x + dy * y) * per_distance, SMALL_M)
    yield _squashed(np.abs(dx * y - dy * x) * per_distance, SMALL_M)
    yield _squashed(dz, SMALL_M)


def _box(voxels: Voxels, shape: Shape, groups: Groups) -> Iterator[Array]:
    """The bottom, top, length and width of each region."""
    for height in groups.bounds(voxels.height):
        yield _squashed(height, HEIGHT_M)
    x, y = voxels.shape[:2]
    axis_x, axis_y = shape.axis_x.take(groups.of), shape.axis_y.take(groups.of)
    for along in (x * axis_x + y * axis_y, y * axis_x - x * axis_y):
        low, high = groups.bounds(along)
        yield _squashed(high - low, OBJECT_M)


def _add_columns(table: _Table, voxels: Voxels, x: Array, y: Array) -> None:
    """How full each band of heights is in columns 3, 9 and 27 voxels wide, and where they end."""
    bands = np.eye(len(BAND_TOPS_M) + 1, dtype=np.float32)
    profile = bands.take(np.searchsorted(BAND_TOPS_M, voxels.height), axis=0)
    columns = Grid(x, y)
    members, (low, high) = columns.cells, columns.cells.bounds(voxels.height)
    around = columns.bounds_around(low, high)
    table.add(*(_squashed(height, HEIGHT_M) for height in (low, high, *around)), by=members)
    for level in range(3):
        if level:
            x, y, _ = columns.indices()
            columns = Grid(x // COARSER, y // COARSER)
            members = members.then(columns.cells)
        profile = columns.cells.sums(profile)
        wall = COARSER ** (level + 1)  # the voxels that a wall has at one height
        table.add(*_squashed(columns.around(profile), wall).T, by=members)

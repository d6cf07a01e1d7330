"""The clouds that pass between the lidar nodes. Each carries all that the next stage needs.

`obstacles` is the driver's rows plus `above_ground` and the up direction. `clusters` has x, y, z,
those, `cluster`, and `hue`, which tells neighbouring clusters apart in a viewer. With a classifier,
`point_class` and `class_percent` follow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import _obstacles
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.formats.messages.cloud import CLOUD
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, rows_of, xyz_of
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.point_classes import PointClass, PointClasses
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE, UP_STEPS

_UP = ('up_x', 'up_y', 'up_z')
_UP_SQUARED_ERROR = 0.1  # far above its rounding: a vector further from unit length is not ours
_FLOAT_BYTES = 4
_HUE_STEP = 97  # HUE_STEP in _obstacles.pyx
_TAIL_BYTES = 8  # of ObstacleTail in _obstacles.pyx
_CLUSTERS = np.dtype(  # ClusterPoint in _obstacles.pyx
    [(name, 'f4') for name in ('x', 'y', 'z', 'above_ground')]
    + [('cluster', 'i4'), *((name, 'i1') for name in _UP), ('hue', 'u1')]
)
_CLASS_FIELDS = ('point_class', 'class_percent')  # of PointClasses: best and percent
_CLASSIFIED = np.dtype([*_CLUSTERS.descr, *((name, 'u1') for name in _CLASS_FIELDS)], align=True)


@dataclass(frozen=True, eq=False)
class Selection:
    """A cloud and each row's kind. Rows are copied only if somebody subscribes."""

    cloud: Array
    kind: Array

    def intensity(self, kind: int) -> Array | None:
        values = intensity_of(self.cloud)
        return None if values is None else values[self.kind == kind]


@dataclass(frozen=True, eq=False)
class Obstacles:
    points: Array  # (M, 3)
    above_ground: Array | None  # None from a ground filter that is not ours
    up: tuple[float, float, float]
    labels: Array | None = None  # once clustered
    source: Selection | None = None  # the driver's rows, for `obstacles`
    tracks: Array | None = None  # where they are known, `hue` follows these and not the labels
    classes: PointClasses | None = None  # with a classifier
    rows: Array | None = None  # the cloud of the message that these points were read from

    def intensity(self) -> Array | None:
        """(M,), if the driver's fields came with the points and it is among them."""
        if self.source is not None:
            return self.source.intensity(OBSTACLE)
        return None if self.rows is None else intensity_of(self.rows)


def _read(reader: Reader) -> Obstacles:
    assert CLOUD.read is not None
    cloud = CLOUD.read(reader)
    names = _scalar_fields(cloud.dtype)
    up = Z_UP
    if len(cloud) and names.issuperset(_UP):
        x, y, z = (float(cloud[name][0]) / UP_STEPS for name in _UP)
        up = (x, y, z) if abs(x * x + y * y + z * z - 1) < _UP_SQUARED_ERROR else Z_UP
    above, labels = (cloud[name] if name in names else None for name in ('above_ground', 'cluster'))
    return Obstacles(xyz_of(cloud), above, up, labels, classes=_classes(cloud, names), rows=cloud)


@lru_cache(maxsize=16)
def _scalar_fields(dtype: np.dtype[Any]) -> frozenset[str]:
    return frozenset(name for name in dtype.names or () if not dtype[name].shape)


def _classes(cloud: Array, names: frozenset[str]) -> PointClasses | None:
    if not all(name in names and cloud.dtype[name] == np.uint8 for name in _CLASS_FIELDS):
        return None
    best, percent = (cloud[name] for name in _CLASS_FIELDS)
    return PointClasses(np.minimum(best, np.uint8(PointClass.OTHER)), np.minimum(percent, 100))


def _read_clusters(reader: Reader) -> Obstacles:
    clusters = _read(reader)
    if clusters.labels is None and len(clusters.points):
        raise InputError('the cloud has no `cluster` field; is it the output of `clustering`?')
    with np.errstate(invalid='ignore'):  # another clustering may send its labels as floats
        labels = np.array(() if clusters.labels is None else clusters.labels, np.int32)
    return replace(clusters, labels=labels)


def _read_ground(reader: Reader) -> Selection:
    assert CLOUD.read is not None
    cloud = CLOUD.read(reader)
    return Selection(cloud, np.full(len(cloud), GROUND, np.uint8))


def _up_bytes(up: tuple[float, float, float]) -> bytes:
    return bytes(round(value * UP_STEPS) & 0xFF for value in up)


def _selected_rows(selection: Selection, kind: int, count: int, row_bytes: int) -> Array:
    """The `count` rows of that kind, each at the start of `row_bytes` bytes."""
    out = np.empty((count, row_bytes), np.uint8)
    kinds = np.ascontiguousarray(selection.kind, np.uint8)
    _obstacles.copy_rows(rows_of(selection.cloud), kinds, kind, out)
    return out


def _write_ground(writer: Writer, header: Header, ground: Selection) -> None:
    count = int(np.count_nonzero(ground.kind == GROUND))
    out = _selected_rows(ground, GROUND, count, ground.cloud.itemsize)
    CLOUD.write(writer, header, out.reshape(-1).view(ground.cloud.dtype))


def _write_obstacles(writer: Writer, header: Header, obstacles: Obstacles) -> None:
    assert obstacles.source is not None and obstacles.above_ground is not None
    source = obstacles.source
    dtype = _with_tail(source.cloud.dtype)
    out = _selected_rows(source, OBSTACLE, len(obstacles.points), dtype.itemsize)
    above = np.require(obstacles.above_ground, dtype['above_ground'], ['C', 'A'])
    _obstacles.fill_tails(
        above.view(np.uint32), _up_bytes(obstacles.up), source.cloud.itemsize, out
    )
    CLOUD.write(writer, header, out.reshape(-1).view(dtype))


@lru_cache(maxsize=16)
def _with_tail(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The driver's row, padded to align a float, and then `above_ground` and the up direction."""
    start = dtype.itemsize + -dtype.itemsize % _FLOAT_BYTES
    big_endian = dtype['x'].byteorder == '>'
    fields = {name: field[:2] for name, field in (dtype.fields or {}).items()}
    added = {'above_ground': ('>f4' if big_endian else '<f4', start)}
    added |= {name: ('i1', start + _FLOAT_BYTES + i) for i, name in enumerate(_UP)}
    merged = {name: field for name, field in fields.items() if name not in added} | added
    formats, offsets = zip(*merged.values(), strict=True)
    size = start + _TAIL_BYTES
    layout = {'names': list(merged), 'formats': formats, 'offsets': offsets, 'itemsize': size}
    return np.dtype(layout)  # type: ignore[call-overload]


def _write_clusters(writer: Writer, header: Header, clusters: Obstacles) -> None:
    assert clusters.labels is not None
    out = np.empty(len(clusters.points), _CLUSTERS)
    above = clusters.above_ground
    _obstacles.pack_clusters(
        np.require(clusters.points, np.float32, 'A'),
        np.zeros(len(out), np.float32) if above is None else np.require(above, np.float32, 'A'),
        _int32_labels(clusters.labels),
        _up_bytes(clusters.up),
        out.view(np.uint8).reshape(len(out), _CLUSTERS.itemsize),
    )
    if clusters.tracks is not None:
        out['hue'] = (clusters.tracks + 1) * _HUE_STEP % 256
    if clusters.classes is not None:
        out = _with_classes(out, clusters.classes)
    CLOUD.write(writer, header, out)


def _with_classes(clusters: Array, classes: PointClasses) -> Array:
    out = np.zeros(len(clusters), _CLASSIFIED)
    rows_of(out)[:, : clusters.itemsize] = rows_of(clusters)
    for name, column in zip(_CLASS_FIELDS, (classes.best, classes.percent), strict=True):
        out[name] = column
    return out


def _int32_labels(labels: Array) -> Array:
    with np.errstate(invalid='ignore'):
        narrow = np.require(labels, np.int32, ['C', 'A'])
    if narrow is not labels and not np.array_equal(narrow, labels):
        raise InputError('cluster labels must be whole numbers that fit in 32 bits')
    return narrow


GROUND_POINTS: Codec[Selection] = Codec(CLOUD.type_name, _read_ground, _write_ground)
OBSTACLES: Codec[Obstacles] = Codec(CLOUD.type_name, _read, _write_obstacles)
CLUSTERS: Codec[Obstacles] = Codec(CLOUD.type_name, _read_clusters, _write_clusters)

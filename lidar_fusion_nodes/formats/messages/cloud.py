"""sensor_msgs/PointCloud2. A decoded cloud is a read-only view of the message's bytes."""

from __future__ import annotations

from collections import deque
from functools import lru_cache

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.layout import Dtype, Field, cloud_dtype, fields_of, packed
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud, rows_of
from lidar_fusion_nodes.limits import MAX_FIELDS, MAX_POINTS, check_limit
from lidar_fusion_nodes.records.header import Header

SOURCE = 'the PointCloud2 message'
# PointField's datatypes. 9 to 11 (int64, uint64, bool) are PCL's, which its ROS bridge passes on.
_KINDS = dict(enumerate(('i1', 'u1', 'i2', 'u2', 'i4', 'u4', 'f4', 'f8', 'i8', 'u8', 'u1'), 1))
_DATATYPES = {kind: number for number, kind in reversed(_KINDS.items())}

PointField = tuple[str, int, int, int]  # name, offset, datatype, count
_recent_fields: deque[tuple[str, bytes, tuple[PointField, ...]]] = deque(maxlen=8)


def read_cloud(reader: Reader) -> Array:
    height, width = reader.numbers('I', 2)
    fields = _read_fields(reader)
    big_endian = bool(reader.uint8())
    point_step, row_step = reader.numbers('I', 2)
    data = reader.blob()
    reader.uint8()  # is_dense, which drivers set wrongly

    count = height * width
    check_limit(count, MAX_POINTS, f'points in {SOURCE}')
    if not count and not (fields and point_step):  # how many nodes say "nothing"
        if len(reader.data) - reader.at > 8:  # another type's zeros would read the same
            raise reader.damaged()
        return make_cloud(np.zeros((0, 3)))
    dtype = _dtype(fields, point_step, big_endian)
    if not count:
        return np.zeros(0, dtype)

    row_size = width * point_step
    # Some publishers leave row_step at zero, or set it to the size of the whole cloud.
    if height == 1 or row_step < row_size or row_step == len(data) == height * row_size:
        if height > 1 and len(data) > height * row_size:
            raise InputError(f'{SOURCE} has rows of {row_size} bytes, but a row_step of {row_step}')
        row_step = row_size
    needed = (height - 1) * row_step + row_size
    if len(data) < needed:
        raise InputError(
            f'{SOURCE} has too little data: {len(data):,} bytes, where {width:,} x {height:,} '
            f'points of {point_step} bytes need {needed:,}'
        )
    if row_step == row_size:
        return np.frombuffer(data, dtype, count)
    rows: Array = np.ndarray((height, row_size), np.uint8, data, strides=(row_step, 1))
    return rows.copy().reshape(-1).view(dtype)


def _read_fields(reader: Reader) -> tuple[PointField, ...]:
    """A publisher repeats them byte for byte, and comparing is far quicker than parsing."""
    start = reader.at
    for order, encoded, fields in tuple(_recent_fields):
        if order == reader.order and reader.data[start : start + len(encoded)] == encoded:
            reader.skip(len(encoded))
            return fields
    fields = tuple(
        (reader.string(), reader.uint32(), reader.uint8(), reader.uint32())
        for _ in range(reader.length(MAX_FIELDS, 'fields'))
    )
    _recent_fields.appendleft((reader.order, bytes(reader.data[start : reader.at]), fields))
    return fields


@lru_cache(maxsize=64)
def _dtype(fields: tuple[PointField, ...], point_step: int, big_endian: bool) -> Dtype:
    order = '>' if big_endian else '<'
    known = []
    for name, offset, datatype, count in fields:
        if datatype in _KINDS:
            known.append(Field(name, offset, np.dtype(order + _KINDS[datatype]), count))
        elif name in ('x', 'y', 'z'):
            raise InputError(f'{SOURCE}: the field {name!r} has the unknown datatype {datatype}')
    return cloud_dtype([_counted(field, known, point_step) for field in known], point_step, SOURCE)


def _counted(field: Field, fields: list[Field], point_step: int) -> Field:
    """A count left at zero means one, as in PCL, if the point has room for the value."""
    if field.values:
        return field
    single = field._replace(values=1)
    taken = any(f.values and f.offset < single.end and single.offset < f.end for f in fields)
    return field if taken or single.end > point_step else single


def _write(writer: Writer, header: Header, cloud: Array) -> None:
    layout = _layout(cloud.dtype)
    if layout is None:
        return _write(writer, header, packed(cloud))
    writer.numbers('I', 1, len(cloud))
    writer.raw(layout, 4)
    writer.numbers('I', cloud.itemsize, cloud.itemsize * len(cloud))
    writer.blob(rows_of(cloud))
    writer.numbers('B', False)  # is_dense: no promise, as checking would cost a pass over the data


@lru_cache(maxsize=64)
def _layout(dtype: Dtype) -> bytes | None:
    """The bytes of `fields` and `is_bigendian`; None if a message cannot describe the dtype."""
    fields = fields_of(dtype)
    orders = {field.kind.str[0] for field in fields} - {'|'}
    if len(orders) > 1 or any(field.kind.str[1:] not in _DATATYPES for field in fields):
        return None
    writer = Writer()
    start = writer.size
    writer.numbers('I', len(fields))
    for field in fields:
        writer.string(field.name)
        writer.numbers('I', field.offset)
        writer.numbers('B', _DATATYPES[field.kind.str[1:]])
        writer.numbers('I', field.values)
    writer.numbers('B', '>' in orders)
    return writer.finish()[start:]


CLOUD: Codec[Array] = Codec('sensor_msgs/msg/PointCloud2', read_cloud, _write)

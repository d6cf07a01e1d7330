"""From a list of point fields, in a message or a file, to the dtype of a cloud."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_FIELDS, MAX_POINT_BYTES, check_limit

Dtype: TypeAlias = 'np.dtype[Any]'  # quoted: NumPy 1.21 cannot subscript it


class Field(NamedTuple):
    name: str
    offset: int
    kind: Dtype  # of one value, with its byte order
    values: int = 1

    @property
    def end(self) -> int:
        return self.offset + self.kind.itemsize * self.values


def cloud_dtype(fields: Sequence[Field], step: int, source: str) -> Dtype:
    """Fields named '_' or of no values are padding. A repeated name gets a number."""
    check_limit(len(fields), MAX_FIELDS, f'fields in a point of {source}')
    check_limit(step, MAX_POINT_BYTES, f'bytes in a point of {source}')
    given = {field.name for field in fields}
    kept: dict[str, Field] = {}
    for field in fields:
        name = field.name
        if name in ('', '_') or not field.values:
            continue
        if field.end > step:
            raise InputError(
                f'{source}: the field {name!r} ends at byte {field.end}, '
                f'but a point has only {step} bytes'
            )
        if name in ('X', 'Y', 'Z') and name.lower() not in given:
            name = name.lower()
        copy = 1
        while name in kept or (copy > 1 and name in given):
            copy += 1
            name = f'{field.name}_{copy}'
        kept[name] = field
    if any(axis not in kept or kept[axis].values != 1 for axis in 'xyz'):
        has = ', '.join(repr(name[:40]) for name in list(kept)[:20]) or 'none'
        raise InputError(f'{source} needs the fields x, y and z, one number each, but has: {has}')
    return np.dtype({
        'names': list(kept),
        'formats': [f.kind if f.values == 1 else (f.kind, (f.values,)) for f in kept.values()],
        'offsets': [field.offset for field in kept.values()],
        'itemsize': step,
    })  # fmt: skip


def fields_of(dtype: Dtype) -> list[Field]:
    layout = dtype.fields
    if not layout:
        raise InputError('a cloud must be a structured array with the fields x, y and z')
    return [
        Field(name, offset, kind.base, kind.itemsize // kind.base.itemsize)
        for name, (kind, offset, *_) in layout.items()
    ]


def packed(cloud: Array) -> Array:
    """A little-endian copy with no padding, in types that files and messages can name."""
    columns = []
    for name, _, kind, values in fields_of(cloud.dtype):
        if kind.kind not in 'biuf':
            raise InputError(f'the field {name!r} holds {kind}, not numbers')
        code = {'b1': 'u1', 'f2': 'f4', 'f16': 'f8'}.get(kind.str[1:], kind.str[1:])
        columns.append((name, f'<{code}', (values,) if values > 1 else ()))
    result = np.empty(len(cloud), columns)
    for name, *_ in columns:
        result[name] = cloud[name].reshape(result[name].shape)
    return result

"""The vertices of a PLY file: ascii, or binary of either byte order."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds.headed import Column, HeadedFile
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit

_ORDERS = {'ascii': '<', 'binary_little_endian': '<', 'binary_big_endian': '>'}
_KINDS = {
    'char': 'i1', 'uchar': 'u1', 'short': 'i2', 'ushort': 'u2', 'int': 'i4', 'uint': 'u4',
    'float': 'f4', 'double': 'f8',
}  # fmt: skip
_KINDS |= {np.dtype(code).name: code for code in (*_KINDS.values(), 'i8', 'u8')}


@dataclass
class _Element:
    name: str
    count: int
    columns: list[Column] = field(default_factory=list)
    has_list: bool = False


def read_ply(path: Path) -> Array:
    file = HeadedFile.open(path, 'end_header', 'PLY')
    formats = [
        words[1].lower() for words in file.header if words[0].lower() == 'format' and words[1:]
    ]
    if not formats or formats[0] not in _ORDERS:
        raise InputError(f'{path}: its format must be one of {", ".join(_ORDERS)}')
    elements = _elements(file, _ORDERS[formats[0]])
    names = [element.name for element in elements]
    if 'vertex' not in names:
        raise InputError(f'{path} has no vertex element, so no points')
    *before, vertex = elements[: names.index('vertex') + 1]
    check_limit(vertex.count, MAX_POINTS, f'points in {path}')
    is_text = formats[0] == 'ascii'
    if vertex.has_list or (not is_text and any(e.has_list and e.count for e in before)):
        raise InputError(f'{path} has a list property in or before its vertices: save it as PCD')
    if is_text:
        rows = sum(element.count for element in before)
        return file.text_cloud(vertex.columns, vertex.count, rows, vertex is not elements[-1])
    size = sum(e.count * kind.itemsize for e in before for _, kind, _ in e.columns)
    return file.binary_cloud(vertex.columns, vertex.count, size)


def _elements(file: HeadedFile, order: str) -> list[_Element]:
    elements: list[_Element] = []
    for words in file.header:
        match [word.lower() for word in words]:
            case ['element', name, count]:
                elements.append(_Element(name, file.whole_number(count, 'the size of an element')))
            case ['property', 'list', *_] if elements:
                elements[-1].has_list = True
            case ['property', kind, name] if elements and kind in _KINDS:
                name = name.removeprefix('scalar_')  # CloudCompare's mark on all but coordinates
                elements[-1].columns.append((name, np.dtype(order + _KINDS[kind]), 1))
            case ['element' | 'property', *_]:
                raise InputError(f'{file.path}: cannot read the line {" ".join(words)[:80]!r}')
    return elements

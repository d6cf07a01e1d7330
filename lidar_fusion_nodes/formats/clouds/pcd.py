"""PCL's PCD files: ascii, binary and binary_compressed. VIEWPOINT is not applied, as in PCL."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import atomic_file
from lidar_fusion_nodes.formats.clouds._lzf import decompress
from lidar_fusion_nodes.formats.clouds.headed import Column, HeadedFile
from lidar_fusion_nodes.formats.layout import fields_of, packed
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import rows_of
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit

_KINDS = {'f4', 'f8', 'i1', 'i2', 'i4', 'i8', 'u1', 'u2', 'u4', 'u8'}
_LZF_MAX_RATIO = 88  # three bytes can stand for 264


def read_pcd(path: Path) -> Array:
    file = HeadedFile.open(path, 'DATA', 'PCD')
    entries = {words[0].upper(): words[1:] for words in file.header}
    columns, count = _columns(file, entries), _count(file, entries)
    encoding = ' '.join(entries.get('DATA', ())).lower()
    if encoding == 'ascii':
        return file.text_cloud(columns, count)
    if encoding == 'binary':
        return file.binary_cloud(columns, count)
    if encoding == 'binary_compressed':
        return _decompressed(file, columns, count)
    raise InputError(f'{path}: DATA is {encoding[:40]!r}, not ascii, binary or binary_compressed')


def _columns(file: HeadedFile, entries: dict[str, list[str]]) -> list[Column]:
    names = entries.get('FIELDS') or entries.get('COLUMNS') or []
    # Files older than version 0.7 leave out what is not float32 or single.
    defaults = {'SIZE': '4', 'TYPE': 'F', 'COUNT': '1'}
    lists = {key: entries.get(key, [value] * len(names)) for key, value in defaults.items()}
    for key, values in lists.items():
        if len(values) != len(names):
            raise InputError(f'{file.path} has {len(names)} FIELDS, but {len(values)} in {key}')
    columns = []
    for name, size, letter, count in zip(names, *lists.values(), strict=True):
        code = letter.lower() + size
        if code not in _KINDS:
            raise InputError(
                f'{file.path}: the field {name[:40]!r} has TYPE {letter[:9]!r} and '
                f'SIZE {size[:9]!r}, which is no kind of number'
            )
        columns.append((name, np.dtype('<' + code), file.whole_number(count, 'a COUNT')))
    return columns


def _count(file: HeadedFile, entries: dict[str, list[str]]) -> int:
    points, width, height = (
        file.whole_number(' '.join(entries[key]), key) if key in entries else None
        for key in ('POINTS', 'WIDTH', 'HEIGHT')
    )
    if points is None:
        if width is None:
            raise InputError(f'{file.path} has neither POINTS nor WIDTH in its header')
        points = width * (1 if height is None else height)
    check_limit(points, MAX_POINTS, f'points in {file.path}')
    if width and height and width * height != points:
        raise InputError(
            f'{file.path} contradicts itself: WIDTH {width} x HEIGHT {height} '
            f'is not POINTS {points}'
        )
    return points


def _decompressed(file: HeadedFile, columns: list[Column], count: int) -> Array:
    """The unpacked bytes hold each field of all points in turn."""
    fields, dtype = file.layout(columns)
    if not count:
        return np.zeros(0, dtype)
    packed_size, size = file.body(8).view('<u4').tolist()
    if size != count * dtype.itemsize:  # PCL stores no padding, even where the header lists it
        fields, dtype = file.layout([column for column in columns if column[0] != '_'])
    stream = file.body(packed_size, skip=8)
    damaged = InputError(f'{file.path} is damaged: it does not unpack to {count:,} points')
    if size != count * dtype.itemsize or size > _LZF_MAX_RATIO * packed_size:
        raise damaged
    by_field = np.empty(size, np.uint8)
    if decompress(stream, by_field) != size:
        raise damaged
    rows = np.empty((count, dtype.itemsize), np.uint8)
    for field in fields:
        block = by_field[count * field.offset : count * field.end]
        rows[:, field.offset : field.end] = block.reshape(count, field.end - field.offset)
    return rows.reshape(-1).view(dtype)


def write_pcd(path: Path | str, cloud: Array) -> None:
    """Write all fields as a binary PCD file, atomically."""
    cloud = packed(cloud)
    fields = fields_of(cloud.dtype)
    entries = {
        'VERSION': ['0.7'],
        'FIELDS': ['_'.join(field.name.split()) for field in fields],
        'SIZE': [str(field.kind.itemsize) for field in fields],
        'TYPE': [field.kind.kind.upper() for field in fields],
        'COUNT': [str(field.values) for field in fields],
        'WIDTH': [str(len(cloud))],
        'HEIGHT': ['1'],
        'VIEWPOINT': ['0 0 0 1 0 0 0'],
        'POINTS': [str(len(cloud))],
        'DATA': ['binary'],
    }
    with atomic_file(Path(path)) as file:
        file.write(b'# .PCD v0.7\n')
        file.writelines(f'{key} {" ".join(words)}\n'.encode() for key, words in entries.items())
        file.write(rows_of(cloud).reshape(-1).data)

"""What PCD and PLY share: a text header, then rows of text or of bytes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds.table import parse_rows
from lidar_fusion_nodes.formats.layout import Dtype, Field, cloud_dtype
from lidar_fusion_nodes.formats.text import file_size, numbered_lines, read_text, wide_encoding
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_HEADER_BYTES

Column = tuple[str, Dtype, int]  # name, type, number of values


@dataclass(frozen=True)
class HeadedFile:
    path: Path
    header: list[list[str]]  # the words of each line that has any
    body_offset: int

    @classmethod
    def open(cls, path: Path, last_word: str, kind: str) -> HeadedFile:
        """The header ends with the line that starts with `last_word`, in any case."""
        with path.open('rb') as file:
            head = file.read(MAX_HEADER_BYTES)
        encoding = wide_encoding(head)
        text = head.decode(encoding, 'replace') if encoding else head.decode('latin-1')
        pattern = rf'(?:^|[\r\n])[ \t]*{last_word}\b[^\r\n]*(?:\r?\n|\r|\Z)'
        end = re.search(pattern, text, re.IGNORECASE)
        if end is None:
            raise InputError(
                f'{path} is cut off or is not a {kind} file: '
                f'no {last_word} line in its first {len(head):,} bytes'
            )
        lines = text[: end.end()].removeprefix('\xef\xbb\xbf').replace('\r', '\n').split('\n')
        return cls(path, [words for line in lines if (words := line.split())], end.end())

    def whole_number(self, word: str, what: str) -> int:
        if not re.fullmatch(r'[0-9]{1,18}', word):
            raise InputError(f'{self.path}: {what} is {word[:40]!r}, not a whole number')
        return int(word)

    def layout(self, columns: Sequence[Column]) -> tuple[list[Field], Dtype]:
        fields: list[Field] = []
        for name, kind, values in columns:
            fields.append(Field(name, fields[-1].end if fields else 0, kind, values))
        return fields, cloud_dtype(fields, fields[-1].end if fields else 0, str(self.path))

    def body(self, size: int, skip: int = 0) -> Array:
        """`size` bytes. What follows them is ignored: PCL pads its files."""
        available = max(file_size(self.path) - self.body_offset - skip, 0)
        if size > available:
            raise InputError(
                f'{self.path} is cut off: its header promises {size:,} bytes of points, '
                f'but {available:,} follow'
            )
        if not size:
            return np.zeros(0, np.uint8)
        return np.fromfile(self.path, np.uint8, size, offset=self.body_offset + skip)

    def binary_cloud(self, columns: Sequence[Column], count: int, skip: int = 0) -> Array:
        _, dtype = self.layout(columns)
        return self.body(count * dtype.itemsize, skip).view(dtype)

    def text_cloud(
        self, columns: Sequence[Column], count: int, skip: int = 0, more_follows: bool = False
    ) -> Array:
        fields, dtype = self.layout(columns)
        lines = numbered_lines(read_text(self.path))
        first = min(len(self.header) + skip, 2**62)
        wanted = islice(lines, first, first + count if more_follows else None)
        width = sum(field.values for field in fields)
        table = parse_rows(((n, line.split()) for n, line in wanted), width, str(self.path))
        if len(table) != count:
            cause = 'is cut off' if len(table) < count else 'contradicts itself'
            raise InputError(
                f'{self.path} {cause}: its header promises {count:,} points, '
                f'but {len(table):,} follow'
            )
        rows, column = np.zeros((count, dtype.itemsize), np.uint8), 0
        for field in fields:
            with np.errstate(all='ignore'):
                values = table[:, column : column + field.values].astype(field.kind, order='C')
            rows[:, field.offset : field.end] = values.view(np.uint8)
            column += field.values
        return rows.reshape(-1).view(dtype)

"""Points as text, a line each, as scripts, spreadsheets and point-cloud viewers save them."""

from __future__ import annotations

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds.arrays import cloud_of_columns
from lidar_fusion_nodes.formats.text import numbered_lines, parse_number, read_text
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_FIELDS, MAX_HEADER_BYTES, MAX_POINTS, check_limit

_COMMENT = re.compile(r'\s*(?://|%|#(?!N/A|[A-Z/0]+[!?]))')  # not a spreadsheet's #DIV/0!
_MAX_PREAMBLE_LINES = 200
_MISSING = ('', 'na', 'n/a', '#n/a', 'null', 'none')
_UNIT = re.compile(r'\s*[(\[][^()\[\]]*[)\]]')
_UNIT_CELL = re.compile(r'\s*[(\[]?(?:m|met(?:er|re)s?|-)[)\]]?\s*')  # a row under the header
_AXIS = re.compile(r'(?:p|pos|position|point)?[_. ]?([xyz])(?:[_/]m)?')
_PARAVIEW_AXIS = re.compile(r'points(?:_m_xyz)?[:_]([012])')

Line = tuple[int, str]


def read_table(path: Path) -> Array:
    return parse_table(read_text(path), str(path))


def parse_table(text: str, source: str) -> Array:
    """Columns go by the names in a header line if there is one, else x, y, z, intensity."""
    check_limit(text.count('\n') - _MAX_PREAMBLE_LINES, MAX_POINTS, f'or more lines in {source}')
    lines = (line for line in numbered_lines(text) if line[1].strip(' \t,;"'))
    names, delimiter, first = _find_start(lines, source)
    rows = (
        (number, _cells(line, delimiter))
        for number, line in chain(first, lines)
        if not _COMMENT.match(line)
    )
    head = list(islice(rows, 1))
    if names and head and all(_UNIT_CELL.fullmatch(cell) for cell in head[0][1][:3]):
        head = []
    width = len(names) or len(_trimmed(head[0][1]))
    check_limit(width, MAX_FIELDS, f'columns in {source}')
    # Only the coordinates must be numbers: other named columns may hold labels or dates.
    optional = {i for i, name in enumerate(names) if name not in ('x', 'y', 'z')}
    table = parse_rows(chain(head, rows), width, source, optional)
    kept = [i for i in range(width) if i not in optional or not np.isnan(table[:, i]).all()]
    return cloud_of_columns(table[:, kept], source, [names[i] for i in kept] if names else ())


def _find_start(lines: Iterator[Line], source: str) -> tuple[list[str], str, list[Line]]:
    """Pass titles and comments. The column names, the delimiter, and the first row if read."""
    passed: list[tuple[Line, list[str]]] = []
    for number, line in islice(lines, _MAX_PREAMBLE_LINES):
        check_limit(len(line), MAX_HEADER_BYTES, f'characters in line {number} of {source}')
        is_comment = _COMMENT.match(line)
        bare = _UNIT.sub('', line.lstrip(' #/%') if is_comment else line)
        delimiter = _delimiter(bare)
        cells = _trimmed(_cells(bare, delimiter))
        names = [cell.strip().strip("'").lower() for cell in cells]
        if not {'x', 'y', 'z'} <= set(names):
            names = [_axis_name(name) for name in names]
        if {'x', 'y', 'z'} <= set(names) and not is_comment:
            return names, delimiter, []
        numbers = sum(parse_number(cell) is not None for cell in cells)
        if not is_comment and numbers >= 2 and 2 * numbers > sum(map(bool, cells)) and cells[2:]:
            return _commented_names(passed, len(cells), source), delimiter, [(number, line)]
        passed.append(((number, line), names))
    raise InputError(
        f'{source} holds no points: expected a line of at least three numbers (x, y, z) for each'
    )


def _commented_names(passed: list[tuple[Line, list[str]]], width: int, source: str) -> list[str]:
    """The names in a comment such as '# x y z'. A header that lacks them is not guessed at."""
    for (number, line), names in reversed(passed):
        if len(names) == width and {'x', 'y', 'z'} <= set(names):
            return names
        is_title = _delimiter(line) == ' ' and not any(len(name) == 1 for name in names)
        if len(names) == width and not is_title and not _COMMENT.match(line):
            raise InputError(
                f'{source}, line {number}: name the coordinates x, y and z, or delete this '
                f'header if they come first: {line[:80]!r}'
            )
    return []


def _axis_name(name: str) -> str:
    if axis := _AXIS.fullmatch(name):
        return axis[1]
    if axis := _PARAVIEW_AXIS.fullmatch(name):
        return 'xyz'[int(axis[1])]
    return name


def _delimiter(line: str) -> str:
    """A space stands for any run of blanks."""
    for mark in ';|':
        if mark in line:
            return mark
    if '\t' in line.strip() and ',\t' not in line:
        return '\t'
    has_decimal_commas = re.fullmatch(r'\s*(?:[-+\d]+(?:,\d[-+\deE]*)?(?:\s+|$)){3,}', line)
    return ',' if ',' in line and not has_decimal_commas else ' '


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == ' ':
        return line.replace('"', '').split()
    if '"' not in line or len(line) > MAX_HEADER_BYTES:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _trimmed(cells: list[str], least: int = 0) -> list[str]:
    end = len(cells)
    while end > least and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def parse_rows(
    rows: Iterable[tuple[int, list[str]]], width: int, source: str, optional: Iterable[int] = ()
) -> Array:
    """(N, width) float64 from numbered rows of cells. Empty cells, and optional words, are NaN."""
    values, optional = array('d'), set(optional)
    for number, cells in rows:
        if len(cells) != width:
            cells = _trimmed(cells, width)
        if len(cells) != width:
            raise InputError(
                f'{source}, line {number}: {len(cells)} values where {width} are expected'
                + ('; is the file cut off?' if len(cells) < width else '')
            )
        try:
            values.extend([float(cell) for cell in cells])
        except ValueError:
            for column, cell in enumerate(cells):
                value = parse_number(cell)
                if (
                    value is None
                    and column not in optional
                    and cell.strip().lower() not in _MISSING
                ):
                    raise InputError(
                        f'{source}, line {number}: {cell.strip()[:40]!r} is not a number'
                    ) from None
                values.append(math.nan if value is None else value)
    return np.array(values, float).reshape(-1, width)

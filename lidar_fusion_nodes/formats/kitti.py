"""KITTI's 2D detections and scan times."""

from __future__ import annotations

import csv
import re
from datetime import datetime, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.text import numbered_lines, parse_number, read_text
from lidar_fusion_nodes.limits import MAX_BOXES, MAX_HEADER_BYTES, check_limit
from lidar_fusion_nodes.records.detections import Detections2D

_LABEL_NUMBERS = 14  # after the class; a result has the score as well
_EMPTY_CELLS = ' \t,;"'  # what a spreadsheet writes around values, and for a row with none
_DATE = re.compile(r'(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:[.,](\d+))?Z?')


def read_detections(path: Path | str) -> Detections2D:
    """A file in KITTI's result format. Labels, which have no score, read as certain."""
    rectangles, names, scores = [], [], []
    for number, line in numbered_lines(read_text(path)):
        if line.lstrip().startswith('#') or not line.strip(_EMPTY_CELLS):
            continue
        check_limit(len(line), MAX_HEADER_BYTES, f'characters in line {number} of {path}')
        name, values = _split(line)
        if len(values) not in (_LABEL_NUMBERS, _LABEL_NUMBERS + 1) or None in values:
            raise InputError(
                f"{path}, line {number}: not in KITTI's result format (a class, three numbers, "
                f'left top right bottom, seven numbers, a score): {line.strip()[:80]!r}'
            )
        if name.lower() != 'dontcare':
            rectangles.append(values[3:7])
            names.append(name)
            scores.append(values[-1] if len(values) > _LABEL_NUMBERS else 1.0)
            check_limit(len(names), MAX_BOXES, f'or more detections in {path}')
    return Detections2D(np.array(rectangles, float).reshape(-1, 4), names, np.array(scores, float))


def _split(line: str) -> tuple[str, list[float | None]]:
    """The class, which may be several words ('traffic light') or a number, and the rest."""
    words = line.split()
    if len(words) <= _LABEL_NUMBERS or words[-2].endswith((',', ';')):
        # Only the first cell is the class: an empty second one must not shift the numbers.
        cells = csv.reader([line.strip(' \t,;')], delimiter=';' if ';' in line else ',')
        name, *numbers = (cell.strip(' \t"') for cell in next(cells))
        return name, [parse_number(number) for number in numbers]
    values = [parse_number(word.strip('"')) for word in words]
    length = next((i for i in range(1, len(words)) if values[i] is not None), len(words))
    return ' '.join(words[:length]).strip('"'), values[length:]


def read_stamps(path: Path | str) -> list[int]:
    """Nanoseconds, from a line each of seconds (times.txt) or of dates taken as UTC."""
    stamps = []
    for number, line in numbered_lines(read_text(path)):
        word = line.lstrip(' \t"').rstrip(_EMPTY_CELLS)
        try:
            if word and not word.startswith('#'):
                stamps.append(_stamp_ns(word))
        except (ValueError, ArithmeticError):
            raise InputError(
                f'{path}, line {number}: {word[:40]!r} is neither seconds nor a time such as '
                '2011-09-26 13:02:25.964389445'
            ) from None
    return stamps


def _stamp_ns(word: str) -> int:
    if date := _DATE.fullmatch(word):
        whole = datetime.fromisoformat(f'{date[1]} {date[2]}').replace(tzinfo=timezone.utc)
        seconds = int(whole.timestamp()) + Decimal(f'0.{date[3] or 0}')
    else:
        seconds = Decimal(word.replace(',', '.'))  # a float would lose the nanoseconds
    if not abs(seconds) < 2**31:
        raise ValueError
    return round(seconds * 10**9)

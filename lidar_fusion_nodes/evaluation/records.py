"""The boxes of a run and of its truth, and the JSON Lines files that hold them."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.text import numbered_lines, read_text
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_BOXES, check_limit

T = TypeVar('T')


@dataclass(frozen=True, eq=False)
class Box:
    """In the lidar's frame."""

    name: str
    center: tuple[float, ...]
    size: tuple[float, ...]
    yaw: float
    id: str | None = None
    score: float = 1.0
    counted: bool = True  # false for labelled objects that are too small or hidden to ask for
    speed_mps: float | None = None

    def offsets(self, x: Any, y: Any) -> tuple[Any, Any]:
        """How far places lie from the centre, along the length and along the width."""
        x, y, cos, sin = (
            x - self.center[0],
            y - self.center[1],
            math.cos(self.yaw),
            math.sin(self.yaw),
        )
        return abs(x * cos + y * sin), abs(y * cos - x * sin)

    def holds(self, points: Array, margin_m: float = 0.0) -> Array:
        """Which of the (N, 3) points lie inside."""
        along, across = self.offsets(points[:, 0], points[:, 1])
        length, width, height = np.divide(self.size, 2) + margin_m
        above = abs(points[:, 2] - self.center[2])
        return (along <= length) & (across <= width) & (above <= height)


@dataclass(frozen=True, eq=False)
class Truth:
    """One scan's labels, and the part of the scene that they cover."""

    boxes: list[Box]
    pixel_from_lidar: Array  # 3 x 4
    image_width: float
    unlabelled: Array  # (R, 4) image rectangles


def read_run(path: Path) -> list[tuple[str, list[Box]]]:
    """Each scan's name and boxes."""
    if not path.exists():
        raise InputError(f'{path} is missing: RUN is the --out of `lidar-fusion detect`')
    return _read_lines(path, lambda line: (str(line.get('frame')), _boxes(line, path, _found)))


def read_truth(path: Path) -> list[Truth]:
    def truth(line: dict[str, Any]) -> Truth:
        return Truth(
            _boxes(line, path, _label),
            np.reshape(_finite(np.ravel(line['pixel_from_lidar']).tolist(), 12), (3, 4)),
            _number(line['image_size'][0]),
            np.array(line['unlabelled_regions'], float).reshape(-1, 4),
        )

    return _read_lines(path, truth)


def _boxes(line: dict[str, Any], path: Path, convert: Callable[[dict[str, Any]], Box]) -> list[Box]:
    check_limit(len(line['objects']), MAX_BOXES, f'objects in one line of {path}')
    return [convert(record) for record in line['objects']]


def _found(record: dict[str, Any]) -> Box:
    return _box(record, score=_number(record['score']))


def _label(record: dict[str, Any]) -> Box:
    return _box(record, counted=bool(record['counted']))


def _box(record: dict[str, Any], score: float = 1.0, counted: bool = True) -> Box:
    return Box(
        record['class'].strip().lower(),
        _finite(record['center'], 3),
        _finite(record['size'], 3),
        _number(record['yaw']),
        None if record.get('id') is None else str(record['id']),
        score,
        counted,
        _speed(record),
    )


def _speed(record: dict[str, Any]) -> float | None:
    if record.get('velocity') is not None:
        return math.hypot(*_finite(record['velocity'], 3))
    return None if record.get('speed') is None else _number(record['speed'])


def _number(value: Any) -> float:
    return _finite([value], 1)[0]


def _finite(values: list[Any], count: int) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f'{str(values)[:60]} should be {count} finite numbers')
    return numbers


def _read_lines(path: Path, convert: Callable[[dict[str, Any]], T]) -> list[T]:
    converted = []
    for number, line in numbered_lines(read_text(path)):
        try:
            converted.append(convert(json.loads(line)))
        except json.JSONDecodeError as error:
            raise InputError(f'{path}, line {number}: cut off or not JSON ({error.msg})') from None
        except KeyError as error:
            raise InputError(f'{path}, line {number}: the key {error} is missing') from None
        except InputError:
            raise
        except (
            TypeError,
            ValueError,
            AttributeError,
            IndexError,
            OverflowError,
            RecursionError,
        ) as error:
            raise InputError(f'{path}, line {number}: not the objects of a scan: {error}') from None
    return converted
